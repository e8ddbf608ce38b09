"""Sizes that a file declares are refused before anything of that size is read."""

import numpy as np
import pytest

from nwb_theta.errors import ThetaError
from tests.nwb.reading.comparing import assert_same, load
from tests.nwb.reading.editing import ELECTRODES, LFP, POSITION, add_intervals, put

HUGE = 10**10


def declared(path, size=HUGE):
    """A change that makes a dataset claim this length, and hold nothing."""

    def change(file):
        old = file.pop(path)
        shape, dtype = (size, *old.shape[1:]), "i1" if old.dtype.kind == "O" else old.dtype
        file.create_dataset(path, shape, dtype, chunks=True).attrs.update(old.attrs)

    return change


@pytest.mark.parametrize(
    ("path", "what"),
    [
        (f"{ELECTRODES}/id", "electrodes"),
        (f"{ELECTRODES}/location", "values in"),
        (f"{LFP}/electrodes", "channels"),
        (f"{POSITION}/data", "frames in"),
        ("intervals/epochs/id", "rows in /intervals/epochs"),
        ("intervals/epochs/start_time", "values in"),
        ("intervals/epochs/tags", "labels in"),
        ("units/spike_times", "spikes"),
        ("identifier", "items in"),
    ],
)
def test_a_huge_dataset_is_refused(rewritten, path, what):
    with pytest.raises(ThetaError, match=f"10,000,000,000 {what}.* more than the limit of"):
        load(rewritten(declared(path)))


def test_too_many_epoch_tags_are_refused(rewritten):
    def tag(file):
        put(file["intervals/epochs"], "tags", np.arange(20_000).astype("S5"))
        put(file["intervals/epochs"], "tags_index", [10_000, 20_000])

    with pytest.raises(ThetaError, match="20,000 different epoch tags"):
        load(rewritten(tag))


def test_a_huge_table_that_is_not_needed_is_ignored(rewritten, clean):
    def trials(file):
        add_intervals(file, "trials", [1.0], [2.0])

    found = load(rewritten(trials, declared("intervals/trials/id")))
    assert_same(found, clean)
    assert found.warned("/intervals/trials is ignored")


def test_endless_nesting_is_refused(rewritten):
    with pytest.raises(ThetaError, match="levels of groups"):
        load(rewritten(lambda file: file.create_group("analysis" + "/a" * 50)))


@pytest.mark.parametrize(("series", "stream"), [(LFP, "lfp"), (POSITION, "position")])
def test_a_rate_that_is_too_high_is_called_so(rewritten, series, stream):
    found = load(rewritten(lambda file: put(file[series], "starting_time", 0.0, rate=1e12)))
    assert "1e+12 Hz, above the limit of 1,000,000 Hz" in found.missing[stream]
