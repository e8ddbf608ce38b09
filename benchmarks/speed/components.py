"""Spectral signatures, and the ICA of their surrogates."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import numpy as np
from sklearn.decomposition import fastica

from benchmarks.measuring import Measurement, seconds, speed_up
from nwb_theta import annotate
from nwb_theta.analyses.components import burst_test
from nwb_theta.analyses.components.signatures import spectral_signatures
from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.ica import ignoring_nonconvergence
from nwb_theta.numerics.parallel import working_with
from nwb_theta.numerics.quick_ica import quick_rotation
from nwb_theta.pipeline.demo import SCENARIO
from nwb_theta.simulate import Epoch, Scenario, simulate
from scenarios.references import plain_signatures


def measure() -> Iterator[Measurement]:
    yield from _signatures()
    yield _surrogate_ica()


def _surrogate_ica() -> Measurement:
    """Annotate the demo, and unmix each surrogate with both ICAs from the same start."""
    spent = np.zeros(2)

    def both(white: Floats, start: Floats, iterations: int) -> Floats:
        began = time.process_time()
        found = quick_rotation(white, start, iterations)
        between = time.process_time()
        fastica(white, whiten=False, w_init=start, max_iter=iterations, compute_sources=False)
        spent[:] += between - began, time.process_time() - between
        return found

    with tempfile.TemporaryDirectory() as folder, ignoring_nonconvergence():
        path = simulate(SCENARIO).write(Path(folder, "demo.nwb"))
        options = {"jobs": 1, "quiet": True, "parameters": {"sift.cache_gb": 0}}
        annotate(path, name="compiling", **options)
        with patch.object(burst_test, "quick_rotation", both):
            began = time.process_time()
            annotate(path, **options)
            total = time.process_time() - began
    ours, theirs = spent
    saved = (theirs - ours) / (total - ours)
    return Measurement(
        "What the compiled FastICA of surrogates saves against scikit-learn's, of the processor "
        "time of every step on the demo, one core",
        f"{saved:.0%} ({ours:.1f} s against {theirs:.1f} s, beside {total - ours - theirs:.0f} s)",
        "≥ 10%",
        saved >= 0.1,
    )


def _signatures() -> Iterator[Measurement]:
    simulation = simulate(Scenario(epochs=(Epoch(duration_s=600),), track=None))
    signal, troughs = simulation.recording.require_lfp().channel(0), simulation.truth.theta.troughs
    starts, stops, values = troughs[10:-11], troughs[11:-10], signal.values[:]
    exact = []
    with working_with(jobs=1):
        ours = seconds(lambda: spectral_signatures(signal, starts, stops), repeats=3)
    theirs = seconds(lambda: exact.append(plain_signatures(values, starts, stops)))
    what = "Signatures of 10 simulated minutes against one `fftconvolve` per frequency, one core"
    yield speed_up(what, ours, theirs, 25)
    errors = np.abs(spectral_signatures(signal, starts, stops) / exact[0] - 1)
    result = f"median {np.median(errors):.2%}, largest {errors.max():.2%}"
    yield Measurement("Their relative difference", result, "≤ 1%", errors.max() <= 0.01)
