from dataclasses import replace

import numpy as np
import pytest

from nwb_theta.analyses.cells.cell_types import CellParameters, autocorrelogram_mean, classify_cells
from nwb_theta.errors import ThetaError
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.recording import Units


@pytest.fixture
def units():
    """Bursty, slow without bursts, fast, silent."""
    rng = np.random.default_rng(0)
    leaders = rng.uniform(0, 300, 300)
    trains = [np.r_[leaders, leaders + 0.004], rng.uniform(0, 300, 1500), rng.uniform(0, 300, 6000)]
    return Units.from_spike_times([*trains, []])


def test_rate_and_autocorrelogram_decide(units):
    steady = np.cumsum(0.006 + np.random.default_rng(0).exponential(0.14, 2000))
    units = Units.from_spike_times([units.spike_times[0], steady, *units.spike_times[2:]])
    by_both = classify_cells(units).cell_type.tolist()
    assert by_both == ["principal", "unclassified", "interneuron", "unclassified"]
    by_rate = classify_cells(units, CellParameters(max_autocorrelogram_mean_ms=12))
    assert by_rate.principal.tolist() == [True, True, False, False]


def test_the_autocorrelogram_mean_is_that_of_all_pairs(units):
    train = units.spike_times[1] + 1.7e9
    lags = train[:, None] - train
    expected = lags[(lags > 0) & (lags <= 0.02)].mean()
    assert autocorrelogram_mean(train, 0.02) == pytest.approx(expected, rel=1e-4)


def test_the_user_comes_before_the_file_and_the_file_before_the_rule(units):
    words = np.array(["Narrow Interneuron", "unknown", "pyramidal", "MUA"])
    labelled = replace(units, cell_type=words, ids=np.array([10, 11, 12, 13]))
    cells = classify_cells(labelled)
    assert cells.cell_type.tolist() == ["interneuron", "principal", "principal", "unclassified"]
    cells = classify_cells(labelled, CellParameters(principal_ids=[10]))
    assert cells.principal[0]
    assert cells.source.tolist() == ["user", "rule", "file", "file"]
    with pytest.raises(ThetaError, match="no id 0"):
        classify_cells(labelled, CellParameters(interneuron_ids=[0]))


def test_the_rate_is_over_the_observed_time(units):
    trains = (units.spike_times[0], units.spike_times[2][units.spike_times[2] < 60])
    both = Units.from_spike_times(trains)
    cells = classify_cells(replace(both, observed=(Intervals.always(), Intervals.of(0, 60))))
    assert cells.mean_rate[1] == pytest.approx(20, rel=0.1)


def test_every_spike_of_a_burst_is_marked(units):
    train = np.array([0, 1, 1.005, 1.011, 1.02, 2])
    assert classify_cells(units).in_burst(train).tolist() == [0, 1, 1, 1, 0, 0]
