"""Unequal gains, clipping, a slow rate and great length."""

from dataclasses import replace

import numpy as np
import pytest

from nwb_theta.analyses.coupling.gamma_balance_step import gamma_balance
from nwb_theta.analyses.laminar import BasinParameters, ProbeParameters
from nwb_theta.analyses.laminar.basins_step import gamma_basins
from nwb_theta.analyses.laminar.generators.step import generators
from nwb_theta.analyses.laminar.products import layers, probe
from nwb_theta.simulate import Probe
from nwb_theta.simulate.bursts import MEDIUM
from scenarios.lifelike import planted_context
from scenarios.rhythms import clipped, lifelike_lfp

QUICK = BasinParameters(surrogates=99)


def significant(context):
    basins = gamma_basins(context).basins
    return {row: basins.band[row] for row in np.flatnonzero(basins.p_value <= 0.05)}


def test_unequal_gains_leave_the_planted_layers_basins_balance_and_pathways():
    simulation = lifelike_lfp(70, 0, 30, probe=Probe(n_channels=52, spacing_um=20, gain_sd=0.03))
    context, depth = planted_context(simulation, QUICK), simulation.truth.layers.depth_um
    assert depth[list(layers(context).found.values())] == pytest.approx([0, 200, 400], abs=40)
    found, electrodes = significant(context), gamma_basins(context).basins.electrode
    assert len(found) == 3
    places = {band: depth[electrodes[row]] for row, band in found.items()}
    assert places == pytest.approx({"fast": 0, "slow": 200, "medium": 400}, abs=40)
    balance = gamma_balance(context).per_cycle.gamma_coefficient
    assert np.corrcoef(balance, simulation.planted_cycles().gamma_balance)[0, 1] > 0.8
    table = generators(context)
    pathways = dict(zip(table.label, depth[table.electrode], strict=True))
    assert (pathways["Schaffer"], pathways["lacunosum-moleculare"]) == pytest.approx(
        (200, 400), abs=40
    )


def test_gamma_from_afar_is_no_basin_whatever_the_gains_make_of_it():
    far = Probe(n_channels=9, spacing_um=40, top_um=-700, gain_sd=0.03)
    simulation = lifelike_lfp(70, 0, bursts=(replace(MEDIUM, amplitude_uv=600),), probe=far)
    assert significant(planted_context(simulation, BasinParameters(surrogates=99, gain_error=0)))
    context = planted_context(simulation, QUICK)
    assert not significant(context)
    assert gamma_basins(context).by_depth.n_gain_artefacts > 0
    assert np.isnan(gamma_basins(context).bands.modulation_depth[1])


@pytest.mark.parametrize(("spacing_um", "gain_sd"), [(60, 0), (70, 0.03), (100, 0.03)])
def test_broad_sources_keep_their_basins(spacing_um, gain_sd):
    shank = Probe(n_channels=960 // spacing_um + 1, spacing_um=spacing_um, top_um=-280)
    simulation = lifelike_lfp(100, 2, probe=replace(shank, gain_sd=gain_sd, source_width=4))
    context, depth = planted_context(simulation, QUICK), simulation.truth.layers.depth_um
    found, electrodes = significant(context), gamma_basins(context).basins.electrode
    places = {band: depth[electrodes[row]] for row, band in found.items()}
    assert len(found) == 3
    assert places == pytest.approx({"fast": 0, "slow": 200, "medium": 400}, abs=100)


def test_clipping_is_no_basin():
    shank = Probe(n_channels=7, top_um=250)
    simulation = clipped(lifelike_lfp(400, 0, bursts=(), probe=shank), 0.07)
    assert not significant(planted_context(simulation, QUICK))
    unmarked = replace(simulation.recording, lfp=replace(simulation.recording.lfp, bridged={}))
    assert significant(planted_context(replace(simulation, recording=unmarked), QUICK))


def test_a_slow_lfp_gives_the_basins_that_it_holds_with_p_down_to_one_in_a_thousand():
    simulation = lifelike_lfp(60, 0, probe=Probe(n_channels=7, top_um=250))
    slow = replace(simulation.recording, lfp=replace(simulation.recording.lfp, bandwidth_hz=112))
    parameters = BasinParameters(max_cycles=250)
    found = gamma_basins(planted_context(replace(simulation, recording=slow), parameters))
    assert found.bands.band.tolist() == ["slow", "medium"]
    assert found.bands.p_value[1] < 1e-4 and found.by_depth.n_cycles == 250


@pytest.mark.parametrize("flipped", [False, True])
def test_a_long_probe_is_cut_down_to_its_layers(flipped):
    shank = Probe(n_channels=50, top_um=-1000, flipped=flipped)
    simulation = lifelike_lfp(20, 0, 20, probe=shank)
    context = planted_context(simulation, ProbeParameters(max_contacts=24))
    depth = simulation.truth.layers.depth_um[probe(context).channels]
    assert (depth.min(), depth.max()) == pytest.approx((-300, 850), abs=50)
    assert len(layers(context).found) == 3
