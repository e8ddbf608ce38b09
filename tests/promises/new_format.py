"""`python -m tests.promises.new_format` saves the file by which a new format version is tested.

It holds two modules: `theta`, a run on a short simulation, and `made_up`, with random values in
every table and column.
"""

from pathlib import Path

import nwb_theta
from nwb_theta.nwb.format import VERSION
from nwb_theta.simulate import Epoch, PlaceCells, Scenario, simulate
from scenarios.made_up import made_up, recording_in, store

FIXTURES = Path(__file__).parents[1] / "fixtures"
CURRENT = FIXTURES / f"format-{VERSION}.nwb"

if __name__ == "__main__":
    scenario = Scenario(epochs=(Epoch(duration_s=45),), place_cells=PlaceCells(count=25))
    simulate(scenario).write(CURRENT)  # refuses to replace a file
    nwb_theta.annotate(CURRENT, steps=["tsc", "gamma_balance", "sequences"])
    recording = recording_in(CURRENT)
    store(CURRENT, made_up(recording, rows=3, samples=200), recording, name="made_up")
