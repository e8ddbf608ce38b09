"""Results that would count the same data twice."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from nwb_theta.errors import ThetaError
from nwb_theta.group.member import Member

_TIMED_TABLES = ("cycles", "laps", "ripples")
_SHARED_AT_BORDERS = 0.05
"""Neighbouring epochs may share this much of the shorter one."""
_TIME_OPTIONS, _SIGNAL_OPTIONS = ("epoch", "start", "stop"), ("series", "electrode")


def refuse_duplicates(members: Sequence[Member], places: Sequence[str]) -> None:
    """Refuse a recording that is given twice.

    Other epochs of a recording are no duplicates, nor are other electrodes set against it.
    """
    by_recording = defaultdict(list)
    for member, place in zip(members, places, strict=True):
        run = member.results
        by_recording[run.identifier, run.start_time, run.subject_id].append((member, place))
    for same in by_recording.values():
        for (one, place), (other, other_place) in combinations(same, 2):
            if _are_duplicates(one, other):
                raise ThetaError(
                    f"{_named(one, place)} and {_named(other, other_place)} hold results of the "
                    "same time of one recording, which would count twice. Name only one of them."
                )


def _named(member: Member, place: str) -> str:
    return f"{member.file} ({place[0].lower()}{place[1:]})" if place else member.file


def _are_duplicates(one: Member, other: Member) -> bool:
    if one.factors != other.factors and _differ(one, other, _SIGNAL_OPTIONS):
        return False
    name = next((x for x in _TIMED_TABLES if x in one.results and x in other.results), None)
    if name is None:
        return one.animal == other.animal and not _differ(one, other, _TIME_OPTIONS)
    tables = one.results[name], other.results[name]
    if one.animal != other.animal:  # some labs give every file the same identifier
        return np.array_equal(*(table["start_time"] for table in tables))
    return max(_share_within(*tables), _share_within(*tables[::-1])) > _SHARED_AT_BORDERS


def _differ(one: Member, other: Member, options: Sequence[str]) -> bool:
    first, second = one.recorded("option"), other.recorded("option")
    return any(first.get(option) != second.get(option) for option in options)


def _share_within(rows: pd.DataFrame, others: pd.DataFrame) -> float:
    middles = (rows["start_time"] + rows["stop_time"]) / 2
    begun, ended = (np.searchsorted(others[x], middles) for x in ("start_time", "stop_time"))
    return float(np.mean(begun > ended))
