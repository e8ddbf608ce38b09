"""Sorted spike trains."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from nwb_theta.numerics.arrays import Floats, Ints, Texts
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.recording.origin import Origin

BURST_S = 0.01
"""A spike that follows its unit's last one within this time belongs to the same burst."""
NOISE, MULTI_UNIT, DUPLICATE = "noise", "multi-unit", "duplicate"


@dataclass(frozen=True, eq=False)
class Units:
    """One entry per row of the units table, in its order. A "unit" is a position in these."""

    ids: Ints
    """As in the units table: what users see and type."""
    spike_times: tuple[Floats, ...]
    """Sorted seconds, all within the unit's observed intervals."""
    observed: tuple[Intervals, ...]
    """When each unit could be recorded. Silence outside them says nothing."""
    cell_type: Texts
    """The file's own words; empty if unknown."""
    group: Texts
    """The tetrode or shank, as in `Electrodes.group`; empty if unknown."""
    origin: Origin | None = None
    """Where in a file they were read; None for arrays."""
    area: Texts = field(default_factory=lambda: np.array([], str))
    """The brain area in the file's own words, such as "CA1" or "EC3"; empty if unknown."""
    names: Texts | None = None
    """The ids as a spikeinterface Sorting gives them, which need not be numbers."""
    quality: Texts = field(default_factory=lambda: np.array([], str))
    """Empty for a single cell; else multi-unit, or noise or duplicate, which have no spikes."""

    def __post_init__(self) -> None:
        for name in ("area", "quality"):
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.full(len(self.ids), ""))

    @classmethod
    def from_spike_times(cls, spike_times: Sequence[ArrayLike]) -> "Units":
        """Make units that were always observed, and of which nothing else is known.

        Parameters
        ----------
        spike_times
            One array of seconds for each unit, in any order. Ids count from 0.

        Examples
        --------
        >>> units = Units.from_spike_times([[0.2, 1.5], [1.1]])
        >>> units.counts(np.array([0.0, 1.0]), np.array([1.0, 2.0])).tolist()
        [[1, 0], [1, 1]]
        """
        trains = tuple(np.sort(np.asarray(train, dtype=float)) for train in spike_times)
        blank = np.full(len(trains), "")
        return cls(
            np.arange(len(trains)), trains, (Intervals.always(),) * len(trains), blank, blank
        )

    def __len__(self) -> int:
        return len(self.ids)

    def counts(self, starts: Floats, stops: Floats) -> Ints:
        """Count spikes in each [start, stop), as (window, unit). Windows may overlap."""
        counts = np.empty((len(starts), len(self)), np.int32)
        for unit, train in enumerate(self.spike_times):
            counts[:, unit] = np.searchsorted(train, stops) - np.searchsorted(train, starts)
        return counts

    def within(self, window: Intervals) -> "Units":
        """Return the same units, observed only in `window`."""
        return replace(
            self,
            spike_times=tuple(train[window.contains(train)] for train in self.spike_times),
            observed=tuple(observed & window for observed in self.observed),
        )
