"""Simulated signals with known coupling, for the tests, validation and benchmarks of coupling."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from nwb_theta.analyses.theta.cycle_table import ThetaCycles
from nwb_theta.numerics.filters import analytic_block
from nwb_theta.numerics.intervals import Intervals, runs
from nwb_theta.numerics.signal import Signal
from nwb_theta.recording import Lfp
from nwb_theta.simulate import Burst, Epoch, Probe, Scenario, Simulation, lifelike, simulate
from nwb_theta.simulate.bursts import MEDIUM, SLOW
from nwb_theta.simulate.noise import MICROVOLT, coloured, drifting

GAMMA = Burst(frequency_hz=80, phase_deg=90, amplitude_uv=60)
DENTATE = Burst(frequency_hz=125, phase_deg=180, amplitude_uv=120, layer="dentate", width_ms=12)
PATHWAYS = {
    "radiatum": "Schaffer",
    "lacunosum": "lacunosum-moleculare",
    "dentate": "perforant path",
}
_RATE_HZ = 500.0


def running(seconds: float, seed: int, **planted: Any) -> Simulation:
    """Theta throughout, by default with 80 Hz bursts at 90°."""
    scenario = Scenario(epochs=(Epoch(duration_s=seconds),), track=None, bursts=(GAMMA,))
    return simulate(replace(scenario, **planted), seed)


def electrode(seconds: float, seed: int, **planted: Any) -> Signal:
    return running(seconds, seed, **planted).recording.require_lfp().channel(0)


def three_pathways(seconds: float, seed: int, **probe: Any) -> Simulation:
    """Three generators with one theta and a gamma each, then a rest that shows the layers."""
    epochs = (Epoch(duration_s=seconds), Epoch(tag="rest", duration_s=40, speed_cm_s=0))
    bursts = (SLOW, MEDIUM, DENTATE)
    return simulate(Scenario(epochs=epochs, bursts=bursts, probe=Probe(**probe)), seed)


def planted_cycles(simulation: Simulation) -> ThetaCycles:
    """The true cycles, in place of a sift."""
    return simulation.planted_cycles().cycles


def lifelike_lfp(run_s: float, seed: int, rest_s: float = 0, **planted: Any) -> Simulation:
    """A lifelike session without spikes."""
    scenario = lifelike(cells=0, run_s=run_s, rest_s=rest_s, ripples_hz=1)
    return simulate(replace(scenario, **planted), seed)


def clipped(simulation: Simulation, share: float) -> Simulation:
    """With this share of the loudest channel's samples at the rails, and marked as bridged."""
    lfp = simulation.recording.require_lfp()
    volts, times = lfp.read(slice(None), range(len(lfp.electrodes))), lfp.grid.times()
    rail = np.quantile(np.abs(volts[::7]), 1 - share, axis=0).max()
    ends = [runs(np.abs(channel) >= rail) for channel in volts.T]
    bridged = {
        channel: Intervals.of(times[first], times[past - 1] + 1 / lfp.grid.rate_hz)
        for channel, (first, past) in enumerate(ends)
        if len(first)
    }
    cut = Lfp.from_array(np.clip(volts, -rail, rail), lfp.grid.rate_hz, electrodes=lfp.electrodes)
    recording = replace(simulation.recording, lfp=replace(cut, bridged=bridged))
    return replace(simulation, recording=recording)


def on_slow_waves(simulation: Simulation, rms_uv: float, seed: int = 0) -> Simulation:
    """With irregular waves of 0.5-1.5 Hz on every channel, as in some recordings of REM sleep."""
    lfp = simulation.recording.require_lfp()
    noise = np.random.default_rng(seed).standard_normal(lfp.grid.size)
    waves = analytic_block(noise, lfp.grid.rate_hz, (0.5, 1.5)).real
    volts = lfp.read(slice(None), range(len(lfp.electrodes)))
    volts = volts + (rms_uv * MICROVOLT * waves / waves.std())[:, None]
    raised = Lfp.from_array(volts, lfp.grid.rate_hz, electrodes=lfp.electrodes)
    return replace(simulation, recording=replace(simulation.recording, lfp=raised))


def modulated(theta_hz: float, depth: float, seconds: float = 40) -> Signal:
    """An 80 Hz wave whose amplitude swings by `depth` with a theta that wanders a little."""
    rng, size = np.random.default_rng(0), int(seconds * _RATE_HZ)
    theta = np.cos(2 * np.pi * np.cumsum(theta_hz + 0.5 * drifting(rng, size, 0.99)) / _RATE_HZ)
    gamma = (1 + depth * theta) * np.sin(2 * np.pi * 80.3 * np.arange(size) / _RATE_HZ)
    return Signal.regular(1e-4 * (theta + 0.2 * gamma + rng.normal(0, 0.05, size)), _RATE_HZ)


def with_gamma_following(
    signal: Signal,
    depth: float,
    lead_ms: float,
    seed: int,
    band_hz: tuple[float, float] = (30, 400),
) -> Signal:
    """Keep the theta of one channel, which may be real, and plant a known coupling on it.

    All above 25 Hz becomes noise of the same spectrum. Within `band_hz` its amplitude swings by
    `depth` with the phase that theta has `lead_ms` later, and peaks at a random phase.
    """
    rng, values, rate_hz = np.random.default_rng(seed), signal.values[:], signal.rate_hz
    spectrum, hz = np.fft.rfft(values), np.fft.rfftfreq(len(values), 1 / rate_hz)
    spectrum = spectrum * np.exp(2j * np.pi * rng.random(len(hz)) * (hz > 25))
    inside = (hz >= band_hz[0]) & (hz <= band_hz[1])
    gamma, rest = (np.fft.irfft(spectrum * part, len(values)) for part in (inside, ~inside))
    theta = np.roll(analytic_block(values, rate_hz, (5, 11)), -round(lead_ms * rate_hz / 1000))
    swing = depth * np.cos(np.angle(theta) - rng.uniform(0, 2 * np.pi))
    return Signal(rest + gamma * (1 + swing), signal.grid)


def pathway_signals(
    seconds: float, seed: int, own_theta: bool = True, synchrony_gain: float = 0.0
) -> tuple[dict[str, Signal], ThetaCycles]:
    """Two pathways whose thetas wander about one rhythm, each with a gamma of its own.

    At speed the thetas are larger and wander less, and gamma is larger and more deeply modulated.
    Gamma also follows theta's size. One theta is twice as clean as the other.

    With `own_theta` each gamma follows its pathway's theta, and otherwise the common rhythm.
    `synchrony_gain` raises its log size and depth per SD of synchrony that speed does not explain.
    """
    simulation = simulate(lifelike(cells=0, run_s=seconds, lfp=False), seed)
    theta, rng = simulation.truth.theta, np.random.default_rng([seed, 1])
    peaks, times = theta.peak_times, np.arange(int(seconds * _RATE_HZ)) / _RATE_HZ

    def in_time(per_cycle: np.ndarray) -> np.ndarray:
        return PchipInterpolator(peaks, per_cycle)(np.clip(times, peaks[0], peaks[-1]))

    speed = np.clip(simulation.truth.behaviour.speed_at(peaks), 0, 60) / 30 - 1
    calm, common = drifting(rng, len(peaks), 0.9), theta.unwrapped_at(times)
    signals = {}
    for name, gamma_hz, noise in (("Schaffer", 45, 0.3), ("lacunosum-moleculare", 80, 0.15)):
        own = common + in_time(
            0.35 * np.exp(-0.4 * (speed + calm)) * drifting(rng, len(peaks), 0.6)
        )
        size = 0.25 * speed + 0.2 * drifting(rng, len(peaks), 0.8)
        gain = synchrony_gain * calm + size
        swing = in_time(np.clip(0.5 * np.exp(gain), 0, 1)) * np.cos(own if own_theta else common)
        envelope = in_time(0.15 * np.exp(gain + 0.4 * drifting(rng, len(peaks), 0.3))) * (1 + swing)
        carrier = 2 * np.pi * gamma_hz * times + np.cumsum(rng.normal(0, 0.15, len(times)))
        wave = in_time(np.exp(size) * (theta.amplitudes > 0)) * np.cos(own)
        volts = wave + envelope * np.cos(carrier) + noise * coloured(rng, len(times))
        signals[name] = Signal.regular(3e-4 * volts, _RATE_HZ)
    return signals, planted_cycles(simulation)
