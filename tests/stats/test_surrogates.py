import numpy as np
import pytest

from nwb_theta.stats.surrogates import sequential_p_value


def counting(rng, shape=()):
    sizes = []
    return sizes, lambda n: (sizes.append(n), rng.normal(size=(n, *shape)))[1]


@pytest.mark.parametrize("level", [0.005, 0.05, 0.5])
def test_stopping_early_keeps_the_false_positive_rate(level):
    rng = np.random.default_rng(0)
    p = sequential_p_value(rng.normal(size=8000), counting(rng, (8000,))[1])
    assert np.mean(p <= level) == pytest.approx(level, abs=3 * np.sqrt(level / 8000))


def test_a_clear_null_takes_few_draws_and_a_clear_effect_takes_all():
    sizes, draw = counting(np.random.default_rng(0))
    assert sequential_p_value(-1.0, draw) > 0.5
    assert sum(sizes) == 20
    sizes.clear()
    assert sequential_p_value(9.0, draw) == 0.001
    assert sum(sizes) == 999


def test_what_was_not_measured_is_not_tested():
    _, draw = counting(np.random.default_rng(0), (2,))
    np.testing.assert_array_equal(sequential_p_value([np.nan, 9.0], draw), [np.nan, 0.001])
