"""Spectral signatures: the mean wavelet amplitude of each theta cycle at each frequency."""

from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.numerics.grid import Block
from nwb_theta.numerics.signal import Signal
from nwb_theta.numerics.spectrogram import Spectrogram
from nwb_theta.parameters import Band, Section


class SignatureParameters(Section):
    """The wavelet transform behind each cycle's spectral signature."""

    section = "signatures"

    band_hz: Band = (10.0, 200.0)
    """The lowest and highest frequency."""
    step_hz: Annotated[float, Field(ge=0.25, le=20)] = 1.0
    """The spacing of the frequency axis."""
    wavelet_cycles: Annotated[float, Field(ge=4, le=30)] = 5.0
    """The Morlet wavelet's SD in time is this over 2π times its frequency."""

    @property
    def frequencies_hz(self) -> Floats:
        return np.arange(self.band_hz[0], self.band_hz[1] + self.step_hz / 2, self.step_hz)

    def spectrogram(self, signal: Signal) -> Spectrogram:
        if self.band_hz[1] >= signal.rate_hz / 2 or self.band_hz[0] < 1:
            raise NotApplicableError(
                f"signatures.band_hz must lie between 1 Hz and {signal.rate_hz / 2:g} Hz."
            )
        if len(self.frequencies_hz) < 4:
            raise NotApplicableError("Widen signatures.band_hz, or lower signatures.step_hz.")
        return Spectrogram(signal, self.frequencies_hz, self.wavelet_cycles)


def spectral_signatures(
    supra: Signal,
    start_times: ArrayLike,
    stop_times: ArrayLike,
    parameters: SignatureParameters | None = None,
) -> Floats:
    """The signatures of sorted cycles that do not overlap, as (cycle, frequency).

    A cycle that the signal does not cover gives NaN.
    """
    starts, stops = np.asarray(start_times, dtype=float), np.asarray(stop_times, dtype=float)
    grid = supra.grid
    rows = np.flatnonzero(grid.intervals.covers(starts, stops))
    firsts = grid.index(starts[rows])
    segment_ends = grid.offsets[grid.intervals.index(starts[rows]) + 1]
    ends = grid.index(stops[rows])
    pasts = np.where(ends < 0, segment_ends, ends)

    def members(block: Block) -> tuple[Ints, Ints]:
        near = slice(np.searchsorted(pasts, block.start), np.searchsorted(firsts, block.stop))
        first, past = (np.clip(edge[near] - block.start, 0, len(block)) for edge in (firsts, pasts))
        lengths = past - first
        samples = np.arange(lengths.sum()) + np.repeat(past - np.cumsum(lengths), lengths)
        return samples, np.repeat(rows[near], lengths)

    spectrogram = (parameters or SignatureParameters()).spectrogram(supra)
    return spectrogram.means(members, len(starts), "Signatures")
