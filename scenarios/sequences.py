"""Simulated sessions with and without sweeps, and gamma whose relation to spikes is known."""

from dataclasses import dataclass, replace

import numpy as np

from nwb_theta.analyses.spatial.fields.information import PlaceCellParameters
from nwb_theta.analyses.spatial.fields.precession import PrecessionParameters
from nwb_theta.analyses.spatial.sequences import DecodedSequences, ScoreParameters, Templates
from nwb_theta.analyses.spatial.sequences.decoder import Spikes
from nwb_theta.analyses.spatial.sequences.gamma_power import accuracy, gamma_classes
from nwb_theta.analyses.spatial.sequences.step import decoded_sequences, decoding_templates
from nwb_theta.analyses.theta.decomposition import SiftParameters
from nwb_theta.errors import warnings_to
from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.circular import TAU
from nwb_theta.numerics.signal import Signal
from nwb_theta.parameters import Section
from nwb_theta.simulate import Scenario, Simulation, simulate
from nwb_theta.simulate.noise import drifting
from nwb_theta.simulate.theta import PlantedTheta
from nwb_theta.step import Context

_QUICK = (
    SiftParameters(ensembles=16, cache_gb=0),
    PlaceCellParameters(shuffles=99),
    PrecessionParameters(shuffles=19),
    ScoreParameters(regroupings=3),
)
_RATE_HZ = 500.0


@dataclass(frozen=True)
class Session:
    simulation: Simulation
    context: Context
    sequences: DecodedSequences

    @classmethod
    def of(cls, scenario: Scenario, seed: int, *sections: Section) -> "Session":
        simulation = simulate(scenario, seed)
        by_name = {each.section: each for each in (*_QUICK, *sections)}
        context = Context(simulation.recording, by_name)
        with warnings_to(lambda message: None):
            return cls(simulation, context, decoded_sequences(context))

    @property
    def planted_speeds(self) -> Floats:
        truth, sequences = self.simulation.truth, self.sequences
        middles = (sequences.start_time + sequences.stop_time) / 2
        return truth.place_cells.sweep_speeds_cm_s[
            np.searchsorted(truth.theta.peak_times, middles) - 1
        ]

    def with_unrelated_gamma(self, rng: np.random.Generator) -> DecodedSequences:
        """The sequences with gamma powers, cycle counts and classes that are drawn at random."""
        found = self.sequences
        slow, fast = rng.normal(size=(2, len(found)))
        return replace(
            found,
            slow_gamma_power=slow,
            fast_gamma_power=fast,
            slow_gamma_cycles=rng.integers(3, 6, len(found)).astype(float),
            fast_gamma_cycles=rng.integers(7, 11, len(found)).astype(float),
            gamma_class=gamma_classes(slow, fast, found.significant_paper, found.slope),
            accuracy=accuracy(found.slope, found.prediction_error, found.significant_paper),
        )

    def locked_to_gamma(
        self, concentration: float, shift_deg: float, rng: np.random.Generator
    ) -> tuple[Templates, Signal]:
        planted = decoding_templates(self.context), self.simulation.truth.theta
        return locked_to_gamma(*planted, concentration, shift_deg, rng)


def locked_to_gamma(
    templates: Templates,
    theta: PlantedTheta,
    concentration: float,
    shift_deg: float,
    rng: np.random.Generator,
) -> tuple[Templates, Signal]:
    """An LFP of pure slow and fast gamma, and the spikes thinned to lock to the slow one.

    Their preferred phase moves by `shift_deg` in each slow gamma cycle.
    """
    times = np.arange(0, theta.stop_times[-1], 1 / _RATE_HZ)
    slow, fast = (
        TAU * np.cumsum(hz * (1 + 0.1 * drifting(rng, len(times), 0.98))) / _RATE_HZ
        for hz in (40, 80)
    )
    spikes = templates.spikes
    cycle = np.maximum(np.searchsorted(theta.peak_times, spikes.times) - 1, 0)
    phase, at_trough = np.interp([spikes.times, theta.stop_times[cycle]], times, slow)
    preferred = shift_deg / 360 * (phase - at_trough)
    chance = np.exp(concentration * (np.cos(phase - preferred) - 1))
    kept = rng.random(len(phase)) < chance
    thinned = Spikes(spikes.times[kept], spikes.cells[kept], spikes.n_cells)
    lfp = Signal.regular((np.cos(slow) + np.cos(fast)).astype(np.float32), _RATE_HZ)
    return replace(templates, spikes=thinned), lfp
