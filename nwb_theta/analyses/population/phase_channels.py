"""Keeping a cell's own spike waveforms out of the signal that gives it its phase."""

import numpy as np

from nwb_theta.numerics.arrays import Bools
from nwb_theta.numerics.filters import analytic_block, settling_samples
from nwb_theta.recording import Electrodes, Lfp

_BAND_HZ = (20.0, 150.0)
_PIECE_S, _PIECES = 2.0, 30
_LEAKS_FROM_HZ = 100.0
"""Above this, spike waveforms alone can pass for an oscillation (Scheffer-Teixeira et al. 2013)."""


def separation(unit_group: str, channel_group: str) -> str:
    """Say whether a unit shares a channel's electrode group, as in `SpikeLocking.separation`."""
    if not unit_group or not channel_group:
        return "unknown"
    return "same group" if unit_group == channel_group else "other group"


def clear_of_leaks(own: Bools, frequency_hz: float) -> Bools:
    """Select the cells for a component's calibrated tests, given those on its electrode.

    Those are left out, unless they are most of the cells and the component is slow.
    """
    return ~own | (own.mean() > 0.5 and frequency_hz < _LEAKS_FROM_HZ)


def other_groups(electrodes: Electrodes, reference: int) -> list[int]:
    """List the good channels of other tetrodes or shanks in the reference's brain area."""
    other = (electrodes.group != electrodes.group[reference]) & (electrodes.group != "")
    alike = electrodes.location == electrodes.location[reference]
    return [int(channel) for channel in np.flatnonzero(other & alike & ~electrodes.bad)]


def most_alike(lfp: Lfp, reference: int, candidates: list[int]) -> tuple[int, float]:
    """Find the candidate whose gamma correlates best with the reference's, and that correlation."""
    rate_hz, signal = lfp.grid.rate_hz, lfp.channels([reference, *candidates])
    pieces, pad = lfp.grid.blocks(int(_PIECE_S * rate_hz)), settling_samples(_BAND_HZ, rate_hz)
    products, squares = np.zeros((2, 1 + len(candidates)))
    for piece in pieces[:: -(-len(pieces) // _PIECES)]:
        gamma = analytic_block(signal.padded(piece, pad), rate_hz, _BAND_HZ).real[pad:-pad]
        products += gamma[:, 0] @ gamma
        squares += np.sum(gamma**2, axis=0)
    correlations = (products / np.sqrt(np.where(squares > 0, squares, np.inf) * squares[0]))[1:]
    return candidates[int(correlations.argmax())], float(correlations.max())
