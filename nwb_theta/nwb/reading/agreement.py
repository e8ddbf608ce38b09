"""Whether files, and the streams in them, are on one clock."""

from itertools import combinations

from nwb_theta.errors import ThetaError, warn
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.nwb.reading.timing import describe_span
from nwb_theta.recording import Recording, Session

_SAME_MOMENT_S = 1e-3
_UNIX_TIME_S = 1e8
_OFFSET = "--set clock.with_offset_s=SECONDS"
_STREAM_OFFSETS = "clock.lfp_offset_s, clock.spikes_offset_s and clock.position_offset_s move them."


def require_same_session(main: Session, other: Session, label: str, has_offset: bool) -> None:
    subjects = [session.subject.get("subject_id") for session in (main, other)]
    if all(subjects) and subjects[0] != subjects[1]:
        raise ThetaError(
            f"{label} is of subject {subjects[1]}, not {subjects[0]}. "
            "--with takes another file of the same recording."
        )
    apart_s = (other.reference_time - main.reference_time).total_seconds()
    if abs(apart_s) > _SAME_MOMENT_S and not has_offset:
        raise ThetaError(
            f"The clocks disagree: {label} counts from {other.reference_time.isoformat()}, not "
            f"{main.reference_time.isoformat()}. If it is the same recording, align it with "
            f"{_OFFSET}: {apart_s:.3f} if both dates are exact, 0 if the times already match."
        )


def spans_of(recording: Recording) -> dict[str, Intervals]:
    """Take the time from the first to the last sample of each stream."""
    spans = {}
    if recording.lfp:
        spans["lfp"] = _hull(recording.lfp.grid.intervals)
    if recording.position:
        spans["position"] = _hull(recording.position.valid)
    if recording.units:
        trains = [train for train in recording.units.spike_times if len(train)]
        first, last = min(train[0] for train in trains), max(train[-1] for train in trains)
        spans["units"] = Intervals.of(first, last + _SAME_MOMENT_S)
    return spans


def check_overlap(spans: dict[str, Intervals], sources: dict[str, str]) -> None:
    """Refuse streams of different sources that share no time; of one file, only warn."""
    for one, other in combinations(spans, 2):
        shared_s = (spans[one] & spans[other]).duration
        shorter_s, longer_s = sorted(spans[name].duration for name in (one, other))
        both = " and ".join(
            f"the {name.replace('lfp', 'LFP')} ({describe_span(spans[name])})"
            for name in (one, other)
        )
        hint = ""
        if (spans[one].starts[0] > _UNIX_TIME_S) != (spans[other].starts[0] > _UNIX_TIME_S):
            hint = " Only one of them is in Unix time."
        elif longer_s > 200 * shorter_s:
            hint = " Are both in seconds?"
        if not shared_s and sources[one] != sources[other]:
            raise ThetaError(
                f"The clocks disagree: {both} share no time.{hint} "
                f"If they are of the same recording, align them with {_OFFSET}."
            )
        if hint or shared_s < 0.5 * shorter_s:
            amount = f"Only {shared_s:.0f} s are" if shared_s else "No time is"
            advice = f"Check that they are on one clock.{hint} {_STREAM_OFFSETS}"
            warn(f"{amount} shared by {both}. {advice}")


def _hull(intervals: Intervals) -> Intervals:
    return Intervals.of(intervals.starts[:1], intervals.stops[-1:])
