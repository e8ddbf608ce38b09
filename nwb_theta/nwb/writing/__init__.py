"""Where results go: into the recording's file, into a file of their own, or into an NWBFile."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from nwb_theta.errors import ThetaError
from nwb_theta.nwb.format import DEFAULT_NAME, require_valid_name
from nwb_theta.nwb.journal import recover
from nwb_theta.nwb.labels import is_url, is_zarr
from nwb_theta.nwb.locking import locked
from nwb_theta.nwb.results import Results
from nwb_theta.nwb.superblock import require_closed
from nwb_theta.nwb.writing.in_place import in_place, remove
from nwb_theta.recording import Recording
from nwb_theta.tables import Stored

if TYPE_CHECKING:
    from pynwb import NWBFile

__all__ = ["Destination", "open_destination", "recover", "remove", "require_whole"]


class Destination(Protocol):
    @property
    def earlier_steps(self) -> Mapping[str, str]:
        """What came of each step in the results that `write` would replace."""

    def write(self, stored: Sequence[Stored], recording: Recording) -> Results:
        """Store everything or nothing. `stored` includes the provenance."""


@contextmanager
def open_destination(
    source: "str | os.PathLike[str] | NWBFile | None",
    *,
    name: str = DEFAULT_NAME,
    overwrite: bool = False,
    output: str | os.PathLike[str] | None = None,
) -> Iterator[Destination]:
    """Refuse at once if the results could not be stored; else hold the locks until the end."""
    require_valid_name(name)
    remote = is_url(source)
    path = Path(source) if isinstance(source, str | os.PathLike) and not remote else None
    with ExitStack() as stack:
        if output is not None:
            from nwb_theta.nwb.writing.separate import separate_file, source_label

            if path and Path(output).exists() and path.exists() and path.samefile(output):
                raise ThetaError("--output names the source itself. Leave it out to write there.")
            if path and not path.is_dir():
                recover(path)
                stack.enter_context(locked(path, writing=False))
            label = source_label(source)
            yield stack.enter_context(separate_file(Path(output), name, overwrite, label))
        elif source is None or remote or (path and path.is_dir()):
            raise _needs_output(path, remote)
        elif path:
            yield stack.enter_context(in_place(path, name, overwrite))
        else:
            from nwb_theta.nwb.writing.in_memory import in_memory

            yield in_memory(source, name, overwrite)


def require_whole(source: object) -> None:
    """Settle our own interrupted write to an input file, and refuse that of another program."""
    recover(source)
    if isinstance(source, Path) and os.path.isfile(source):  # noqa: PTH113 (never raises)
        with suppress(OSError), source.open("rb") as file:  # the reader says what is wrong
            require_closed(file, source.name)


def _needs_output(folder: Path | None, remote: bool) -> ThetaError:
    if folder and not is_zarr(folder):
        return ThetaError(f"{folder} is a folder. Give one NWB file, or use nwb-theta batch.")
    what = "a Zarr store" if folder else "a URL" if remote else "a recording that has no file"
    return ThetaError(f"Results cannot be written into {what}. Add --output OUT.nwb.")
