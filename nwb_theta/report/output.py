"""Writing a page and the files that go with it, without replacing any of the user's.

A hidden file beside the page lists the SHA-256 checksum of each file that was written with it.
Only a file that still has its checksum is ever replaced or deleted.
"""

import hashlib
import itertools
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from nwb_theta.errors import ThetaError, warn

Manifest = set[tuple[str, str]]
"""Checksums, each with a file's path from the main file's folder."""


@contextmanager
def replacing(
    main: Path, earlier: Iterable[str] = (), keep_if_unchanged: bool = False
) -> Iterator[Path]:
    """Yield an empty folder, whose files then replace `main` and all that was written with it.

    `earlier` names the files that may be ours if there is no manifest, as after version 0.2.0.
    Since they may have been edited, they are moved aside. With `keep_if_unchanged`, files that
    are not written again stay for as long as `main` comes out the same.
    """
    draft = main.with_name(f".{main.name}.{secrets.token_hex(4)}")
    try:
        draft.mkdir(parents=True)
        yield draft
        if not _manifest_of(main).exists():
            _move_aside(main, earlier)
        _publish(draft, main, keep_if_unchanged)
    except OSError as error:
        raise ThetaError(
            f"Cannot write into {main.parent}: {error.strerror or error}. Choose another place."
        ) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def accept_changes(main: Path) -> None:
    """Note that a file which was written alone is still ours, after we changed it in place."""
    _write_manifest(main, {(_checksum(main), main.name)})


def _publish(draft: Path, main: Path, keep_if_unchanged: bool) -> None:
    folder = main.parent
    files = (path for path in draft.rglob("*") if path.is_file())
    new = {(_checksum(path), path.relative_to(draft).as_posix()) for path in files}
    ours = {entry for entry in _read_manifest(main) if _checksum(folder / entry[1]) == entry[0]}
    new_names, our_names = {name for _, name in new}, {name for _, name in ours}
    for name in sorted(new_names - our_names):
        if os.path.lexists(folder / name):
            raise ThetaError(
                f"{folder / name} exists, and is either yours or was changed since nwb-theta "
                "wrote it. Rename or delete it, or choose another place."
            )
    _write_manifest(main, ours | new)  # so that an interruption disowns neither
    if keep_if_unchanged and main.name in {name for _, name in ours & new}:
        new |= {entry for entry in ours if entry[1] not in new_names}
    for name in new_names:
        (folder / name).parent.mkdir(exist_ok=True)
        (draft / name).replace(folder / name)
    for name in our_names - {name for _, name in new}:
        _delete(folder / name)
    _write_manifest(main, new)


def _move_aside(main: Path, names: Iterable[str]) -> None:
    if not (found := [name for name in set(names) if (main.parent / name).is_file()]):
        return
    places = (main.with_name(f"{main.name}.earlier-{number}") for number in itertools.count(1))
    aside = next(place for place in places if not place.exists())
    for name in found:
        (aside / name).parent.mkdir(parents=True, exist_ok=True)
        (main.parent / name).rename(aside / name)
    warn(f"Earlier output was moved to {aside}, since it may hold edits. If not, delete it.")


def _delete(path: Path) -> None:
    """Delete a file, and its folder if that leaves it empty."""
    path.unlink()
    with suppress(OSError):
        path.parent.rmdir()


def _checksum(path: Path) -> str:
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _manifest_of(main: Path) -> Path:
    return main.with_name(f".{main.name}.sha256")


def _read_manifest(main: Path) -> Manifest:
    """Read the manifest. It may come with someone else's folder, so no entry may lead out."""
    path = _manifest_of(main)
    lines = path.read_text("utf-8", "surrogateescape").splitlines() if path.exists() else []
    return {
        (checksum, name)
        for checksum, _, name in (line.partition("  ") for line in lines)
        if checksum and not Path(name).anchor and ".." not in Path(name).parts
    }


def _write_manifest(main: Path, manifest: Manifest) -> None:
    lines = (f"{checksum}  {name}\n" for checksum, name in sorted(manifest))
    _manifest_of(main).write_text("".join(lines), "utf-8", "surrogateescape")
