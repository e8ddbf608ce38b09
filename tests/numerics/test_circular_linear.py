import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pycircstat2.correlation import circ_corrcc, circ_corrcl
from pycircstat2.hypothesis import rayleigh_test

from nwb_theta.numerics.circular import TAU, bin_index, difference, wrap
from nwb_theta.numerics.circular_linear import (
    circular_linear_correlation,
    circular_linear_regression,
    rayleigh,
)


def noisy_line(slope, n, concentration):
    rng = np.random.default_rng(0)
    x = rng.random(n)
    return x, wrap(1.0 + TAU * slope * x + rng.vonmises(0, concentration, n))


@pytest.mark.parametrize("slope", [-1.7, -0.6, 0.3, 1.2])
def test_regression_recovers_a_line_that_wraps(slope):
    line = circular_linear_regression(*noisy_line(slope, 600, 3))
    assert line.slope == pytest.approx(slope, abs=0.05)
    assert abs(difference(line.offset, 1.0)) < 0.2


def test_the_slope_stays_within_its_bound():
    assert abs(circular_linear_regression(*noisy_line(-1.3, 200, 3), max_slope=1).slope) <= 1


def test_statistics_match_pycircstat2():
    x, angles = noisy_line(-0.4, 50, 1)
    theirs = rayleigh_test(angles)
    assert rayleigh(angles) == pytest.approx((theirs.r, theirs.pval))
    theirs = circ_corrcl(angles, x)
    assert circular_linear_correlation(x, angles) == pytest.approx((theirs.r, theirs.p_value))
    line = circular_linear_regression(x, angles)
    theirs = circ_corrcc(angles, wrap(TAU * abs(line.slope) * x), "js", test=True, strict=False)
    assert (line.rho, line.p_value) == pytest.approx((theirs.r, theirs.p_value))


@pytest.mark.filterwarnings("error")
def test_too_little_data_gives_nan():
    nothing = np.empty(0)
    assert np.isnan(rayleigh(nothing)).all()
    assert np.isnan(circular_linear_correlation(nothing, nothing)).all()
    assert np.isnan(circular_linear_regression(np.ones(9), np.arange(9.0)).slope)


@given(st.floats(-1e6, 1e6) | st.integers(-999, 999).map(lambda turns: turns * TAU))
def test_any_angle_has_a_place_in_one_turn(angle):
    wrapped = wrap(angle)
    assert 0 <= wrapped < TAU
    assert np.exp(1j * wrapped) == pytest.approx(np.exp(1j * angle), abs=1e-9)
    found, unknown = bin_index(np.array([angle, np.nan]), 18)
    assert (found, unknown) == (np.floor(angle * (18 / TAU)) % 18, -1)
