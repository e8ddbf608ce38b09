"""What amplifiers, cables, jaws and nearby cells add to an LFP."""

from collections.abc import Sequence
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
from nwb_theta.simulate.noise import MICROVOLT, add_wavelets, drifting, slow_gain

_BITES_HZ = 5.0
_MUSCLE_BAND_HZ = (60.0, 500.0)
_BOUT_S = (1.5, 4.0)
_KNOCK_S, _KNOCK_HZ = 0.015, 20.0
_WAVER_STEP_S, _WAVER_TIME_S = 0.05, 1.0
_SPIKE_S, _SPIKE_HZ = 0.0009, 280.0
_SPIKE_SPREAD = 0.15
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
    knocks_hz: float = 0.0
    """Knocks per second, each alike on every channel."""
    knock_uv: float = 5000.0
    hum_uv: float = 0.0
    """The usual amplitude of mains hum, alike on every channel."""
    hum_hz: float = 50.0
    hum_waver: float = 0.5
    """The SD of the hum's log amplitude, which changes within a second."""
    leaking_units: int = 0
    """The spikes of this many units, from the first, show in the pyramidal layer's LFP."""
    leak_uv: float = 60.0
    """The usual depth of such a spike there. It varies by 15%."""


@dataclass(frozen=True, eq=False)
class PlantedArtefacts:
    chewing: Intervals
    rail_volts: float
    """Infinite without clipping."""
    knock_times: Floats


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
    knocks = np.empty(0)
    if artefacts.knocks_hz or artefacts.hum_uv:
        common = _hum(artefacts, grid.times(), rng)
        duration_s = grid.size / LFP_RATE_HZ
        knocks = np.sort(rng.uniform(0, duration_s, rng.poisson(artefacts.knocks_hz * duration_s)))
        sizes = np.full(len(knocks), artefacts.knock_uv * MICROVOLT)
        add_wavelets(common, knocks, sizes, _KNOCK_S, _KNOCK_HZ, rng.uniform(0, TAU, len(knocks)))
        for block in grid.blocks(BLOCK_SAMPLES):
            volts[block.samples] += common[block.samples, None]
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
    return PlantedArtefacts(chewing, rail, knocks)


def leak_spikes(
    volts: Floats | DiskArray,
    channel: int,
    trains: Sequence[Floats],
    artefacts: Artefacts,
    rng: np.random.Generator,
) -> None:
    """Add the leaking units' spikes to one channel, in place, as a low-pass filter leaves them."""
    times = np.concatenate(trains[: artefacts.leaking_units])
    sizes = -artefacts.leak_uv * MICROVOLT * rng.lognormal(0, _SPIKE_SPREAD, len(times))
    spikes = np.zeros(volts.shape[0], np.float32)
    add_wavelets(spikes, times, sizes, _SPIKE_S, _SPIKE_HZ, -0.5)
    for block in Grid.regular(len(spikes), LFP_RATE_HZ).blocks(BLOCK_SAMPLES):
        volts[block.samples] += np.outer(
            spikes[block.samples], np.arange(volts.shape[1]) == channel
        )


def _hum(artefacts: Artefacts, times: Floats, rng: np.random.Generator) -> Floats:
    knots = np.arange(0, times[-1] + _WAVER_STEP_S, _WAVER_STEP_S)
    logs = artefacts.hum_waver * drifting(rng, len(knots), np.exp(-_WAVER_STEP_S / _WAVER_TIME_S))
    amplitude = artefacts.hum_uv * MICROVOLT * np.exp(np.interp(times, knots, logs))
    return (amplitude * np.sin(TAU * artefacts.hum_hz * times)).astype(np.float32)


def _chewing(share: float, behaviour: Behaviour, rng: np.random.Generator) -> Intervals:
    session = Intervals.of(0, behaviour.times[-1])
    count = rng.poisson(share * session.duration / np.mean(_BOUT_S))
    starts = rng.uniform(0, session.duration, count)
    bouts = Intervals.of(starts, starts + rng.uniform(*_BOUT_S, count))
    return ((bouts & session) - behaviour.running).at_least(2 / _BITES_HZ)
