"""Cycles that were found elsewhere, as by bycycle or emd, of which only the bounds are known."""

from dataclasses import dataclass, replace

import numpy as np

from nwb_theta.analyses.theta.candidates import Candidates, CycleRejections, Shapes
from nwb_theta.analyses.theta.cycle_table import ThetaCycles
from nwb_theta.analyses.theta.cycles import (
    CycleParameters,
    DetectedCycles,
    Surroundings,
    describe,
    lfp_candidates,
)
from nwb_theta.analyses.theta.decomposition import Decomposition
from nwb_theta.analyses.theta.phase import ThetaPhase
from nwb_theta.errors import NotApplicableError, ThetaError, warn
from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.numerics.circular import TAU, mean_vector, wrap
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.recording import Events, Position

_PLAUSIBLE_S = (0.05, 0.35)
_MOST_OVERLAPPING = 0.1
_ROWS_NAMED = 5
_ALIGNED = 0.5  # the resultant length of bounds that scatter by a fifth of a cycle
_QUARTERS = np.linspace(-np.pi, np.pi, 5)
_TICK_S = 1e-6


@dataclass(frozen=True, eq=False)
class Bounds:
    """The usable rows of a table of cycles, sorted, and the count of the others."""

    source: str
    starts: Floats
    stops: Floats
    rejected: dict[str, int]

    @classmethod
    def of(cls, rows: Events, source: str, analysed: Intervals, lfp: Intervals) -> "Bounds":
        """Take the rows in the time analysed, and warn of those that cannot be used."""
        order = np.argsort(rows.starts, kind="stable")
        starts, stops = rows.starts[order], rows.stops[order]
        timed = np.isfinite(starts + stops) & (stops > starts)
        keep = analysed.covers(starts, stops) | ~timed
        _require_cycles(source, (stops - starts)[keep & timed])
        faults = {
            "without a duration": ~timed,
            "outside the LFP": ~lfp.covers(starts, stops),
        }
        usable = keep & timed & ~faults["outside the LFP"]
        faults["overlapping an earlier row"] = overlaps = _overlapping(starts, stops, usable)
        if overlaps.sum() > _MOST_OVERLAPPING * usable.sum():
            raise ThetaError(
                f"'{source}' has {_named(starts[overlaps])} overlapping an earlier row. Give "
                "cycles.table the cycles of one channel, each ending by the start of the next."
            )
        rejected = {}
        for fault, broken in faults.items():
            rejected[fault] = int(np.sum(keep & broken))
            if rejected[fault]:
                warn(f"Left out of '{source}': {_named(starts[keep & broken])} {fault}.")
            keep &= ~broken
        if not keep.any():
            raise NotApplicableError(
                f"No row of '{source}' lies within the LFP. Its times must be in seconds on the "
                "file's clock."
            )
        return cls(source, starts[keep], stops[keep], rejected)

    def cut_phase(self, phase: ThetaPhase) -> float:
        """Compute the mean phase at which the rows start, and warn if their phases scatter."""
        at_starts = phase.at(self.starts)
        vector = np.nan_to_num(mean_vector(at_starts[np.isfinite(at_starts)]))
        if abs(vector) < _ALIGNED:
            warn(
                f"The rows of '{self.source}' start at no one phase of theta (resultant length "
                f"{abs(vector):.2f}). Check that their times are on the file's clock, and name "
                "the electrode that they came from with --electrode."
            )
        return float(wrap(np.angle(vector))) if vector else np.pi

    def times_of(self, phases: Floats, cut: float) -> Floats:
        """Compute when an even wave has these phases around each row's peak, as (row, phase)."""
        shares = (wrap(-cut) + phases) / TAU
        return self.starts[:, None] + (self.stops - self.starts)[:, None] * shares


def _require_cycles(source: str, durations: Floats) -> None:
    if not len(durations):
        raise NotApplicableError(
            f"No row of '{source}' lies in the time analysed. Check --epoch, --start and --stop."
        )
    if not _PLAUSIBLE_S[0] <= (usual := np.median(durations)) <= _PLAUSIBLE_S[1]:
        raise ThetaError(
            f"The rows of '{source}' last {usual:.3g} s at the median, so they are no theta "
            "cycles. Give cycles.table one row per cycle, with times in seconds."
        )


def _overlapping(starts: Floats, stops: Floats, among: Bools) -> Bools:
    found, reach = np.zeros(len(starts), bool), -np.inf
    for row in np.flatnonzero(among):
        found[row] = starts[row] < reach - _TICK_S
        reach = reach if found[row] else stops[row]
    return found


def _named(starts: Floats) -> str:
    first = ", ".join(f"{start:.3f}" for start in starts[:_ROWS_NAMED])
    more = " and so on" if len(starts) > _ROWS_NAMED else ""
    return f"{len(starts):,} {'row' if len(starts) == 1 else 'rows'} (starting at {first} s{more})"


def adopt_cycles(
    bounds: Bounds, parts: Decomposition, parameters: CycleParameters, position: Position | None
) -> DetectedCycles:
    """Describe each row by the wave of the theta signal whose peak it holds. None is rejected."""
    own = lfp_candidates(parts, parameters)
    cut = bounds.cut_phase(own.phase())
    expected = bounds.times_of(_QUARTERS, cut)
    phase = _waves_near(expected, own).phase()
    peaks = TAU * np.round(np.interp(expected[:, 2], phase.times, phase.unwrapped) / TAU)
    times = np.interp(peaks[:, None] + _QUARTERS, phase.unwrapped, phase.times)
    # Where theta is absent, or the LFP ends, the nearest wave can be far away.
    lost = np.abs(times - expected).max(axis=1) > bounds.stops - bounds.starts
    lost |= (np.diff(times) <= 0).any(axis=1)
    times[lost] = expected[lost]
    segments = parts.theta.grid.intervals
    within = segments.index(bounds.starts)[:, None]
    seen = np.clip(times[:, ::2], segments.starts[within], segments.stops[within] - _TICK_S)
    amplitude = np.abs(parts.theta.at(seen) @ [-0.25, 0.5, -0.25])
    shapes = Shapes(times, amplitude, bounds.starts, bounds.stops)
    around = Surroundings.of(parts, shapes.peaks, position, parameters)
    return _adopted(describe(shapes, phase, "lfp", around, parameters), phase, bounds, cut)


def _waves_near(expected: Floats, own: Candidates) -> Candidates:
    """Find each row's troughs nearest to those expected, and the highest peak between them."""
    waves = own.waves
    troughs = np.flatnonzero(waves.heights < 0)
    between = (waves.times[troughs[1:]] + waves.times[troughs[:-1]]) / 2
    pairs = troughs[np.searchsorted(between, expected[:, [0, -1]])]
    near = np.abs(waves.times[pairs] - expected[:, [0, -1]]).max(axis=1) < np.ptp(expected, axis=1)
    first, last = np.unique(pairs[near & (pairs[:, 1] > pairs[:, 0] + 1)], axis=0).T
    peak: Ints = np.array(
        [a + np.argmax(waves.heights[a:b]) for a, b in zip(first, last, strict=True)], int
    )
    return replace(own, first=first, peak=peak, last=last)


def adopt_without_lfp(
    bounds: Bounds, cut: float, parameters: CycleParameters, position: Position | None
) -> DetectedCycles:
    """Describe the user's cycles with a phase that runs evenly through each from `cut`."""
    times = bounds.times_of(_QUARTERS, cut)
    phase = ThetaPhase.through(np.c_[bounds.starts, bounds.stops], cut)
    shapes = Shapes(times, np.full(len(times), np.nan), bounds.starts, bounds.stops)
    around = Surroundings.unknown(len(times), position)
    return _adopted(describe(shapes, phase, "table", around, parameters), phase, bounds, cut)


def _adopted(cycles: ThetaCycles, phase: ThetaPhase, bounds: Bounds, cut: float) -> DetectedCycles:
    cycles = replace(cycles, source=bounds.source, cut_phase=cut)
    return DetectedCycles(cycles, phase, CycleRejections.of(bounds.rejected))
