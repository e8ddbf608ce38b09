import os
import subprocess
import sys
import tracemalloc

import emd
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline
from scipy.signal import hilbert, resample_poly, welch

from nwb_theta.analyses.theta.decomposition import SiftParameters, decompose, group_imfs, sift
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics import lanes, storage
from nwb_theta.numerics.grid import Grid
from nwb_theta.numerics.parallel import working_with
from nwb_theta.numerics.sift import ensemble
from nwb_theta.numerics.sift.emd_package import fixed_iterations
from nwb_theta.numerics.sift.kernel import Sifter
from nwb_theta.numerics.signal import Signal
from nwb_theta.simulate import Epoch, Scenario, simulate

pytestmark = pytest.mark.filterwarnings("ignore:'where' used without 'out'")

RATE = 1250.0
QUICK = SiftParameters(ensembles=16)


@pytest.fixture(scope="module")
def volts():
    scenario = Scenario(epochs=(Epoch(duration_s=30),), track=None)
    return simulate(scenario, seed=3).recording.lfp.channel(0).values[:]


def sifted(values, parameters=QUICK, seed=0):
    return sift(Signal.regular(values, RATE), parameters, seed).values[:]


def test_one_sift_matches_emd_away_from_the_ends(volts):
    values = volts[:20_000] / volts.std()
    sifter = Sifter(len(values), n_imfs=6, iterations=10)
    sifter.add(values)
    theirs = emd.sift.sift(values.astype(float), max_imfs=6, imf_opts=fixed_iterations(10))
    errors = np.abs(sifter.sums.T - theirs)[4000:-4000]
    assert np.median(errors, axis=0).max() < 1e-4
    assert np.sqrt(np.mean(errors**2, axis=0)).max() < 0.01


def plain_iteration(values):
    """One iteration by its definition, through scipy's splines."""
    times, mean, rises = np.arange(len(values)), 0, np.diff(values) > 0  # a level step falls
    for onward in (rises, ~rises):
        at = 1 + np.flatnonzero(onward[:-1] & ~onward[1:])
        heights = np.pad(values[at], 1, "edge") if len(at) else values[[0, 0]]
        mean += CubicSpline(np.r_[0, at, times[-1]], heights, bc_type="clamped")(times) / 2
    return values - mean


@given(st.sampled_from([2, 3, 9, 63, 64, 65, 66, 129, 700]), st.integers(0, 3), st.integers(0, 99))
def test_an_iteration_subtracts_the_mean_of_two_splines(length, kind, seed):
    noise = np.random.default_rng(seed).standard_normal(length)
    uneven = np.cumsum(noise * (np.sin(np.arange(length) / 9) > 0.8) + 0.01)
    values = [noise, noise.round(), uneven, (-1.0) ** np.arange(length)][kind].astype(np.float32)
    sifter = Sifter(length, n_imfs=1, iterations=1)
    sifter.add(np.random.default_rng(0).standard_normal(length))  # must leave no trace
    sifter.sums[:] = 0
    sifter.add(values)
    expected = plain_iteration(values.astype(float))
    np.testing.assert_allclose(sifter.sums[0], expected, atol=1e-5 * (1 + np.abs(expected).max()))


@pytest.mark.parametrize("spacing", [2, 7, 18, 60])
def test_an_iteration_is_right_however_far_apart_the_extrema_are(spacing):
    """The kernel lists and draws them in other ways as they thin out."""
    heights = np.random.default_rng(spacing).standard_normal(6000 // spacing)
    values = resample_poly(heights, 2 * spacing, 3).astype(np.float32)
    sifter = Sifter(len(values), n_imfs=1, iterations=1)
    sifter.add(values)
    np.testing.assert_allclose(sifter.sums[0], plain_iteration(values.astype(float)), atol=5e-6)


KERNELS = """
import numpy as np
from nwb_theta.analyses.coupling.modulation import BinSums
from nwb_theta.numerics import lanes, resampling
from nwb_theta.numerics.sift import kernel
rng = np.random.default_rng(0)
(sifter := kernel.Sifter(3001, 6, 2)).add(rng.standard_normal(3001))
decimated = resampling.decimated(rng.integers(-99, 99, (900, 19), "i2"), 12) / 10
(bins := BinSums(2, 2, 5, 19)).add(rng.uniform(0, 6, (99, 2)), rng.random((99, 19)), np.r_[0, 40])
found = np.concatenate([lanes.WIDTH, lanes.CAN_PICK, sifter.sums, decimated, bins.sums], axis=None)
"""


@pytest.mark.parametrize("features", ["", "+avx2,+fma"])
def test_narrower_vectors_give_the_same(tmp_path, features):
    """As compiled for the oldest processor of this family, and for one without AVX-512."""
    if features and not lanes.CAN_PICK:
        pytest.skip("This processor has no AVX2.")
    settings = {"CPU_NAME": "generic", "CPU_FEATURES": features, "CACHE_DIR": str(tmp_path)}
    forced = os.environ | {f"NUMBA_{name}": value for name, value in settings.items()}
    script = f"{KERNELS}np.save('found', found)"
    subprocess.run([sys.executable, "-c", script], env=forced, cwd=tmp_path, check=True)
    exec(KERNELS, here := {})
    narrow = np.load(tmp_path / "found.npy")
    assert narrow[:2].tolist() == [8, bool(features)]
    np.testing.assert_allclose(narrow[2:], here["found"][2:], atol=1e-5)


def test_imfs_stay_bounded_at_the_ends(volts):
    sifter = Sifter(10_000, 8, 10)
    sifter.add(volts[:10_000] / volts.std())
    assert np.abs(sifter.sums).max() < 5


@pytest.mark.parametrize("members", [1, 5, 18])
def test_the_parts_sum_to_the_signal(volts, members):
    values = volts[:6000] + 0.01
    parts = decompose(Signal.regular(values, RATE), SiftParameters(ensembles=members))
    np.testing.assert_allclose(parts.imfs.values[:].sum(axis=1), values, atol=1e-8)
    total = parts.low.values[:] + parts.theta.values[:] + parts.supra.values[:]
    np.testing.assert_allclose(total, values, atol=1e-8)


def test_results_depend_on_the_seed_and_not_on_the_jobs(volts):
    with working_with(jobs=1):
        alone = sifted(volts)
    with working_with(jobs=3):
        np.testing.assert_array_equal(sifted(volts), alone)
        assert not np.array_equal(sifted(volts, seed=1), alone)


def test_blocks_leave_no_seam(volts, monkeypatch):
    whole = sifted(volts[:30_000])
    monkeypatch.setattr(ensemble, "_PADS_PER_BLOCK", 3)
    errors = np.abs(sifted(volts[:30_000]) - whole) / volts.std()
    assert errors[:, :6].max() < 0.02
    assert errors.max() < 0.1


def test_nothing_crosses_a_gap(volts):
    grid = Grid(RATE, np.array([0.0, 100.0]), np.array([6000, 6000]))
    values = volts[:12_000]
    flipped = values * np.repeat([1, -1], 6000).astype(np.float32)
    first, second = (sift(Signal(x, grid), QUICK, 0).values[:6000] for x in (values, flipped))
    np.testing.assert_array_equal(first, second)


def test_memory_does_not_grow_with_the_recording(volts, monkeypatch):
    monkeypatch.setattr(storage, "_IN_MEMORY_BYTES", 0)
    parameters = SiftParameters(ensembles=2, iterations=1)
    sifted(volts[:2000], parameters)
    peaks = []
    for repeats in (4, 24):
        signal = Signal.regular(np.tile(volts, repeats), RATE)
        tracemalloc.start()
        with working_with(jobs=1):
            sift(signal, parameters, 0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_imf_frequency_is_instantaneous_frequency_weighted_by_power(volts):
    parts = decompose(Signal.regular(volts, RATE), QUICK)
    analytic = hilbert(parts.imfs.values[:][:, :6], axis=0)
    hz = np.gradient(np.unwrap(np.angle(analytic), axis=0), axis=0) * RATE / (2 * np.pi)
    expected = np.average(hz, axis=0, weights=np.abs(analytic) ** 2)
    np.testing.assert_allclose(parts.summary.frequency[:6], expected, rtol=0.06)


def made_imfs(theta_in_second):
    """IMFs of gamma, of 19 Hz with some of an 8 Hz theta, of the rest of theta, and of delta."""
    gamma, beta, theta, delta = np.sin(
        2 * np.pi * np.outer([60, 19, 8, 2], np.arange(20_000)) / RATE
    )
    rows = [gamma, 0.5 * beta + theta_in_second * theta, (1 - theta_in_second) * theta, delta]
    return Signal.regular(np.transpose(rows).astype(np.float32), RATE), theta


def test_theta_that_straddles_two_imfs_stays_whole():
    imfs, _ = made_imfs(0.4)
    assert list(group_imfs(imfs, QUICK).summary.role) == ["supra", "theta", "theta", "low"]
    as_in_the_paper = group_imfs(imfs, SiftParameters(straddling_share=1))
    assert list(as_in_the_paper.summary.role) == ["supra", "supra", "theta", "low"]


@pytest.mark.parametrize(("returned", "left"), [(True, 0.0), (False, 0.1)])
def test_leaked_theta_is_returned(returned, left):
    imfs, theta = made_imfs(0.1)
    parts = group_imfs(imfs, SiftParameters(return_leaked_theta=returned))
    assert 2 * np.mean(parts.supra.values[:] * theta) == pytest.approx(left, abs=0.002)
    hz, power = welch(parts.supra.values[:], RATE, nperseg=1250, scaling="spectrum")
    assert np.sqrt(2 * power[hz == 19]) == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize("method", ["emd_eemd", "emd_mask"])
def test_the_sifts_of_emd_find_the_same_theta(volts, method):
    signal = Signal.regular(volts[:6000], RATE)
    theirs = decompose(signal, SiftParameters(method=method, ensembles=3))
    ours = decompose(signal, QUICK)
    assert np.corrcoef(ours.theta.values[:], theirs.theta.values[:])[0, 1] > 0.95
    np.testing.assert_allclose(theirs.imfs.values[:].sum(axis=1), volts[:6000], atol=1e-8)


def test_emd_is_not_imported_unless_chosen():
    code = "import sys, nwb_theta.analyses.theta.step; sys.exit('emd' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("values", [np.empty(0), np.ones(5000), np.r_[np.arange(5000.0), np.nan]])
def test_a_signal_without_content_is_refused(values):
    with pytest.raises(NotApplicableError, match="empty, flat or not finite"):
        decompose(Signal.regular(values, RATE))
