"""When decoded sequences do not mean what they seem to."""

from collections.abc import Iterator

import numpy as np

from nwb_theta.analyses.spatial.sequences.table import DecodedSequences

_PARTS = 6
_CROWDED_SHARE = 0.5


def cautions(sequences: DecodedSequences) -> Iterator[str]:
    """Yield warnings for the user; none if single sequences can be taken as they are."""
    if sequences.slopes_resolved is not None and not sequences.slopes_resolved:
        yield (
            "The slopes of single sequences cannot be told from noise: "
            f"{sequences.ordered_share:.0%} have an order of their own, and up to 5% would by "
            "chance. Noise makes them steep, so quote no slope or path length. Use spike_order in "
            "sequence_effects, and the table sweeps."
        )
    if sequences.decoded_by_position is None:
        return
    width = max(round(len(sequences.positions) / _PARTS), 1)
    within = np.convolve(sequences.decoded_by_position, np.ones(width, int), "valid")
    if within.max() > _CROWDED_SHARE * len(sequences):
        first, last = sequences.positions[within.argmax() + np.array([0, width - 1])]
        yield (
            f"{within.max()} of the {len(sequences)} decoded sequences lie from {first:.0f} to "
            f"{last:.0f} cm, so they describe that sixth of the track. The table sweeps uses all "
            "running."
        )
