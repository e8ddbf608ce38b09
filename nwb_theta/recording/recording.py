"""All the inputs of one recording, on one clock."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.recording.lfp import Lfp
from nwb_theta.recording.origin import Choice, Session
from nwb_theta.recording.position import Position
from nwb_theta.recording.units import Units
from nwb_theta.recording.variables import Unread

Stream = Literal["lfp", "position", "units"]
NAMES: dict[Stream, str] = {"lfp": "LFP", "position": "position", "units": "sorted units"}
_SPEED_ONLY = "The file has a speed but no position; --with OTHER.nwb takes that from another file."


@dataclass(frozen=True, eq=False)
class Events:
    """The rows of an intervals table, by start time. Unlike `Intervals`, they may overlap."""

    starts: Floats
    """(row,), in s."""
    stops: Floats
    """(row,), in s."""


@dataclass(frozen=True, eq=False)
class Sleep:
    """A lab's own scoring of sleep."""

    rem: Intervals
    non_rem: Intervals


@dataclass(frozen=True, eq=False)
class Recording:
    """The streams that were found. `require_*` gives one, or says why there is none."""

    lfp: Lfp | None = None
    """The field potential, if there is one."""
    position: Position | None = None
    """Gives the speed. It may lack a place: for that, use `require_position` or `located`."""
    units: Units | None = None
    """The sorted spikes, if there are any."""
    epochs: Mapping[str, Intervals] = field(default_factory=dict)
    """By tag."""
    events: Mapping[str, Events] = field(default_factory=dict)
    """The file's other intervals tables, by name: trials, ripples, stimulation."""
    window: Intervals = field(default_factory=Intervals.always)
    """The time analysed."""
    session: Session | None = None
    """Who was recorded and when."""
    missing: Mapping[Stream, str] = field(default_factory=dict)
    """Why a stream that the file has cannot be used, with the remedy."""
    choices: tuple[Choice, ...] = ()
    """The guesses that were made in reading it."""
    sleep: Mapping[str, Sleep] = field(default_factory=dict)
    """The tables that score sleep, by name."""
    variables: Callable[[], Mapping[str, Unread]] = dict
    """Lists every series, table of intervals and column of one, by its name in a question."""

    def require_lfp(self) -> Lfp:
        """Return the LFP, or raise a NotApplicableError that says why there is none."""
        if self.lfp is None:
            raise self._lacks("lfp")
        return self.lfp

    def require_position(self) -> Position:
        """Return the position, or raise a NotApplicableError if there is none, or only a speed."""
        if not self.require_speed().located:
            raise NotApplicableError(self.missing.get("position", _SPEED_ONLY))
        return self.require_speed()

    def require_speed(self) -> Position:
        """Return the position, with or without a place, or raise a NotApplicableError."""
        if self.position is None:
            raise self._lacks("position")
        return self.position

    def require_units(self) -> Units:
        """Return the sorted units, or raise a NotApplicableError that says why there are none."""
        if self.units is None:
            raise self._lacks("units")
        return self.units

    def _lacks(self, stream: Stream) -> NotApplicableError:
        absent = f"The file has no {NAMES[stream]}; --with OTHER.nwb takes that from another file."
        return NotApplicableError(self.missing.get(stream, absent))

    def within(self, window: Intervals) -> "Recording":
        """Restrict every stream to `window`. A stream with nothing in it becomes missing."""
        lfp = self.lfp.within(window) if self.lfp else None
        position = self.position.within(window) if self.position else None
        units = self.units.within(window) if self.units else None
        emptied: dict[Stream, bool] = {
            "lfp": lfp is not None and not lfp.grid.size,
            "position": position is not None and not position.valid,
            "units": units is not None and not any(map(len, units.spike_times)),
        }
        reasons = {
            stream: f"No {NAMES[stream]} in the time analysed; check --epoch, --start and --stop."
            for stream, empty in emptied.items()
            if empty
        }
        return replace(
            self,
            lfp=None if emptied["lfp"] else lfp,
            position=None if emptied["position"] else position,
            units=None if emptied["units"] else units,
            epochs={tag: part for tag, epoch in self.epochs.items() if (part := epoch & window)},
            window=self.window & window,
            missing={**self.missing, **reasons},
        )
