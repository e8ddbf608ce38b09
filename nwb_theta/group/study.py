"""The annotated files of a study, with the animal and day of each."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from nwb_theta.errors import ThetaError, warn
from nwb_theta.nwb.loading import module_names, read
from nwb_theta.nwb.results import Results

AnimalFrom = Literal["subject", "folder"]

# Other arrays, such as posteriors, would fill the memory long before a study is complete.
_ARRAYS_KEPT = {"tsc", "baseline_tsc", "tsc_unit_firing", "stage_effects", "reactivation"}
_ARRAYS_KEPT |= {"reactivation_controls", "cofiring", "cycles", "stage_coupling"}
_LISTED = 6


@dataclass(frozen=True, eq=False)
class Member:
    """One recording."""

    file: str
    animal: str
    day: str
    results: Results

    @property
    def labels(self) -> dict[str, str]:
        return {"animal": self.animal, "day": self.day, "file": self.file}


def load_study(paths: Iterable[Path], name: str, animal_from: AnimalFrom) -> list[Member]:
    members: dict[object, Member] = {}
    for path in dict.fromkeys(_annotated(paths, name)):
        results = read(path, name)
        member = Member(
            str(path), _animal(results, path, animal_from), _day(results), _slim(results)
        )
        first = members.setdefault((results.identifier, results.start_time, member.animal), member)
        if first is not member and not path.samefile(first.file):
            raise ThetaError(
                f"{first.file} and {path} hold results of the same recording, which would count "
                "twice. Name only one of them."
            )
    if not members:
        raise ThetaError(f"No file has results named {name!r}. Run nwb-theta batch on them first.")
    _warn_of_other_parameters([member.results for member in members.values()])
    return list(members.values())


def _annotated(paths: Iterable[Path], name: str) -> Iterator[Path]:
    """A file that was named must have results; one in a folder is left out with a warning."""
    for given in paths:
        if not given.is_dir():
            yield given
            continue
        left_out = []
        for path in sorted(given.rglob("[!.]*.[nN][wW][bB]")):
            try:
                if name in module_names(path):
                    yield path
                else:
                    left_out.append(path.name)
            except ThetaError as error:
                warn(f"Left out: {error}")
        if left_out:
            warn(f"Left out, having no results named {name!r}: {_some(left_out)}.")


def _animal(results: Results, path: Path, animal_from: AnimalFrom) -> str:
    if animal_from == "folder":
        return path.absolute().parent.name
    if not results.subject_id:
        raise ThetaError(
            f"{path} has no subject_id, so its animal is unknown. Put each animal's files in one "
            "folder, and add --animal-from folder."
        )
    return results.subject_id


def _day(results: Results) -> str:
    return str(results.start_time.date() if results.start_time else results.identifier)


def scalar_columns(table: pd.DataFrame) -> pd.DataFrame:
    plain = table[[name for name in table if not isinstance(table[name].iloc[0], np.ndarray)]]
    plain.attrs = {}
    return plain


def _slim(results: Results) -> Results:
    tables = {
        name: table if name in _ARRAYS_KEPT else scalar_columns(table)
        for name, table in results.items()
    }
    return replace(results, tables=tables)


def _warn_of_other_parameters(runs: list[Results]) -> None:
    rows = pd.concat([run["provenance"] for run in runs])
    counts = rows[rows["kind"] == "parameter"].groupby("key")["value"].nunique()
    if differing := list(counts.index[counts > 1]):
        warn(f"The files were annotated with different values of {_some(differing)}.")


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return ", ".join(names[:_LISTED]) + more
