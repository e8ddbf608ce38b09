import numpy as np
import pytest
from scipy.signal import lfilter

from nwb_theta.stats.confounding import adjusted_slopes
from nwb_theta.stats.covariates import Covariates, Place
from nwb_theta.stats.regression import regress

TIMES = np.arange(4000) / 8
PLACE = 100 * np.abs(TIMES / 7.3 % 2 - 1)
VELOCITY = np.gradient(PLACE)
SPEED = 20 + 5 * np.random.default_rng(0).normal(size=len(TIMES))
HELD = Covariates.of_behaviour(TIMES, SPEED, Place.of(PLACE, VELOCITY))


def noise(seed, columns=1, memory=0.0):
    steps = np.random.default_rng(seed).normal(size=(len(TIMES), columns))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], steps, axis=0)


def blocks(count):
    return (TIMES * 2 * count // (TIMES[-1] + 1) % 2).astype(float)


@pytest.mark.parametrize(
    ("predictor", "lost"),
    [
        (blocks(1), ("drift",)),
        ((np.abs(TIMES - 200) < 15) + 0.01 * noise(1)[:, 0], ("drift",)),
        (np.exp(-TIMES / 200), ("drift",)),
        (1.0 * (PLACE > 63), ("position",)),
        (1.0 * (VELOCITY > 0), ("direction",)),
        (1.0 * (SPEED > 22), ("speed",)),
        (blocks(4), ()),
        (PLACE / 15 + noise(2)[:, 0], ()),
        (SPEED / 2.5 + noise(3)[:, 0], ()),
    ],
)
def test_what_cannot_be_held_is_named_and_the_rest_is_held(predictor, lost):
    fit = adjusted_slopes(noise(4) + 3 * predictor[:, None], predictor, HELD)
    gone = {*lost, *(["direction"] * ("position" in lost))}
    assert fit.confounders == lost
    assert set(fit.slopes[0].controls) == set(HELD.names) - gone
    assert fit.slopes[0].estimate == pytest.approx(3, abs=0.25)


def test_long_blocks_keep_their_power():
    laser = blocks(4)
    y = noise(5, 40) + 0.2 * laser[:, None]
    slopes = adjusted_slopes(y, laser, HELD, groups=laser.astype(int)).slopes
    found, with_fine_drift = [x.p_value < 0.05 for x in slopes], regress(y, laser, HELD).p_value
    assert np.mean(found) > 0.8 > np.mean(with_fine_drift < 0.05)


@pytest.mark.parametrize("memory", [0.99, 0.9995])
def test_an_outcome_that_wanders_does_not_seem_to_follow_blocks(memory):
    laser, y = blocks(5), noise(6, 150) + noise(7, 150, memory)
    slopes = adjusted_slopes(y, laser, HELD, groups=laser.astype(int)).slopes
    assert np.mean([x.p_value < 0.05 for x in slopes]) <= 0.07
    naive = regress(y, laser, clusters=np.arange(len(y)) // 10, serial=False)
    assert np.mean(naive.p_value < 0.05) > 0.2


def test_a_trial_counts_once():
    trial, rng = np.arange(len(TIMES)) // 250, np.random.default_rng(8)
    y = noise(9, 200) + rng.normal(size=(16, 200))[trial]
    slopes = adjusted_slopes(y, rng.normal(size=16)[trial], HELD, groups=trial).slopes
    assert max(x.degrees_of_freedom for x in slopes) < 25
    assert np.mean([x.p_value < 0.05 for x in slopes]) <= 0.07
