"""What amplifiers and jaws add to an LFP."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, sosfilt

from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.circular import TAU
from nwb_theta.numerics.grid import Grid
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.signal import BLOCK_SAMPLES
from nwb_theta.numerics.storage import DiskArray
from nwb_theta.recording import LFP_RATE_HZ
from nwb_theta.simulate.behaviour import Behaviour
from nwb_theta.simulate.noise import MICROVOLT, slow_gain

_BITES_HZ = 5.0
_MUSCLE_BAND_HZ = (60.0, 500.0)
_BOUT_S = (1.5, 4.0)
_RAIL_SAMPLES = 200_000


@dataclass(frozen=True, kw_only=True)
class Artefacts:
    """Faults of the LFP. By default there are none."""

    gain_drift: float = 0.0
    """The SD of the log gain of all channels, which changes over minutes."""
    clipped_share: float = 0.0
    """The share of the loudest channel's samples that are at the amplifier's rails."""
    chewing_share: float = 0.0
    """About the share of still time in which the animal chews."""
    chewing_uv: float = 250.0
    """The RMS of the muscles' broadband noise at the height of a bite, alike on every channel."""


@dataclass(frozen=True, eq=False)
class PlantedArtefacts:
    chewing: Intervals
    rail_volts: float
    """Infinite without clipping."""


def spoil(
    volts: Floats | DiskArray, artefacts: Artefacts, behaviour: Behaviour, rng: np.random.Generator
) -> PlantedArtefacts:
    """Add the artefacts to (sample, channel) volts, in place."""
    grid = Grid.regular(volts.shape[0], LFP_RATE_HZ)
    chewing = _chewing(artefacts.chewing_share, behaviour, rng)
    band = butter(2, _MUSCLE_BAND_HZ, "bandpass", fs=LFP_RATE_HZ, output="sos")
    for start, stop in chewing:
        bout = slice(int(start * LFP_RATE_HZ), min(int(stop * LFP_RATE_HZ), grid.size))
        bites = np.sin(TAU / 2 * _BITES_HZ * np.arange(bout.stop - bout.start) / LFP_RATE_HZ) ** 6
        muscle = sosfilt(band, rng.standard_normal(len(bites)))
        volts[bout] += (artefacts.chewing_uv * MICROVOLT * bites * muscle / muscle.std())[:, None]
    if artefacts.gain_drift:
        gain = slow_gain(rng, behaviour.times[-1], artefacts.gain_drift)
        for block in grid.blocks(BLOCK_SAMPLES):
            volts[block.samples] *= gain(grid.times(block.samples))[:, None]
    rail = np.inf
    if artefacts.clipped_share:
        blocks, step = grid.blocks(BLOCK_SAMPLES), max(grid.size // _RAIL_SAMPLES, 1)
        sizes = np.concatenate([np.abs(volts[block.samples][::step]) for block in blocks])
        rail = float(np.quantile(sizes, 1 - artefacts.clipped_share, axis=0).max())
        for block in blocks:
            volts[block.samples] = np.clip(volts[block.samples], -rail, rail)
    return PlantedArtefacts(chewing, rail)


def _chewing(share: float, behaviour: Behaviour, rng: np.random.Generator) -> Intervals:
    session = Intervals.of(0, behaviour.times[-1])
    count = rng.poisson(share * session.duration / np.mean(_BOUT_S))
    starts = rng.uniform(0, session.duration, count)
    bouts = Intervals.of(starts, starts + rng.uniform(*_BOUT_S, count))
    return ((bouts & session) - behaviour.running).at_least(2 / _BITES_HZ)
