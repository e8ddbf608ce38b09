from dataclasses import replace

import pytest

from nwb_theta.analyses.stages.periods import rest_run_rest
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.recording import Recording


@pytest.mark.parametrize(
    ("run", "missing"), [((-float("inf"), 100), "before"), ((50, float("inf")), "after")]
)
def test_a_run_that_leaves_no_time_for_a_rest_is_a_reason_to_skip(run, missing):
    recording = replace(Recording(), epochs={"maze": Intervals.of(*run)})
    with pytest.raises(NotApplicableError, match=f"needs a rest {missing} the run"):
        rest_run_rest(recording, None, "maze", None)
