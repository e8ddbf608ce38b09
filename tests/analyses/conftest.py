import numpy as np
import pytest

from nwb_theta.analyses.theta.decomposition import SiftParameters
from nwb_theta.analyses.theta.phase import ThetaPhase
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.simulate import Epoch, Probe, Scenario, simulate
from nwb_theta.step import Context


@pytest.fixture(scope="session")
def context_of():
    """A quick run on a recording, whose `choices` are kept by subject."""

    def build(recording, *sections, **options):
        choices = {}
        every = (SiftParameters(ensembles=16), *sections)
        context = Context(
            recording,
            {section.section: section for section in every},
            on_choice=lambda choice: choices.update({choice.subject: choice}),
            **options,
        )
        context.choices = choices
        return context

    return build


@pytest.fixture(scope="session")
def on_probe():
    """Simulate a run and a rest."""

    def build(seed=0, probe=None, run_s=60, **scenario):
        epochs = (Epoch(duration_s=run_s), Epoch(tag="rest", duration_s=30, speed_cm_s=0))
        return simulate(Scenario(epochs=epochs, probe=probe or Probe(), **scenario), seed)

    return build


@pytest.fixture(scope="session")
def planted_theta():
    """A simulation's true phase, and the starts and stops of its cycles."""

    def build(simulation):
        theta = simulation.truth.theta
        times = np.sort(np.r_[theta.troughs, theta.peak_times])
        phase = ThetaPhase(times, theta.unwrapped_at(times), Intervals.always())
        return phase, theta.start_times[theta.present], theta.stop_times[theta.present]

    return build
