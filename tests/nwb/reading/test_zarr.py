"""Both Zarr formats, whichever version of the zarr package is installed."""

import json
import shutil

import numcodecs
import numpy as np
import pytest
import zarr
from numpy.testing import assert_array_equal

from nwb_theta.errors import ThetaError
from nwb_theta.nwb.reading.sources.zarr_store import ZarrNode
from tests.nwb.reading.comparing import assert_same, load
from tests.nwb.reading.zarr_stores import FIXTURES, small_nwbfile, write

VALUES = np.arange(35 * 6, dtype="f4").reshape(35, 6)


def unpacked(version, folder):
    options = {"filter": "data"}
    shutil.unpack_archive(FIXTURES / f"zarr-{version}.tar.xz", folder / "a.nwb.zarr", **options)
    return folder / "a.nwb.zarr"


@pytest.mark.parametrize("version", [2, 3, "installed"])
def test_a_store_reads_as_its_nwbfile_without_unpickling(version, tmp_path, monkeypatch):
    store = write(tmp_path / "a.zarr") if version == "installed" else unpacked(version, tmp_path)
    monkeypatch.setattr(numcodecs.Pickle, "decode", lambda *_: pytest.fail("unpickled"))
    found, expected = load(store), load(small_nwbfile())
    assert found.session == expected.session
    assert found.warned("pickled") == (store / ".zgroup").exists()
    if found.warned("pickled"):
        object.__setattr__(found.units, "group", expected.units.group)
    assert_same(found, expected)
    assert list(found.epochs) == ["première", "run"]


def test_a_link_to_a_store_that_is_gone_is_named(tmp_path):
    store = unpacked(3, tmp_path)
    other = shutil.copytree(store, tmp_path / "raw.zarr")
    shutil.rmtree(store / "acquisition/LFP/data")
    metadata = json.loads((path := store / "acquisition/LFP/zarr.json").read_text())
    link = {"name": "data", "source": "../raw.zarr", "path": "/acquisition/LFP/data"}
    metadata["attributes"]["_LINKS"] = [link]
    path.write_text(json.dumps(metadata))
    assert_array_equal(load(store).volts, load(other).volts)
    shutil.rmtree(other)
    assert "raw.zarr, which is not there" in load(store).missing["lfp"]


def test_a_chunk_that_fails_its_checksum_is_refused(tmp_path):
    metadata = {
        "node_type": "array",
        "shape": [9],
        "data_type": "uint8",
        "chunk_grid": {"configuration": {"chunk_shape": [9]}},
        "chunk_key_encoding": {"name": "v2"},
        "codecs": [{"name": "bytes"}, {"name": "crc32c"}],
    }
    (tmp_path / "zarr.json").write_text(json.dumps(metadata))
    checksum = (0xE3069283).to_bytes(4, "little")  # the standard's value for these nine digits
    (tmp_path / "0").write_bytes(b"123456789" + checksum)
    assert ZarrNode(tmp_path)[:].tobytes() == b"123456789"
    (tmp_path / "0").write_bytes(b"123456780" + checksum)
    with pytest.raises(ThetaError, match=r"checksum.*fresh copy"):
        ZarrNode(tmp_path)[:]


@pytest.mark.skipif(zarr.__version__.startswith("2"), reason="Only zarr 3 writes shards")
def test_a_shard_whose_index_fails_its_checksum_is_refused(tmp_path):
    zarr.create_array(str(tmp_path), data=VALUES, chunks=(8, 6), shards=(16, 6))
    shard = (tmp_path / "c/0/0").read_bytes()
    swapped = shard[:-36] + shard[-20:-4] + shard[-36:-20] + shard[-4:]  # its two entries
    (tmp_path / "c/0/0").write_bytes(swapped)
    with pytest.raises(ThetaError, match="checksum"):
        ZarrNode(tmp_path)[:]


def layouts():
    if zarr.__version__.startswith("2"):
        return [
            {"order": "F", "compressor": numcodecs.Zlib()},
            {"dimension_separator": "/", "compressor": None, "dtype": ">f4"},
            {"filters": [numcodecs.Delta("f4")]},
        ]
    codecs = zarr.codecs
    return [
        {"zarr_format": 2, "order": "F"},
        {"compressors": [codecs.BloscCodec(), codecs.Crc32cCodec()]},
        {"compressors": codecs.GzipCodec(), "serializer": codecs.BytesCodec(endian="big")},
        {"filters": [codecs.TransposeCodec(order=(1, 0))], "chunk_key_encoding": {"name": "v2"}},
        {"filters": [codecs.Delta(dtype="f4")], "compressors": codecs.LZ4()},
        {"shards": (16, 8)},
        {"shards": {"shape": (16, 4), "index_location": "start"}},
    ]


@pytest.mark.parametrize("layout", layouts())
def test_arrays_read_as_the_zarr_package_reads_them(layout, tmp_path):
    create = getattr(zarr, "create_array", zarr.create)
    options = {"shape": VALUES.shape, "chunks": (8, 4), "dtype": "f4", "fill_value": np.nan}
    array = create(store=str(tmp_path / "array"), **(options | layout))
    array[:20] = VALUES[:20]
    ours = ZarrNode(tmp_path, "/array")
    for key in [..., np.s_[7:30], np.s_[3:4, 3:5], np.s_[30:99], np.s_[5:5]]:
        assert_array_equal(ours[key], array[key])
