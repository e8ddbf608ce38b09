"""What excerpts of the voltage tell: mains hum, and whether its size is believable."""

import numpy as np

from nwb_theta.cleaning.hum import MAINS_HZ, Notches, Spectra, harmonics, periodogram
from nwb_theta.errors import warn
from nwb_theta.numerics.arrays import Bools, Floats
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.parallel import thread_map
from nwb_theta.nwb.reading.lfp.voltages import Stretch, spread
from nwb_theta.nwb.reading.options import LfpParameters, Request
from nwb_theta.recording import LFP_RATE_HZ

_EXCERPT_S = 4.0
_EXCERPTS = 24
_EXCERPT_VALUES = 2**21
_PLAUSIBLE_VOLTS = (5e-6, 1e-2)


def survey(
    stretches: list[Stretch], usable: Intervals, bad: Bools, bandwidth_hz: float
) -> tuple[Spectra, float]:
    """Measure the spectra of the good channels, and their usual SD in volts."""
    seconds = min(_EXCERPT_S, float(np.max(usable.stops - usable.starts)))
    bins = int(bandwidth_hz * seconds)
    starts = [t for start, stop in usable for t in np.arange(start, stop - seconds + 1e-4, seconds)]
    good = np.flatnonzero(~bad | bad.all())
    fastest_hz = max(stretch.clock.rate_hz for stretch in stretches)
    channels = good[spread(len(good), int(_EXCERPT_VALUES / (seconds * fastest_hz)))].tolist()
    beginnings = [stretch.clock.start_s for stretch in stretches]

    def measured(start: float) -> tuple[Floats, float]:
        stretch = stretches[np.searchsorted(beginnings, start + seconds / 2) - 1]
        first = stretch.clock.samples_within(start, start).start
        past = min(first + round(seconds * stretch.clock.rate_hz), stretch.clock.samples[-1] + 1)
        samples = range(first, past)
        volts = stretch.in_volts(stretch.read(samples, channels), samples, channels)
        return periodogram(volts.T, bins, 1 / seconds), np.median(volts.std(axis=1, dtype=float))

    chosen = [starts[index] for index in spread(len(starts), _EXCERPTS)]
    mean, sizes = np.zeros((1 + len(MAINS_HZ), bins, len(channels))), []
    for powers, size in thread_map(measured, chosen):
        mean += powers / len(chosen)
        sizes.append(size)
    spectra = Spectra(np.arange(bins) / seconds, mean[0], mean[1:], len(chosen))
    return spectra, float(np.median(sizes))


def check_amplitude(volts: float, label: str) -> None:
    if not _PLAUSIBLE_VOLTS[0] <= volts <= _PLAUSIBLE_VOLTS[1]:
        warn(
            f"{label} has an SD of {volts:.2g} V, where an LFP has about 0.0002 V, so every "
            "amplitude may be wrong by one factor. --set lfp.volts_per_unit=X gives the true scale."
        )


def choose_notches(spectra: Spectra, bandwidth_hz: float, request: Request) -> Notches | None:
    """Design one filter for every channel, so that differences between channels stay true."""
    parameters = request.parameters(LfpParameters)
    if parameters.line_noise == "off":
        return None
    if parameters.line_noise == "auto":
        found = {mains: spectra.lines(mains, bandwidth_hz) for mains in MAINS_HZ}
        # 300 Hz is a multiple of both, so the sum over the lines decides.
        mains_hz = max(found, key=lambda mains: sum(map(spectra.prominence, found[mains])))
        lines, evidence = found[mains_hz], "No narrow peak at a multiple of 50 or 60 Hz."
        if lines:
            strongest = max(map(spectra.prominence, lines))
            evidence = f"Up to {strongest:.0f} times the power of neighbouring frequencies."
    else:
        mains_hz = parameters.line_noise
        lines, evidence = harmonics(mains_hz, bandwidth_hz), "As configured."
    widths = {line: spectra.widths_hz(line, mains_hz) for line in lines}
    least = parameters.notch_width_percent / 100
    if wide := [f"{max(own):.1f} Hz at {f:g}" for f, own in widths.items() if max(own) > least * f]:
        evidence += f" It wavers, so the notch is wider: {', '.join(wide)}."
    request.choose(
        "line noise removed",
        ", ".join(f"{line:g}" for line in lines) + " Hz" if lines else "none",
        f"{evidence} --set lfp.line_noise=50, 60 or off overrides this.",
        "--set lfp.line_noise",
    )
    return Notches.at(widths, LFP_RATE_HZ, least) if lines else None
