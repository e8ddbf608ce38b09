"""Stretches of real recordings, or of simulated ones, into which effects are planted."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Literal

import numpy as np
from scipy.ndimage import gaussian_filter1d

from nwb_theta.errors import warnings_to
from nwb_theta.numerics.arrays import Bools, Complexes, Floats
from nwb_theta.numerics.circular import TAU
from nwb_theta.numerics.filters import analytic_block
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.nwb.reading import Selection, open_recording
from nwb_theta.recording import LFP_RATE_HZ, Recording
from nwb_theta.simulate import Theta, Track, lifelike, simulate
from nwb_theta.simulate.behaviour import TRACKING_RATE_HZ, Behaviour
from nwb_theta.simulate.noise import MICROVOLT
from nwb_theta.simulate.theta import PlantedTheta

Need = Literal["track", "box", "lfp", "spikes"]
"""An LFP with its path on a track or in a box, an LFP alone, or spikes with their path."""

THETA_HZ = (5.0, 11.0)
CM_PER_PIXEL = {"diba_track": 3.0, "kemere_track": 0.45}
"""Presumed: the recordings give none."""

_RUNNING_CM_S = 5.0
_CHANNELS = {"barry_openfield": 2}
_STRETCHES_S: dict[Need, dict[str, tuple[float, float]]] = {
    "track": {"hafting_track": (0, 1075)},
    "box": {"barry_openfield": (0, 1199)},
    "lfp": {
        "tort_ca1": (0, 299),
        "hc2_ca1": (0, 149),
        "hc2_lfp_mua": (0, 1060),
        "frank_wtrack_lfp": (7016, 7930),
        **{f"dupret_lfp_{number}": (0, 299) for number in (1, 2, 4, 7)},
    },
    "spikes": {
        "diba_track": (15, 510),
        "kemere_track": (4430, 5297),
        "mizuseki_track": (0, 1200),
        "frank_rest_run_rest": (3730, 4659),
        "barbieri_openfield": (0, 1459),
    },
}


@dataclass(frozen=True, eq=False)
class Background:
    """One stretch, on a clock that starts at 0. A stream that the recording lacks is 0."""

    name: str
    volts: Floats
    """One channel at `LFP_RATE_HZ`, scaled to the simulator's theta; 0 where it was lost."""
    bandwidth_hz: float
    path: Complexes
    """x + iy in cm, at `TRACKING_RATE_HZ`."""
    trains: tuple[Floats, ...]
    in_box: bool
    rest_s: float = 0.0
    """How much of each end is a rest that was added."""

    @cached_property
    def times(self) -> Floats:
        return np.arange(len(self.volts)) / LFP_RATE_HZ

    @property
    def duration_s(self) -> float:
        return len(self.volts) / LFP_RATE_HZ

    @property
    def decimation(self) -> int:
        """What brings the LFP back to about its own sampling rate."""
        return int(LFP_RATE_HZ / (2.2 * self.bandwidth_hz)) or 1

    @cached_property
    def theta(self) -> PlantedTheta:
        return theta_of(self.volts)

    @cached_property
    def behaviour(self) -> Behaviour:
        """Take the smoothed path for the true one. Outside a box, only its long axis counts."""
        times = np.arange(len(self.path)) / TRACKING_RATE_HZ
        path = gaussian_filter1d(self.path, 0.15 * TRACKING_RATE_HZ)
        if self.in_box:
            velocity = np.gradient(path, times)
            signed, along = np.abs(velocity), np.cumsum(np.abs(velocity)) / TRACKING_RATE_HZ
            track = Track(shape="box", length_cm=np.ptp(path.real))
            course = {"path": path, "headings": np.unwrap(np.angle(velocity))}
        else:
            axis = np.exp(0.5j * np.angle(np.mean((path - path.mean()) ** 2)))
            along = (path / axis).real - (path / axis).real.min()
            signed, track, course = np.gradient(along, times), Track(length_cm=along.max()), {}
        runs = np.abs(signed) > _RUNNING_CM_S
        running = Intervals.where(runs, times)
        return Behaviour(track, times, along, signed * runs, running, {}, **course)

    @cached_property
    def running(self) -> Bools:
        """Mark the theta cycles in which the animal runs."""
        return self.behaviour.running.contains(self.theta.peak_times) & self.theta.present

    def between_rests(self, rest_s: float, rng: np.random.Generator) -> "Background":
        """Add a time without theta or movement at each end."""
        path = np.pad(self.path, round(rest_s * TRACKING_RATE_HZ), mode="edge")
        trembling = rng.normal(0, 0.1, (len(path), 2)) @ [1, 1j]  # frozen tracking counts as lost
        volts = np.pad(self.volts, round(rest_s * LFP_RATE_HZ))
        return replace(self, volts=volts, path=path + trembling, rest_s=rest_s)


Source = Callable[[Need, float, np.random.Generator], Background]
"""Draws a background of at most this many seconds."""


def analytic(values: Floats, band_hz: tuple[float, float]) -> Complexes:
    return analytic_block(values, LFP_RATE_HZ, band_hz)


def theta_of(volts: Floats) -> PlantedTheta:
    """Define the true theta by the Hilbert phase of its band, which nwb-theta's cycles do not use.

    A faint 8 Hz carries the phase through stretches without signal.
    """
    times = np.arange(len(volts)) / LFP_RATE_HZ
    wave = analytic(volts, THETA_HZ) + MICROVOLT * np.exp(1j * TAU * 8 * times)
    halves = np.maximum.accumulate(np.unwrap(np.angle(wave))) / np.pi
    first, last = 2 * np.ceil(halves[0] / 2) + 1, 2 * np.floor(halves[-1] / 2) - 1
    landmarks = np.interp(np.arange(first, last + 1), halves, times)
    amplitudes = np.interp(landmarks[1::2], times, np.abs(wave))
    present = amplitudes > 10 * MICROVOLT
    return PlantedTheta(landmarks[::2], landmarks[1::2], amplitudes * present, present)


def simulated(need: Need, duration_s: float, rng: np.random.Generator) -> Background:
    """Draw a lifelike background, for where the real recordings are not at hand."""
    scenario = lifelike(
        shape="box" if need == "box" else "straight",
        run_s=duration_s,
        cells=20 * (need == "spikes"),
        lfp=need != "spikes",
    )
    recording = simulate(scenario, int(rng.integers(2**31))).recording
    return _stretch("simulated", recording, need, 0, duration_s)


def real(folder: Path) -> Source:
    """Make a source of random stretches of the public recordings in this folder."""

    @cache
    def whole(need: Need, name: str) -> Background:
        start, stop = _STRETCHES_S[need][name]
        selection = Selection(cm_per_unit=CM_PER_PIXEL.get(name))
        with (
            warnings_to(lambda _: None),
            open_recording(folder / f"{name}.nwb", selection) as found,
        ):
            return _stretch(name, found, need, start, stop - start)

    def draw(need: Need, duration_s: float, rng: np.random.Generator) -> Background:
        found = whole(need, str(rng.choice(list(_STRETCHES_S[need]))))
        duration = int(min(duration_s, found.duration_s))
        start = int(rng.uniform(0, found.duration_s - duration))
        volts, path = (
            values[round(start * rate_hz) : round((start + duration) * rate_hz)]
            for values, rate_hz in ((found.volts, LFP_RATE_HZ), (found.path, TRACKING_RATE_HZ))
        )
        trains = tuple(x[(x >= start) & (x < start + duration)] - start for x in found.trains)
        return replace(found, volts=volts, path=path, trains=trains)

    return draw


def _stretch(
    name: str, recording: Recording, need: Need, start_s: float, duration_s: float
) -> Background:
    """Put the streams that are needed on regular clocks."""
    times, frames = (
        start_s + np.arange(int(duration_s) * rate_hz) / rate_hz
        for rate_hz in (LFP_RATE_HZ, TRACKING_RATE_HZ)
    )
    volts, bandwidth_hz, path = np.zeros(len(times)), 0.0, np.zeros(len(frames), complex)
    if need != "spikes":
        lfp = recording.require_lfp()
        sampled, bandwidth_hz = lfp.grid.times(), lfp.bandwidth_hz
        volts = np.interp(times, sampled, lfp.channel(_CHANNELS.get(name, 0)).values[:])
        volts = (volts - volts.mean()) * lfp.grid.intervals.contains(times)
        volts *= Theta.amplitude_uv * MICROVOLT / np.median(np.abs(analytic(volts, THETA_HZ)))
    if need != "lfp":
        position = recording.require_position()
        tracked = position.valid.contains(position.times)
        path = np.interp(frames, position.times[tracked], position.xy_cm[tracked] @ [1, 1j])
    trains = recording.require_units().spike_times if need == "spikes" else ()
    shifted = tuple(train - start_s for train in trains)
    return Background(name, volts, bandwidth_hz, path, shifted, need == "box")
