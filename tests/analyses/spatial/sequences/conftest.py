from dataclasses import replace

import pytest

from nwb_theta.analyses.spatial.fields import step as fields
from nwb_theta.analyses.spatial.sequences import step as sequences
from nwb_theta.analyses.theta import step as cycles
from nwb_theta.simulate import PlaceCells, Scenario
from nwb_theta.simulate.bursts import MEDIUM, SLOW
from scenarios.sequences import Session
from scenarios.unwritten import as_results


@pytest.fixture(scope="session")
def swept():
    """Sweeps of 500 cm/s under slow gamma, and of 250 cm/s otherwise."""
    return Session.of(Scenario(place_cells=PlaceCells(sweep_speeds_cm_s=(500, 250))), seed=1)


@pytest.fixture(scope="session")
def still():
    """No order within a cycle, and no LFP."""
    return Session.of(Scenario(lfp=False, place_cells=PlaceCells(code="rate")), seed=1)


@pytest.fixture(scope="session")
def shifting():
    """Spikes that come 45° earlier in each slow gamma cycle."""
    bursts = (replace(SLOW, phase_deg=180, width_ms=30), MEDIUM)
    cells = PlaceCells(gamma_locking=1.5, gamma_shift_deg=-45)
    return Session.of(Scenario(bursts=bursts, place_cells=cells), seed=1)


@pytest.fixture(scope="session")
def results_of():
    """A function that runs the step and those it needs on a session, once."""
    kept = {}

    def run(session):
        if id(session) not in kept:
            steps = (cycles.STEP, fields.STEP, sequences.STEP)
            stored = [table for step in steps for table in step.run(session.context)]
            kept[id(session)] = session, as_results(stored, session.context.recording)
        return kept[id(session)][1]

    return run
