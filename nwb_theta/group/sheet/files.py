"""Which file a row of the sheet means."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path

from nwb_theta.errors import ThetaError
from nwb_theta.group.sheet.rows import Session

_BATCH_SUFFIX = "_theta"


def file_of(session: Session, files: Sequence[Path], folder: Path) -> Path:
    """Find the file that the row names, by its bare name or by the end of its path.

    The sheet is in `folder`. A row may also name the recording whose results `batch --output`
    put into a file of their own.
    """
    written = session.file.replace("\\", "/")
    wanted = _parts(written)
    if re.match(r"/|~/|[A-Za-z]:/", written):
        wanted = wanted[-2:]  # it may be another computer's; the last folder must still agree
    beside = (folder / written).resolve() if "/" in written else None
    rules: tuple[Callable[[Path], bool], ...] = (
        lambda file: file.resolve() == beside,
        lambda file: _ends(file, wanted, str),
        lambda file: _ends(file, wanted, str.casefold),
        lambda file: _ends(file, [*wanted[:-1], wanted[-1] + _BATCH_SUFFIX], str.casefold),
    )
    for rule in rules:
        matches = list(filter(rule, files))
        if len(matches) > 1:
            raise ThetaError(
                f"{session.place} names {session.file}, which could be {matches[0]} or "
                f"{matches[1]}. Write its folder before it."
            )
        if matches:
            return matches[0]
    by_name = {file.stem.casefold(): file for file in files}
    close = difflib.get_close_matches(wanted[-1].casefold(), by_name, n=1)
    hint = f"Did you mean {by_name[close[0]]}?" if close else "Add its folder, or remove the row."
    raise ThetaError(
        f"{session.place} names {session.file}, which is not among the annotated files. {hint}"
    )


def _parts(path: str) -> list[str]:
    plain = re.sub(r"(?i)\.nwb$", "", unicodedata.normalize("NFC", path))
    return [part for part in plain.split("/") if part not in ("", ".", "..")] or [plain]


def _ends(file: Path, wanted: Sequence[str], fold: Callable[[str], str]) -> bool:
    own = _parts(file.absolute().as_posix())[-len(wanted) :]
    return list(map(fold, own)) == list(map(fold, wanted))
