import itertools
import shutil

import h5py
import pytest

from nwb_theta.simulate import Epoch, PlaceCells, Probe, Scenario, simulate
from tests.nwb.reading.comparing import load


@pytest.fixture(scope="session")
def simulation():
    epochs = (Epoch(tag="run", duration_s=34), Epoch(tag="rest", duration_s=6, speed_cm_s=0))
    probe = Probe(n_channels=4, top_um=-50)
    return simulate(Scenario(epochs=epochs, probe=probe, place_cells=PlaceCells(count=10)), seed=3)


@pytest.fixture(scope="session")
def clean_path(simulation, tmp_path_factory):
    return simulation.write(tmp_path_factory.mktemp("inputs") / "clean.nwb")


@pytest.fixture(scope="session")
def clean(clean_path):
    return load(clean_path)


@pytest.fixture(scope="session")
def rewritten(clean_path):
    """A function that gives a copy of the clean file, changed by functions of an h5py File."""
    numbers = itertools.count()

    def rewrite(*changes):
        path = shutil.copyfile(clean_path, clean_path.with_name(f"copy{next(numbers)}.nwb"))
        with h5py.File(path, "r+") as file:
            for change in changes:
                change(file)
        return path

    return rewrite
