"""Identifying a run's input files, and finding them again, without storing where they lie."""

import hashlib
import os
import re
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import UTC
from itertools import chain, islice
from pathlib import Path

import pandas as pd

from nwb_theta.errors import ThetaError
from nwb_theta.numerics.cache import cache_folder
from nwb_theta.nwb.labels import is_zarr, label_of
from nwb_theta.nwb.publishing import file_name
from nwb_theta.nwb.reading.session import read_session
from nwb_theta.nwb.reading.sources.catalogue import Catalogue
from nwb_theta.nwb.reading.sources.files import open_root

_LEVELS_UP = 3
_MOST_FOLDERS = 2000


def identity_of(path: Path) -> list[str]:
    """Read a file's identifier, start time and object id; nothing if it cannot be read."""
    with suppress(ThetaError, OSError), ExitStack() as stack:
        root = open_root(path, stack)
        session = read_session(Catalogue(root, path.name))
        start = session.start_time.astimezone(UTC).isoformat()
        return [session.identifier, start, root.text("object_id")]
    return []


@dataclass(frozen=True)
class InputFile:
    """A file that a run read."""

    place: str
    """Its name. Formats before 0.3.0 have its path from the annotated file."""
    identity: list[str]
    """As much of its identity as is known."""

    def is_at(self, path: Path | str) -> bool:
        if not isinstance(path, Path):
            return label_of(path) == self.place
        if not self.identity:
            return path.name == file_name(self.place) and os.path.isfile(path)  # noqa: PTH113
        return identity_of(path)[: len(self.identity)] == self.identity

    def remember(self, path: Path) -> None:
        """Note where it lies in the user's cache, for them alone to read."""
        with suppress(OSError):
            self.note.parent.mkdir(parents=True, exist_ok=True)
            self.note.touch(0o600)
            self.note.write_bytes(os.fsencode(path.resolve()))

    @property
    def note(self) -> Path:
        """The file in which its last place is noted."""
        key = hashlib.sha256(ascii((self.place, self.identity)).encode()).hexdigest()
        return cache_folder() / f"{key}.nwb-theta-source"


def find_input(file: InputFile, annotated: Path, given: Sequence[Path]) -> Path:
    """Seek a file at the paths given, beside `annotated`, where it last was, and then nearby."""
    name, folder = file_name(file.place), annotated.resolve().parent
    places = [*given, *(x / name for x in given), annotated.parent / file.place]
    with suppress(OSError):
        places.append(Path(os.fsdecode(file.note.read_bytes())))
    tops = [*given, folder, *folder.parents[:_LEVELS_UP], Path.cwd()] if file.identity else []
    nearby = (x / name for top in tops for x in islice(_folders_in(top), _MOST_FOLDERS))
    problem = "was not found"
    for path in filter(os.path.exists, chain(places, nearby)):
        if file.is_at(path):
            return path
        if path.name == name and not path.samefile(annotated):
            problem = f"is not {path}"
    raise ThetaError(f"The {name} that the run read {problem}. Give its path with --source.")


def _folders_in(top: Path) -> Iterator[Path]:
    """List a folder and those within it, the nearest first."""
    waiting = deque([top])
    while waiting:
        yield (folder := waiting.popleft())
        if not is_zarr(folder):
            with suppress(OSError), os.scandir(folder) as entries:
                waiting += sorted(Path(x) for x in entries if x.name[0] != "." and x.is_dir())


def replaced_asset(provenance: pd.DataFrame) -> str | None:
    """Find a DANDI address at which the run read another asset than is there today."""
    for value in provenance["value"][provenance["key"].str.startswith("DANDI asset")]:
        if read := re.fullmatch(r"(.+@draft/.+) \(asset (.+)\)", value):
            from nwb_theta.nwb.reading.dandi.archive import look_up

            if look_up(read[1]).assets[0].identifier != read[2]:
                return read[1]
    return None
