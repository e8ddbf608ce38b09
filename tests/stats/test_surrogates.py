import numpy as np
import pytest
from scipy import stats

from nwb_theta.stats.surrogates import interval_of_test, p_value, sequential_p_value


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
    assert sequential_p_value(9.0, draw) < 1e-5
    assert sum(sizes) == 999


def test_what_was_not_measured_is_not_tested():
    _, draw = counting(np.random.default_rng(0), (2,))
    unknown, clear = sequential_p_value([np.nan, 9.0], draw)
    assert np.isnan(unknown) and clear < 1e-5


@pytest.mark.parametrize("null", [stats.norm(), stats.gumbel_r(), stats.expon(), stats.chi2(3)])
def test_a_p_value_beyond_every_surrogate_keeps_the_false_positive_rate(null):
    """The rate at a level is the mean chance of exceeding the value that reaches it."""
    rng, chances = np.random.default_rng(0), np.logspace(-9, -1, 81)
    surrogates = null.rvs((199, 400, 1), random_state=rng)
    p = p_value(null.isf(chances), surrogates)
    for level in (1e-3, 2e-4):
        assert 0.05 * level < np.mean(np.max(chances * (p <= level), axis=1)) < 1.25 * level


def test_few_distinct_surrogates_have_no_tail_to_follow():
    rng = np.random.default_rng(0)
    assert p_value(9.0, rng.choice(rng.normal(size=16), 999)) == 0.001
    assert p_value(9.0, rng.normal(size=19)) == 0.05


def test_an_interval_follows_its_test_only_where_they_disagree():
    assert interval_of_test((0.5, 3.5), 2, 0, 0.01) == (0.5, 3.5)
    assert interval_of_test((0.5, 3.5), 2, 0, 0.2) == (0, 3.5)
    assert interval_of_test((-5, 1), -2, 0, 2 * stats.norm.sf(4)) == pytest.approx(
        (-5, -1.02), 1e-3
    )
