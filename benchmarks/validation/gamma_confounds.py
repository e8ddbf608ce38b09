"""Coupling and basins under rest, fast theta and unequal gains (simulated)"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.measuring import Measurement, share
from nwb_theta.analyses.coupling import CouplingParameters, measure_coupling
from nwb_theta.analyses.coupling.gamma_balance_step import gamma_balance
from nwb_theta.analyses.coupling.step import source_signals, theta_sample
from nwb_theta.analyses.laminar import BasinParameters, ProbeParameters
from nwb_theta.analyses.laminar.basins_step import gamma_basins
from nwb_theta.analyses.laminar.generators.step import generators
from nwb_theta.analyses.laminar.products import layers
from nwb_theta.analyses.theta.decomposition import SiftParameters
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.simulate import Probe
from nwb_theta.step import Context
from scenarios.lifelike import planted_context
from scenarios.rhythms import PATHWAYS, lifelike_lfp, modulated

_ALPHA = 0.05
_DENSE = Probe(n_channels=52, spacing_um=20, gain_sd=0.03)
_LAYERS_UM = {"pyramidal": 0, "radiatum": 200, "lacunosum": 400}
_BANDS_UM = {"fast": 0, "slow": 200, "medium": 400}


def measure() -> Iterator[Measurement]:
    yield from _rest(seeds=16)
    yield _fast_theta()
    yield from _unequal_gains(seeds=5)


def _rest(seeds: int) -> Iterator[Measurement]:
    """With a real sift, since it is the cycle rules that let rest in."""
    sift = {"sift": SiftParameters(ensembles=8, cache_gb=0)}
    gated = ungated = 0
    for seed in range(seeds):
        recording = lifelike_lfp(30, seed, rest_s=180, bursts=()).recording
        context = Context(replace(recording, position=None) if seed % 2 else recording, sift)
        signals, grid = source_signals(context), recording.require_lfp().grid
        resting = Intervals.of(30, grid.intervals.stops[-1])
        ungated += measure_coupling(signals, resting, seed=seed).p_value[0] <= _ALPHA
        try:
            theta = theta_sample(context).theta
        except NotApplicableError:
            continue
        gated += measure_coupling(signals, theta, seed=seed).p_gamma[0] <= _ALPHA
    data = "30 s of running and 3 min of rest with a ripple a second, no gamma, half untracked"
    yield share(f"Runs with coupling: {data}", gated, seeds, high=0.15)
    yield share("The same, measured on the rest itself", ungated, seeds)


def _fast_theta() -> Measurement:
    def peaks(width_hz: float | None) -> tuple[list[float], float]:
        parameters = CouplingParameters(amplitude_range_hz=(30, 120), amplitude_width_hz=width_hz)
        tables = [measure_coupling({"lfp": signal}, None, parameters) for signal in signals]
        ratio = tables[-1].modulation_index[0] / tables[0].modulation_index[0]
        return [float(table.peak_amplitude_frequency[0]) for table in tables], float(ratio)

    signals = [modulated(theta_hz, depth=0.6, seconds=120) for theta_hz in (7, 10)]
    (places, ratio), (papers_places, papers_ratio) = peaks(None), peaks(20)
    return Measurement(
        "The index of the same 80 Hz modulation under 10 Hz theta, over that under 7 Hz",
        f"{ratio:.2f}, peak at {places[-1]:g} Hz; with the paper's 20 Hz bands {papers_ratio:.2f}, "
        f"at {papers_places[-1]:g} Hz",
        "0.85 to 1.15, within 5 Hz",
        0.85 <= ratio <= 1.15 and abs(places[-1] - 80) <= 5,
    )


def _unequal_gains(seeds: int) -> Iterator[Measurement]:
    exact = further = right_layers = right_pathways = 0
    balance = []
    papers = BasinParameters(gain_error=0, surrogates=99), ProbeParameters(csd_reach_um=0)
    for seed in range(seeds):
        simulation = lifelike_lfp(240, seed, rest_s=40, probe=_DENSE)
        context, depth = planted_context(simulation), simulation.truth.layers.depth_um
        found = layers(context).found.items()
        right_layers += sum(abs(depth[at] - _LAYERS_UM[name]) <= 40 for name, at in found)
        basins = gamma_basins(context).basins
        rows = basins.p_value <= _ALPHA
        places = sorted(zip(basins.band[rows], depth[basins.electrode[rows]], strict=True))
        exact += [band for band, _ in places] == sorted(_BANDS_UM) and all(
            abs(at - _BANDS_UM[band]) <= 40 for band, at in places
        )
        unguarded = gamma_basins(planted_context(simulation, *papers)).basins
        further += np.sum(unguarded.p_value <= _ALPHA) > 3
        coefficient = gamma_balance(context).per_cycle.gamma_coefficient
        balance.append(np.corrcoef(coefficient, simulation.planted_cycles().gamma_balance)[0, 1])
        table = generators(context)
        pathways = dict(zip(table.label, depth[table.electrode], strict=True))
        right_pathways += sum(
            abs(pathways.get(label, np.inf) - depth[simulation.truth.layers.channels[layer]]) <= 40
            for layer, label in PATHWAYS.items()
        )
    data = "52 contacts 20 µm apart whose gains differ by 3%, 280 s"
    yield share(
        f"Runs with the three planted basins only, in their layers: {data}", exact, seeds, 1
    )
    yield share("Runs with more, without the guards against unequal gains", further, seeds)
    yield share("Layers within 40 µm", right_layers, 3 * seeds, 1)
    yield share("Pathways labelled, and within 40 µm", right_pathways, 3 * seeds, 0.9)
    yield Measurement(
        "Gamma coefficient against the planted balance",
        f"r = {min(balance):.2f} to {max(balance):.2f}",
        "≥ 0.7",
        bool(min(balance) >= 0.7),
    )
