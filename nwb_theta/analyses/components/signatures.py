"""Spectral signatures: the mean wavelet amplitude of each theta cycle at each frequency."""

from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.numerics.grid import Block
from nwb_theta.numerics.ragged import Ragged
from nwb_theta.numerics.signal import Signal
from nwb_theta.numerics.spectrogram import Spectrogram
from nwb_theta.parameters import Band, Section

_FEWEST_FREQUENCIES = 4


class SignatureParameters(Section):
    """The wavelet transform behind each cycle's spectral signature.

    The section `signatures` of the config file. docs/parameters.toml describes each field.
    """

    section = "signatures"

    band_hz: Band = (10.0, 200.0)
    """The lowest and highest frequency. The default ends where a slowly sampled LFP does."""
    step_hz: Annotated[float, Field(ge=0.25, le=20)] = 1.0
    """The spacing of the frequency axis."""
    wavelet_cycles: Annotated[float, Field(ge=4, le=30)] = 5.0
    """The Morlet wavelet's SD in time is this over 2π times its frequency."""

    @model_validator(mode="after")
    def _has_a_spectrum(self) -> Self:
        if self.band_hz[0] < 1 or len(self.frequencies_hz) < _FEWEST_FREQUENCIES:
            raise ValueError(
                f"band_hz must start at 1 Hz or more, and hold {_FEWEST_FREQUENCIES} frequencies. "
                "Widen signatures.band_hz, or lower signatures.step_hz"
            )
        return self

    @property
    def frequencies_hz(self) -> Floats:
        return np.arange(self.band_hz[0], self.band_hz[1] + self.step_hz / 2, self.step_hz)

    def up_to(self, highest_hz: float) -> "SignatureParameters":
        """Return these parameters with no frequency above `highest_hz`."""
        low, high = self.band_hz
        steps = np.floor((highest_hz - low) / self.step_hz + 1e-9)
        return self.model_copy(
            update={"band_hz": (low, min(high, float(low + steps * self.step_hz)))}
        )

    def spectrogram(self, signal: Signal, coarse: bool = False) -> Spectrogram:
        if self.band_hz[1] >= signal.rate_hz / 2:
            raise NotApplicableError(
                f"signatures.band_hz must lie between 1 Hz and {signal.rate_hz / 2:g} Hz."
            )
        return Spectrogram(signal, self.frequencies_hz, self.wavelet_cycles, coarse)


def spectral_signatures(
    supra: Signal,
    start_times: ArrayLike,
    stop_times: ArrayLike,
    parameters: SignatureParameters | None = None,
) -> Floats:
    """Compute each cycle's spectral signature: its mean Morlet amplitude at each frequency.

    Parameters
    ----------
    supra : Signal
        The supra-theta signal, from `decompose`.
    start_times, stop_times : (cycle,) array
        In s. The cycles are sorted, and do not overlap.
    parameters : SignatureParameters, optional
        By default the paper's 10-200 Hz in steps of 1 Hz. Its `frequencies_hz` is the axis.

    Returns
    -------
    (cycle, frequency) array
        In the signal's unit: a sinusoid gives its amplitude. NaN for a cycle that meets a gap.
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
        layout = Ragged(past - first)
        return first[layout.rows] + layout.places, rows[near][layout.rows]

    spectrogram = (parameters or SignatureParameters()).spectrogram(supra)
    return spectrogram.means(members, len(starts), "Signatures")
