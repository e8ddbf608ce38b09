import numpy as np
import pytest
from scipy.signal import firwin, resample_poly

from nwb_theta.numerics.resampling import decimated, decimation_reach


@pytest.mark.parametrize("dtype", ["i2", "f4", "i4"])
@pytest.mark.parametrize(("factor", "width"), [(4, 1), (12, 8), (12, 13), (16, 7)])
def test_decimation_is_that_of_scipy_in_two_stages(factor, width, dtype):
    stored = np.random.default_rng(0).integers(-30_000, 30_000, (5003, width)).astype(dtype)
    short = firwin(3 * factor + 1, 2 / factor, window=("kaiser", 7))
    thinned = resample_poly(stored.astype(float), 1, factor // 2, window=short)
    expected = resample_poly(thinned[3:], 1, 2)[10:]
    found = decimated(stored, factor)
    assert len(found) == (len(stored) - 2 * decimation_reach(factor) - 1) // factor + 1
    np.testing.assert_allclose(found, expected[: len(found)], atol=0.02)


def test_a_channel_is_the_same_whichever_others_are_decimated_with_it():
    stored = np.random.default_rng(0).standard_normal((2000, 19)).astype(np.float32)
    stored[500, 9] = np.nan
    together = decimated(stored, 12)
    for channels in ([18], [0, 8, 10], list(range(10, 19))):
        np.testing.assert_array_equal(decimated(stored[:, channels], 12), together[:, channels])
