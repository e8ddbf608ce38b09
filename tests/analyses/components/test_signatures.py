import numpy as np
import pytest

from nwb_theta.analyses.components.signatures import SignatureParameters, spectral_signatures
from nwb_theta.numerics.grid import Grid
from nwb_theta.numerics.parallel import working_with
from nwb_theta.numerics.signal import Signal
from nwb_theta.simulate.noise import coloured
from scenarios.references import plain_signatures

RATE = 1250.0
FREQUENCIES = SignatureParameters().frequencies_hz


def test_every_value_is_within_one_percent_of_a_convolution_per_frequency():
    values = coloured(np.random.default_rng(0), 40_000, exponent=1)  # more than one block
    edges = np.arange(1, 31, 0.128)
    ours = spectral_signatures(Signal.regular(values, RATE), edges[:-1], edges[1:])
    np.testing.assert_allclose(ours, plain_signatures(values, edges[:-1], edges[1:]), rtol=0.01)


@pytest.mark.parametrize("hz", [12, 47, 183])
def test_a_unit_sinusoid_gives_one_at_its_frequency(hz):
    wave = np.cos(2 * np.pi * hz * np.arange(5000) / RATE)
    (signature,) = spectral_signatures(Signal.regular(wave, RATE), [2.0], [2.125])
    assert FREQUENCIES[signature.argmax()] == hz
    assert signature.max() == pytest.approx(1, abs=0.005)


def test_nothing_crosses_a_gap():
    grid = Grid(RATE, np.array([0.0, 10.0]), np.array([2500, 2500]))
    values = np.r_[np.zeros(2500), np.random.default_rng(0).normal(size=2500)]
    before, across, after = spectral_signatures(
        Signal(values, grid), [1.8, 1.95, 10.0], [1.94, 2.1, 10.1]
    )
    assert np.all(before == 0)
    assert np.all(np.isnan(across))
    assert np.all(after > 0)


def test_the_number_of_jobs_changes_nothing():
    signal = Signal.regular(coloured(np.random.default_rng(1), 100_000), RATE)
    edges = np.arange(0, 79, 0.13)
    with working_with(1):
        alone = spectral_signatures(signal, edges[:-1], edges[1:])
    with working_with(3):
        together = spectral_signatures(signal, edges[:-1], edges[1:])
    np.testing.assert_array_equal(alone, together)
