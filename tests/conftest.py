import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = ["tests.browsing", "tests.stored_files"]

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quick")

RECORDINGS = Path(
    os.environ.get("NWB_THETA_RECORDINGS", Path(__file__).parents[2] / "shared" / "recordings")
)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NWB_THETA_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def real_copy(tmp_path_factory):
    """A function that gives a writable copy of a public recording, or skips the test."""

    def copy(name):
        if not (RECORDINGS / name).exists():
            pytest.skip(f"{name} is not in the folder named by NWB_THETA_RECORDINGS")
        target = tmp_path_factory.mktemp("real") / Path(name).name
        return Path(shutil.copyfile(RECORDINGS / name, target))

    return copy
