"""Layers, gamma basins, gamma balance and the spiking GLM (simulated probes)"""

from collections.abc import Iterator

import numpy as np

from benchmarks.measuring import Measurement, has_recordings, real_copy, share
from nwb_theta.analyses.coupling.gamma_balance_step import gamma_balance
from nwb_theta.analyses.laminar.basins_step import gamma_basins
from nwb_theta.analyses.laminar.products import layers
from nwb_theta.analyses.spatial.fields.step import place_fields, spatial_information
from nwb_theta.analyses.spatial.glm.design import GlmParameters
from nwb_theta.analyses.spatial.glm.maps import precession_by_gamma
from nwb_theta.analyses.spatial.glm.step import spiking_glm
from nwb_theta.analyses.theta.decomposition import SiftParameters
from nwb_theta.analyses.theta.step import theta_cycles
from nwb_theta.numerics.circular import difference
from nwb_theta.nwb.reading import Selection, open_recording
from nwb_theta.parameters import Section
from nwb_theta.recording import Recording
from nwb_theta.simulate import Epoch, PlaceCells, Probe, Ripples, Scenario, Simulation, simulate
from nwb_theta.step import Context

SEEDS = 12
EPOCHS = (Epoch(duration_s=120), Epoch(tag="rest", duration_s=30, speed_cm_s=0))


def context_of(recording: Recording, *sections: Section) -> Context:
    every = (SiftParameters(ensembles=16, cache_gb=0), *sections)
    return Context(recording, {section.section: section for section in every})


def awkward_probe(seed: int) -> Probe:
    """Shuffled, upside down in odd seeds, with a dead contact that moves through the layers."""
    top_um = -200.0 + 10 * (seed % 5 - 2)
    return Probe(shuffled=True, flipped=bool(seed % 2), dead=(2 + seed,), top_um=top_um)


def balance_correlation(simulation: Simulation, context: Context) -> float:
    cycles, truth = theta_cycles(context), simulation.truth
    moving = cycles.state == "moving"
    planted = truth.gamma_balance[truth.theta.index(cycles.peak_time[moving])]
    return np.corrcoef(gamma_balance(context).per_cycle.gamma_coefficient[moving], planted)[0, 1]


def correlations(what: str, values: list[float]) -> Measurement:
    result = f"r = {min(values):.2f} to {max(values):.2f}"
    return Measurement(what, result, "≥ 0.7", bool(min(values) >= 0.7))


def recovery() -> Iterator[Measurement]:
    right_layers, errors, extra, balance = 0, [], 0, []
    for seed in range(SEEDS):
        simulation = simulate(Scenario(epochs=EPOCHS, probe=awkward_probe(seed)), seed)
        context, planted = context_of(simulation.recording), simulation.truth.layers
        depth, true = planted.depth_um, planted.channels
        found = layers(context).found
        right_layers += sum(abs(depth[at] - depth[true[name]]) <= 50 for name, at in found.items())
        basins = gamma_basins(context).basins
        significant = basins.p_value <= 0.05
        extra += significant.sum() > 3
        for band, each in zip(("slow", "medium", "fast"), simulation.truth.bursts, strict=True):
            burst = each.burst
            for row in np.flatnonzero(significant & (basins.band == band))[:1]:
                lag = difference(basins.peak_phase[row], np.deg2rad(burst.phase_deg))
                contacts = (depth[basins.electrode[row]] - depth[true[burst.layer]]) / 50
                ratio = basins.peak_frequency[row] / burst.frequency_hz
                errors.append((contacts, 100 * (ratio - 1), np.rad2deg(lag)))
        balance.append(balance_correlation(simulation, context))
    setting = f"{SEEDS} seeds, 150 s, 22 contacts shuffled, half flipped, one dead"
    yield share(f"Layers within one contact ({setting})", right_layers, 3 * SEEDS, 1)
    yield share("Slow, medium and fast basins found at p ≤ 0.05", len(errors), 3 * SEEDS, 1)
    limits = (("depth", " contact", 1), ("frequency", "%", 15), ("phase", "°", 30))
    for worst, (name, unit, limit) in zip(np.abs(errors).max(axis=0), limits, strict=True):
        what = f"Largest error of a basin's peak in {name}"
        yield Measurement(what, f"{worst:.0f}{unit}", f"≤ {limit}{unit}", bool(worst <= limit))
    yield share("Runs with a further significant basin", extra, SEEDS)
    yield correlations("Cycle's gamma coefficient against the planted balance, on a probe", balance)


def nothing_planted() -> Iterator[Measurement]:
    false_layers = 0
    for seed in range(SEEDS):
        scenario = Scenario(epochs=EPOCHS, probe=Probe(), ripples=Ripples(rate_hz=0))
        false_layers += bool(layers(Context(simulate(scenario, seed).recording)).found)
    yield share("No ripples: runs in which a layer is named", false_layers, SEEDS, 0, 0)


def precession_by_state() -> Iterator[Measurement]:
    cells = PlaceCells(count=16, code="precession", coded_under="medium")
    scenario = Scenario(epochs=(Epoch(duration_s=600),), probe=Probe(), place_cells=cells)
    recording = simulate(scenario, 0).recording
    for source, whose in (("cycle", "the default"), ("instantaneous", "the paper's")):
        context = context_of(recording, GlmParameters(gamma=source))
        fields, models = place_fields(context), spiking_glm(context).models
        medium, _, slow = np.median(precession_by_gamma(models, fields).slope, axis=0)
        yield Measurement(
            f"Median GLM slope of {len(fields)} fields that precess only under medium gamma, "
            f"glm.gamma={source} ({whose})",
            f"{medium:.2f} under medium, {slow:.2f} under slow (cycles per field)",
            "below -0.3; within ±0.15",
            bool(medium < -0.3 and abs(slow) < 0.15),
        )
        gain = np.median(models.held_out - models.held_out_without_gamma)
        yield Measurement(
            "Median held-out gain from that gamma axis", f"{gain:+.3f} bits per spike"
        )


def one_channel() -> Measurement:
    simulations = [simulate(Scenario(epochs=EPOCHS), seed) for seed in range(4)]
    values = [balance_correlation(each, context_of(each.recording)) for each in simulations]
    return correlations("The same from one channel in the pyramidal layer (4 seeds)", values)


def real_recordings() -> Iterator[Measurement]:
    with real_copy("frank_wtrack_lfp.nwb") as path, open_recording(path, Selection()) as recording:
        context = context_of(recording)
        values = gamma_balance(context).per_cycle.gamma_coefficient
        low, middle, high = np.percentile(values, [5, 50, 95])
        yield Measurement(
            "Gamma coefficient on a CA1 tetrode (Karlsson, Carr and Frank)",
            f"{len(values)} cycles, median {middle:.2f}, 90% from {low:.2f} to {high:.2f}",
        )
    selection = Selection(epoch="long", cm_per_unit=3)
    with real_copy("diba_track.nwb") as path, open_recording(path, selection) as recording:
        context = context_of(recording)
        models = spiking_glm(context).models
        placed = spatial_information(context).place_cell[models.unit]
        position, both = models.held_out_position[placed], models.held_out[placed]
        yield Measurement(
            "Held-out GLM likelihood of place cells (Diba and Buzsáki; theta from pooled spikes, "
            "which flatters phase)",
            f"median {np.median(position):.2f} bits per spike from position, {np.median(both):.2f} "
            f"with phase, which helps {np.sum(both > position)} of {placed.sum()} models",
        )


def measure() -> Iterator[Measurement]:
    yield from recovery()
    yield one_channel()
    yield from nothing_planted()
    yield from precession_by_state()
    if has_recordings():
        yield from real_recordings()
