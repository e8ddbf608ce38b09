"""Decoded theta sequences."""

import tracemalloc
from collections.abc import Iterator

import numpy as np
import pynapple as nap
import xarray as xr

from benchmarks.measuring import Measurement, seconds, speed_up
from nwb_theta.analyses.spatial.sequences.decoder import Spikes, Windows, posterior
from nwb_theta.analyses.spatial.sequences.regression import fit_lines
from nwb_theta.numerics.ragged import Ragged

_CYCLES, _CELLS, _BINS, _SHUFFLES, _DRAWS = 10_000, 100, 67, 1000, 1000
_PEER_CYCLES, _SAMPLED_CYCLES, _CHUNK = 1000, 5, 200


def measure() -> Iterator[Measurement]:
    rng = np.random.default_rng(0)
    starts = np.arange(_CYCLES) * 0.125
    centres = rng.uniform(0, _BINS, (_CELLS, 1))
    rates = 0.1 + 20 * np.exp(-0.5 * ((np.arange(_BINS) - centres) / 3) ** 2)
    trains = [np.sort(rng.uniform(0, starts[-1], int(2.5 * starts[-1]))) for _ in range(_CELLS)]
    windows = Windows.sliding(starts, starts + 0.125, 40, 10)

    def decode() -> np.ndarray:
        counts = Spikes.pooled(trains).counts(windows.starts, windows.stops)
        return posterior(counts, rates, windows.length_s)

    yield speed_up(
        f"Decoding {_CYCLES:,} cycles of {_CELLS} cells, spike counting included, against "
        f"`pynapple.decode_bayes` on ready counts (timed on {_PEER_CYCLES:,} cycles and scaled)",
        seconds(decode, 3),
        _pynapple_seconds(trains, rates, windows) * _CYCLES / _PEER_CYCLES,
        at_least=10,
    )
    posteriors, layout = decode(), windows.layout
    times = layout.places * 0.01

    def test(shuffles: int) -> None:
        fit_lines(posteriors, times, layout, shuffles, rng)

    test(19)
    sampled_s = seconds(lambda: _sample_and_fit(posteriors, times, layout, rng))
    yield speed_up(
        f"{_SHUFFLES} shuffles of each cycle, against fitting {_DRAWS} positions drawn per window "
        f"in NumPy, drawn once and shifted (timed on {_SAMPLED_CYCLES} cycles and scaled)",
        seconds(lambda: test(_SHUFFLES), 3),
        sampled_s * _CYCLES / _SAMPLED_CYCLES,
        at_least=100,
    )
    peaks = []
    for shuffles in (_SHUFFLES, 10 * _SHUFFLES):
        tracemalloc.start()
        test(shuffles)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    yield Measurement(
        "Peak memory of that test with 1,000 and 10,000 shuffles",
        "{:.1f} and {:.1f} MB".format(*peaks),
        "< 10 MB",
        max(peaks) < 10,
    )


def _pynapple_seconds(trains: list[np.ndarray], rates: np.ndarray, windows: Windows) -> float:
    size = windows.layout.bounds[_PEER_CYCLES]
    counts = Spikes.pooled(trains).counts(windows.starts[:size], windows.stops[:size]).toarray()
    curves = xr.DataArray(rates, {"unit": np.arange(_CELLS), "position": np.arange(_BINS)})
    # It holds windows × bins × cells at once, so it is given the windows in parts.
    frames = [
        nap.TsdFrame(np.arange(len(part)) * windows.length_s, part.astype(float))
        for part in np.array_split(counts, size // _CHUNK)
    ]

    def decode(parts: list[nap.TsdFrame]) -> None:
        for frame in parts:
            nap.decode_bayes(curves, frame, frame.time_support, windows.length_s)

    decode(frames[:1])
    return seconds(lambda: decode(frames))


def _sample_and_fit(
    posteriors: np.ndarray, times: np.ndarray, layout: Ragged, rng: np.random.Generator
) -> list[np.ndarray]:
    """R² in each shuffle of the first cycles."""
    results = []
    for cycle in range(_SAMPLED_CYCLES):
        rows = slice(*layout.bounds[cycle : cycle + 2])
        drawn = np.array([rng.choice(_BINS, _DRAWS, p=p / p.sum()) for p in posteriors[rows]])
        centred = np.repeat(times[rows] - times[rows].mean(), _DRAWS)
        spread, r2 = centred @ centred, np.empty(_SHUFFLES)
        for shuffle, shifts in enumerate(rng.integers(_BINS, size=(_SHUFFLES, len(drawn), 1))):
            positions = ((drawn + shifts) % _BINS).ravel().astype(float)
            positions -= positions.mean()
            r2[shuffle] = (centred @ positions) ** 2 / spread / (positions @ positions)
        results.append(r2)
    return results
