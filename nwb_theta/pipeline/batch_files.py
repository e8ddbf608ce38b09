"""The recordings that a batch covers, and where the results of each go."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from urllib.parse import urlsplit

from nwb_theta.errors import ThetaError
from nwb_theta.nwb.labels import is_dandi, is_zarr
from nwb_theta.nwb.loading import is_results_file
from nwb_theta.pipeline.options import as_source


@dataclass(frozen=True)
class Job:
    source: Path | str
    """An absolute path, since workers have their own working folder, or a URL."""
    output: Path | None


def find_jobs(paths: Iterable[str | os.PathLike[str]], output: Path | None) -> list[Job]:
    """List each recording once. Under `output`, results keep their place in the folder given."""
    jobs: dict[Path | str, Job] = {}
    for given in map(as_source, paths):
        for source, place in _recordings(given):
            stem = re.sub(r"(?i)(\.nwb)?(\.zarr)?$", "", place.name)
            target = output and output.absolute() / place.parent / f"{stem}_theta.nwb"
            same = Path(os.path.realpath(source)) if isinstance(source, Path) else source
            jobs.setdefault(same, Job(source, target))
    if not jobs:
        raise ThetaError("No recordings were found. Give NWB files, or folders that hold them.")
    claimed: dict[Path, Job] = {}
    for job in jobs.values():
        if job.output and (first := claimed.setdefault(job.output, job)) is not job:
            raise ThetaError(
                f"{first.source} and {job.source} would both be written to {job.output}. Give a "
                "folder that holds both, so that their places within it are kept."
            )
    return list(jobs.values())


def _recordings(given: Path | str) -> Iterator[tuple[Path | str, PurePosixPath | Path]]:
    if is_dandi(given):
        from nwb_theta.nwb.reading.dandi.sessions import recordings, result_stems

        assets = recordings(str(given))
        for asset, stem in zip(assets, result_stems(assets), strict=True):
            yield asset.address, PurePosixPath(stem.lstrip("/"))
    elif isinstance(given, str):
        parts = [x for x in urlsplit(given).path.split("/") if x not in ("", "..", "download")]
        yield given, PurePosixPath(parts[-1] if parts else "recording")
    elif given.is_dir() and not is_zarr(given):
        yield from ((path.absolute(), path.relative_to(given)) for path in _within(given))
    else:
        yield given.absolute(), Path(given.name)


def _within(folder: Path) -> Iterator[Path]:
    """Find the recordings in a folder, but no hidden files such as the ._ companions of macOS."""
    try:
        entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise ThetaError(f"{folder} cannot be listed: {error.strerror}. Leave it out.") from None
    for path in entries:
        if not path.is_dir():
            if path.suffix.lower() == ".nwb" and not _holds_only_results(path):
                yield path
        elif not is_zarr(path):
            yield from () if path.is_symlink() else _within(path)
        elif ".nwb" in path.suffixes:
            yield path


def _holds_only_results(path: Path) -> bool:
    try:
        return path.name.endswith("_theta.nwb") and is_results_file(path)
    except ThetaError:  # the batch will report why
        return False
