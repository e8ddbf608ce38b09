"""One column of contacts in order of depth, and the current source density (CSD) along it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.numerics.parallel import thread_map
from nwb_theta.numerics.signal import Signal
from nwb_theta.numerics.storage import Computed
from nwb_theta.recording import Lfp

MIN_CONTACTS = 5
CSD_UNIT = "V/mm²"

_ROUNDING_UM = 0.01
_EXCERPTS = 24
_NEIGHBOURS = 3  # on each side
_QUIET = 0.2  # of the neighbours' amplitude


@dataclass(frozen=True, eq=False)
class Probe:
    """A "contact" is a position in these arrays, and a "channel" is a position in the LFP.

    Depth rises with the contact, but may point either way in the brain.
    """

    lfp: Lfp
    """The LFP that holds the probe's channels."""
    channels: Ints
    """(contact,): each one's channel."""
    depth_um: Floats
    """(contact,): its place along the shank, in µm."""
    bad: Bools
    """Contacts whose signal is interpolated."""
    shank: str = ""
    """The name of the electrode group."""
    csd_reach_um: float = 0.0
    """A contact's CSD draws on those within this distance, and always on its two neighbours."""

    def __len__(self) -> int:
        return len(self.channels)

    def without_artefacts(self) -> "Probe":
        """Make gaps of the knocks and chewing."""
        return replace(self, lfp=self.lfp.without_artefacts())

    @property
    def ids(self) -> Ints:
        """(contact,): the ids in the electrodes table."""
        return self.lfp.electrodes.ids[self.channels]

    @property
    def spacing_um(self) -> float:
        """The median distance between neighbouring contacts, in µm."""
        return float(np.median(np.diff(self.depth_um)))

    @property
    def inner(self) -> Ints:
        """The contacts that have a CSD: all but the two ends."""
        return np.arange(1, len(self) - 1)

    @property
    def working_channels(self) -> Ints:
        """The channels of the contacts that are not bad."""
        return self.channels[~self.bad]

    @cached_property
    def csd_weights(self) -> Floats:
        """(inner contact, contact): turns volts into the CSD in V/mm²."""
        return csd_matrix(self.depth_um, self.csd_reach_um)

    def channels_behind(self, contacts: Sequence[int]) -> Ints:
        """List the channels that the CSD at these inner contacts draws on."""
        weights = self.csd_weights[np.asarray(contacts) - 1] @ self._interpolation
        return self.channels[weights.any(axis=0)]

    def contact_of(self, channel: int) -> int:
        """Find the contact that has this channel."""
        return int(np.flatnonzero(self.channels == channel)[0])

    @property
    def signal(self) -> Signal:
        """Volts as (time, contact), with bad contacts interpolated."""
        return self._mixed(self._interpolation)

    def csd(self, contacts: Sequence[int] | Ints | None = None) -> Signal:
        """Compute the CSD in V/mm² as (time, contact), at these contacts or at all of `inner`."""
        rows = (self.inner if contacts is None else np.asarray(contacts)) - 1
        if np.any((rows < 0) | (rows >= len(self) - 2)):
            raise ValueError("The contacts at the ends of a probe have no CSD.")
        return self._mixed(self.csd_weights[rows] @ self._interpolation)

    def only(self, contacts: slice) -> "Probe":
        """Keep these contacts, less any bad ones at their ends."""
        bad = self.bad[contacts]
        channels, depth_um = self.channels[contacts], self.depth_um[contacts]
        return replace(self, channels=channels, depth_um=depth_um, bad=bad).without(bad)

    def without(self, bad: Bools) -> "Probe":
        """Mark these contacts as bad too, and drop bad ends, since nothing lies beyond to go by."""
        bad = self.bad | bad
        good = np.flatnonzero(~bad)
        if len(good) < MIN_CONTACTS:
            raise NotApplicableError(
                f"Only {len(good)} contacts of the probe work, and a CSD needs {MIN_CONTACTS}. "
                "Choose others with --set probe.shank=NAME or probe.electrodes=[...]."
            )
        kept = slice(good[0], good[-1] + 1)
        return replace(
            self, channels=self.channels[kept], depth_um=self.depth_um[kept], bad=bad[kept]
        )

    @cached_property
    def _interpolation(self) -> Floats:
        # Cubic, because a straight line would force the CSD at a bad contact to zero.
        weights = np.diag(~self.bad).astype(float)
        good = np.flatnonzero(~self.bad)
        for contact in np.flatnonzero(self.bad):
            near = np.r_[good[good < contact][-2:], good[good > contact][:2]]
            spline = CubicSpline(self.depth_um[near], np.eye(len(near)))
            weights[contact, near] = spline(self.depth_um[contact])
        return weights

    def _mixed(self, weights: Floats) -> Signal:
        """Make a signal of weighted sums of the contacts, which reads only those that count."""
        used = np.flatnonzero(weights.any(axis=0))
        channels, mixing = self.channels[used].tolist(), weights[:, used].T.astype(np.float32)
        shape = (self.lfp.grid.size, len(weights))
        return Signal(Computed(shape, lambda s: self.lfp.read(s, channels) @ mixing), self.lfp.grid)


def csd_matrix(depth_um: Floats, reach_um: float = 0.0) -> Floats:
    """Build the matrix that turns volts at each contact into the CSD at the inner ones, in V/mm².

    The CSD is minus the second derivative over depth, so sinks are negative. It is that of a
    parabola fitted to the contacts within `reach_um`; through three, that is the second
    difference. Conductivity is taken as uniform and left out.
    """
    weights = np.zeros((len(depth_um) - 2, len(depth_um)))
    for contact, row in enumerate(weights, start=1):
        offsets_um = depth_um - depth_um[contact]
        near = np.abs(offsets_um) <= reach_um + _ROUNDING_UM
        near[contact - 1 : contact + 2] = True
        row[near] = -2 * np.linalg.pinv(np.vander(offsets_um[near] / 1000, 3))[0]
    return weights


def dead_contacts(probe: Probe) -> Bools:
    """Find contacts not marked bad that are nearly silent or unrelated to their neighbours.

    Volume conduction makes a working contact largely predictable from those around it.
    """
    good = np.flatnonzero(~probe.bad)
    signal = probe.lfp.channels(probe.channels[good].tolist())
    blocks = signal.grid.blocks(round(signal.rate_hz))
    chosen = np.unique(np.linspace(0, len(blocks) - 1, _EXCERPTS).astype(int)).tolist()
    excerpts = thread_map(lambda index: signal.values[blocks[index].samples].astype(float), chosen)
    centred = np.concatenate([excerpt - excerpt.mean(axis=0) for excerpt in excerpts])
    covariance = centred.T @ centred
    power = np.diag(covariance)

    quiet, unexplained = np.zeros(len(good), bool), np.ones(len(good))
    for row in range(len(good)):
        distance = np.abs(np.arange(len(good)) - row)
        near = np.flatnonzero((distance > 0) & (distance <= _NEIGHBOURS))
        quiet[row] = power[row] <= _QUIET**2 * np.median(power[near])
        if not quiet[row]:
            fit = np.linalg.lstsq(covariance[np.ix_(near, near)], covariance[near, row])[0]
            unexplained[row] = 1 - fit @ covariance[near, row] / power[row]
    dead = np.zeros(len(probe), bool)
    dead[good] = quiet | (unexplained > max(0.5, 2 * float(np.median(unexplained))))
    return dead
