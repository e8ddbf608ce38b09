"""Arrays in the Zarr 2 and Zarr 3 formats, read from a folder.

No one library reads all that hdmf-zarr writes. zarr 2 does not know format 3, zarr 3 refuses format
2's arrays of objects, and tensorstore reads no text of varying length. So chunks are located here,
and numcodecs decodes them.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import google_crc32c
import numcodecs
import numpy as np
from numcodecs.compat import ensure_bytes
from numpy.typing import NDArray

from nwb_theta.errors import ThetaError
from nwb_theta.nwb.reading.limits import MAX_DATASET_MB, require_at_most

Shape = tuple[int, ...]
Metadata = Mapping[str, Any]
_CHECKSUM_BYTES = 4
_ABSENT = 2**64 - 1
_TEXT_KINDS = {"fixed_length_utf32": ("<U", 4), "null_terminated_bytes": ("S", 1)}


@dataclass(frozen=True, eq=False)
class ZarrArray:
    """Indexed by slices, as a numpy array is."""

    shape: Shape
    dtype: np.dtype[Any]
    chunks: Shape
    fill: Any
    chunk: Callable[[Shape], NDArray[Any] | None]
    """By its place in the grid of chunks; None if it was never written."""
    is_pickled: bool = False

    def __getitem__(self, key: Any) -> NDArray[Any]:
        slices = [] if key is ... else list(key) if isinstance(key, tuple) else [key]
        slices += [slice(None)] * (len(self.shape) - len(slices))
        spans = [range(size)[part] for size, part in zip(self.shape, slices, strict=True)]
        result = np.full([len(span) for span in spans], self.fill, self.dtype)
        pieces = [_pieces(span, size) for span, size in zip(spans, self.chunks, strict=True)]
        for piece in product(*pieces):
            parts: list[Any] = [tuple(axis[part] for axis in piece) for part in range(3)]
            place, within, target = parts
            if (values := self.chunk(place)) is not None:
                result[target] = values[within]
        return result


def _pieces(span: range, size: int) -> list[tuple[int, slice, slice]]:
    """List the chunks that a span of one axis touches, the part of each, and where it goes."""
    pieces = []
    for place in range(span.start // size, -(-span.stop // size)) if span else ():
        low, high = max(span.start, place * size), min(span.stop, (place + 1) * size)
        within = slice(low - place * size, high - place * size)
        pieces.append((place, within, slice(low - span.start, high - span.start)))
    return pieces


def format_2(folder: Path, metadata: Metadata) -> ZarrArray:
    stated = metadata["dtype"]
    dtype = np.dtype(stated if isinstance(stated, str) else [tuple(part) for part in stated])
    chunks = tuple(metadata["chunks"])
    codecs = [codec for codec in [*(metadata["filters"] or ()), metadata["compressor"]] if codec]

    def chunk(place: Shape) -> NDArray[Any] | None:
        name = metadata.get("dimension_separator", ".").join(map(str, place)) or "0"
        if (values := _stored(folder / name, chunks, dtype)) is None:
            return None
        for codec in reversed(codecs):
            values = _codec(codec).decode(values)
        values = values if dtype.kind == "O" else np.frombuffer(ensure_bytes(values), dtype)
        return np.asarray(values).reshape(chunks, order=metadata["order"])

    is_pickled = any(codec["id"] == "pickle" for codec in codecs)
    fill = _fill(metadata, dtype)
    return ZarrArray(tuple(metadata["shape"]), dtype, chunks, fill, chunk, is_pickled)


def format_3(folder: Path, metadata: Metadata) -> ZarrArray:
    dtype, codecs = _dtype(metadata["data_type"]), metadata["codecs"]
    chunks = tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"])
    keys = metadata["chunk_key_encoding"]
    prefix, separator = (["c"], "/") if keys["name"] == "default" else ([], ".")
    separator = keys.get("configuration", {}).get("separator", separator)

    def path_of(place: Shape) -> Path:
        return folder / (separator.join([*prefix, *map(str, place)]) or "0")

    def chunk(place: Shape) -> NDArray[Any] | None:
        stored = _stored(path_of(place), chunks, dtype)
        return None if stored is None else _decoded(stored, codecs, chunks, dtype)

    shape, fill = tuple(metadata["shape"]), _fill(metadata, dtype)
    if codecs[0]["name"] != "sharding_indexed":
        return ZarrArray(shape, dtype, chunks, fill, chunk)
    sharding = codecs[0]["configuration"]
    inner = partial(_from_shard, path_of, chunks, sharding, dtype)
    return ZarrArray(shape, dtype, tuple(sharding["chunk_shape"]), fill, inner)


def _from_shard(
    path_of: Callable[[Shape], Path],
    shard: Shape,
    sharding: Metadata,
    dtype: np.dtype[Any],
    place: Shape,
) -> NDArray[Any] | None:
    """Read one chunk from a shard: a file of many, with an index of their offsets and lengths."""
    chunks, index_codecs = tuple(sharding["chunk_shape"]), sharding["index_codecs"]
    counts = np.floor_divide(shard, chunks)
    outer, inner = (tuple(part.tolist()) for part in np.divmod(place, counts))
    if not (path := path_of(outer)).is_file():
        return None
    checksums = sum(codec["name"] == "crc32c" for codec in index_codecs)
    size = 16 * int(counts.prod()) + _CHECKSUM_BYTES * checksums
    with path.open("rb") as stream:
        if sharding.get("index_location", "end") == "end":
            stream.seek(-size, 2)
        index = _decoded(stream.read(size), index_codecs, (*counts, 2), np.dtype("u8"))
        offset, length = index[inner].tolist()
        if offset == _ABSENT:
            return None
        stream.seek(offset)
        return _decoded(stream.read(length), sharding["codecs"], chunks, dtype)


def _decoded(values: Any, codecs: Sequence[Metadata], shape: Shape, dtype: Any) -> Any:
    """Undo the first of format 3's codecs, after all that follow it."""
    if not codecs:
        return values
    name, settings = codecs[0]["name"], codecs[0].get("configuration", {})
    if name == "transpose":
        order = settings["order"]
        stored = _decoded(values, codecs[1:], tuple(shape[axis] for axis in order), dtype)
        return stored.transpose(np.argsort(order))
    values = _decoded(values, codecs[1:], shape, dtype)
    if name == "bytes":
        order = ">" if settings.get("endian") == "big" else "<"
        return np.frombuffer(ensure_bytes(values), dtype.newbyteorder(order)).reshape(shape)
    if name == "crc32c":
        return _verified(ensure_bytes(values))
    if not name.startswith("numcodecs."):
        settings = {}  # The standard compressors keep what decoding needs in their headers.
    decoded = _codec({**settings, "id": name.removeprefix("numcodecs.")}).decode(values)
    is_array = name.startswith("vlen") or any(codec["name"] == "bytes" for codec in codecs)
    return decoded.reshape(shape) if is_array else decoded


def _verified(stored: bytes) -> bytes:
    """Check the CRC-32C that ends a chunk or a shard's index, and return what precedes it."""
    content, checksum = stored[:-_CHECKSUM_BYTES], stored[-_CHECKSUM_BYTES:]
    if google_crc32c.value(content) != int.from_bytes(checksum, "little"):
        raise RuntimeError("a chunk does not match its checksum")  # as numcodecs' checksums do
    return content


def _stored(path: Path, chunks: Shape, dtype: np.dtype[Any]) -> Any:
    megabytes = math.prod(chunks) * dtype.itemsize / 1e6
    require_at_most(megabytes, MAX_DATASET_MB, f"MB in the chunk {path}", "Store smaller chunks.")
    return path.read_bytes() if path.is_file() else None


def _codec(settings: Metadata) -> Any:
    if settings["id"] == "pickle":
        raise ThetaError("The Zarr store holds pickled values, which are unsafe to read.")
    try:
        return numcodecs.get_codec(dict(settings))
    except ValueError as error:
        raise ThetaError(
            f"The Zarr store is encoded with {settings['id']}, which numcodecs does not know. "
            "Install the package that provides it, or export the store to HDF5."
        ) from error


def _dtype(stated: Any) -> np.dtype[Any]:
    """Translate a data type. Text of any length, and what is never analysed, count as objects."""
    if isinstance(stated, str):
        return np.dtype(stated if stated.startswith(("bool", "int", "uint", "float")) else object)
    if stated["name"] in _TEXT_KINDS:
        kind, width = _TEXT_KINDS[stated["name"]]
        return np.dtype(f"{kind}{stated['configuration']['length_bytes'] // width}")
    return np.dtype(object)


def _fill(metadata: Metadata, dtype: np.dtype[Any]) -> Any:
    fill = metadata.get("fill_value")
    if dtype.kind == "f" and isinstance(fill, str) and fill.startswith("0x"):
        return np.frombuffer(bytes.fromhex(fill[2:]), dtype.newbyteorder(">"))[0]
    if dtype.kind in "biuf":
        return dtype.type(fill or 0)
    return fill if dtype.kind in "OU" and isinstance(fill, str) else ""
