"""Opening an NWB file with h5py, and finding the modules that nwb-theta wrote into it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import h5py
import numpy as np

from nwb_theta.errors import ThetaError
from nwb_theta.nwb.format import FORMAT_VERSION, MARKER, NAMESPACE, RESULTS_FILE_SUFFIX, text
from nwb_theta.nwb.journal import recover
from nwb_theta.nwb.locking import locked


def has_results_identifier(file: h5py.File) -> bool:
    return (text_at(file, "identifier") or "").endswith(RESULTS_FILE_SUFFIX)


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    recover(path)
    with locked(path, writing=False) as handle, opened(handle, path.name) as file:
        yield file


@contextmanager
def opened(handle: BinaryIO, holder: str) -> Iterator[h5py.File]:
    """An NWB 2 file for reading, with HDF5's errors turned into refusals."""
    try:
        with h5py.File(handle, "r") as file:
            if text(file.attrs.get("neurodata_type")) != "NWBFile" or "identifier" not in file:
                raise ThetaError(
                    f"{holder} is HDF5, but not NWB 2. Convert it first, with NeuroConv or pynwb."
                )
            yield file
    except (OSError, KeyError, RuntimeError, OverflowError) as error:
        if "signature not found" in str(error):
            raise ThetaError(f"{holder} is not an NWB file. Check the path.") from None
        fault = "truncated" if "truncated" in str(error) else f"damaged ({error})"
        raise ThetaError(f"{holder} is {fault}. Copy or download it again.") from error


def our_modules(file: h5py.File) -> list[str]:
    processing = file.get("processing", {})
    return [
        name
        for name in processing
        if isinstance(processing.get(name, getlink=True), h5py.HardLink)
        and is_our_table(processing.get(f"{name}/{MARKER}"))
    ]


def is_our_table(item: h5py.HLObject | None) -> bool:
    return item is not None and text(item.attrs.get("namespace")) == NAMESPACE


def format_version(module: h5py.Group) -> str:
    return text(module[MARKER].attrs[FORMAT_VERSION])


def no_such_module(name: str, holder: str, names: Sequence[str]) -> ThetaError:
    if names:
        remedy = f"It has {', '.join(map(repr, names))}; choose with --name."
        return ThetaError(f"{holder} has no nwb-theta results named {name!r}. {remedy}")
    return ThetaError(f"{holder} has no nwb-theta results. Run nwb-theta annotate on it first.")


def text_at(file: h5py.File, path: str) -> str | None:
    return text(np.ravel(file[path][()])[0]) if path in file else None
