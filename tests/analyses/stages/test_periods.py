from dataclasses import replace

import pytest

from nwb_theta.analyses.stages.periods import rest_run_rest
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.recording import Recording, Units


@pytest.mark.parametrize(
    ("run", "missing"), [((-float("inf"), 100), "before"), ((50, float("inf")), "after")]
)
def test_a_run_that_leaves_no_time_for_a_rest_is_a_reason_to_skip(run, missing):
    recording = replace(Recording(), epochs={"maze": Intervals.of(*run)})
    with pytest.raises(NotApplicableError, match=f"needs a rest {missing} the run"):
        rest_run_rest(recording, None, "maze", None)


def test_the_time_before_the_first_spike_is_no_rest():
    def recording(first_spike_s):
        units = Units.from_spike_times([[first_spike_s, 300.0]])
        return Recording(units=units, epochs={"maze": Intervals.of(100, 200)})

    assert rest_run_rest(recording(20.0), None, "maze", None)[0].stop == 100
    with pytest.raises(NotApplicableError, match="needs a rest before the run"):
        rest_run_rest(recording(99.0), None, "maze", None)
