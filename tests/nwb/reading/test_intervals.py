"""Tables of intervals whose bounds are NaN."""

import numpy as np
from numpy import nan
from numpy.testing import assert_allclose

from tests.nwb.reading.comparing import load
from tests.nwb.reading.editing import add_intervals, put


def test_invalid_time_with_an_open_end_lasts_to_the_end(rewritten):
    found = load(rewritten(lambda file: add_intervals(file, "invalid_times", [20.0], [nan])))
    assert list(found.lfp.grid.intervals) == [(0, 20)]
    assert max(train.max() for train in found.units.spike_times) < 20
    assert found.choice("time left out") == "all after 20.0 s"
    assert found.choice("open bounds") == "1 stop at the end of the recording"


def test_open_bounds_reach_the_neighbouring_rows(rewritten):
    starts, stops = [30.0, nan, 10.0, 15.0, nan, nan], [nan, 2.0, nan, 16.0, 20.0, nan]
    found = load(rewritten(lambda file: add_intervals(file, "trials", starts, stops)))
    assert_allclose(found.events["trials"].starts, [0, 10, 15, 16, 30])
    assert_allclose(found.events["trials"].stops, [2, 15, 16, 20, 40])
    assert found.choice("open bounds in /intervals/trials") == (
        "1 start at the previous row, 1 start at the start of the recording, 1 stop at the next "
        "row, 1 stop at the end of the recording, 1 without either bound ignored"
    )


def test_epochs_without_stops(rewritten, clean):
    path = rewritten(lambda file: put(file["intervals/epochs"], "stop_time", [nan, nan]))
    for tag, epoch in load(path).epochs.items():
        assert_allclose(list(epoch), list(clean.epochs[tag]))
    assert list(load(path, epoch="rest").lfp.grid.intervals) == [(34, 40)]


def test_an_observation_that_never_ends(rewritten):
    def observe(file):
        put(file["units"], "obs_intervals", [[0.0, 10.0], [20.0, nan]])
        put(file["units"], "obs_intervals_index", np.full(10, 2))

    observed = load(rewritten(observe)).units.observed[0]
    assert observed.contains([5, 15, 39]).tolist() == [True, False, True]


def test_a_row_that_stops_before_it_starts_is_named(rewritten):
    found = load(rewritten(lambda file: add_intervals(file, "invalid_times", [20.0], [0.0])))
    assert found.warned("stop before they start")
