"""dandi:// addresses, against a mock. The client knows no other archive, and reaches no host."""

import itertools
import os
import socket
import sys
import threading
import time

import numpy as np
import pytest

import nwb_theta
from nwb_theta.cli import main
from nwb_theta.errors import ThetaError
from nwb_theta.nwb.reading import open_recording
from nwb_theta.nwb.reading.sources import remote
from nwb_theta.pipeline.batch import _check, _perform
from nwb_theta.pipeline.batch_files import find_jobs
from tests.nwb.reading.comparing import assert_same, load
from tests.nwb.reading.editing import only_lfp, put, without_lfp
from tests.nwb.reading.layouts import float_millivolts
from tests.nwb.reading.mock_archive import KEY, PUBLISHED, Archive, identifier

DANDISET = "dandi://mock/000001"
WHOLE = "sub-a/sub-a_ses-1_behavior+ecephys.nwb"
RAW = "sub-a/sub-a_ses-2_desc-raw_ecephys.nwb"
PROCESSED = "sub-a/sub-a_ses-2_desc-processed_behavior.nwb"
ZARR = "sub-b/sub-b_ecephys.nwb.zarr"


@pytest.fixture(scope="module")
def files(rewritten):
    def video(file):
        put(file, "acquisition/video", np.ones(10**6))

    paths = {WHOLE: [video, float_millivolts], RAW: [only_lfp], PROCESSED: [without_lfp]}
    contents = {path: rewritten(*changes).read_bytes() for path, changes in paths.items()}
    return contents | {ZARR: b"", "sub-a/notes.txt": b""}


@pytest.fixture
def archive(files, monkeypatch):
    from dandi import consts

    resolve, elsewhere = socket.getaddrinfo, []

    def only_loopback(host, *arguments, **options):
        if host != "127.0.0.1":
            elsewhere.append(host)
            raise OSError(f"{host} is not the mock")
        return resolve(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", only_loopback)
    kept = {key: value for key, value in os.environ.items() if "proxy" not in key.lower()}
    monkeypatch.setattr(os, "environ", kept | {"DANDI_NO_ET": "1", "NO_ET": "1"})
    sleep = time.sleep
    monkeypatch.setattr(time, "sleep", lambda seconds: sleep(min(seconds, 0.001)))
    with Archive(dict(files)) as server:
        instance = consts.DandiInstance("mock", None, f"{server.url}/api")
        monkeypatch.setattr(consts, "known_instances", {"mock": instance})
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
    assert not elsewhere


def test_an_asset_is_streamed_in_parts_and_named_with_its_version(archive, clean):
    found = load(f"{DANDISET}/{WHOLE}")
    assert_same(found, clean)
    assert archive.sent < len(archive.files[WHOLE]) / 3
    named = f"{DANDISET}@{PUBLISHED}/{WHOLE} (asset {identifier(WHOLE)})"
    assert found.choice("DANDI asset") == named
    assert "@draft/" in load(f"{DANDISET}@draft/{WHOLE}").choice("DANDI asset")


@pytest.mark.parametrize("path", [RAW, PROCESSED])
def test_either_file_of_a_split_recording_finds_the_other(archive, clean, path):
    found = load(f"{DANDISET}/{path}")
    assert_same(found, clean)
    assert not found.warnings
    assert RAW in found.session.details["notes"]
    assert PROCESSED in found.session.details["notes"]


def test_a_file_of_another_time_is_not_paired(archive, rewritten):
    later = rewritten(without_lfp, lambda file: put(file, "session_start_time", "2025-01-01"))
    archive.files[PROCESSED] = later.read_bytes()
    assert load(f"{DANDISET}/{RAW}").units is None


def test_of_two_probes_each_is_a_recording_and_neither_is_guessed(archive, clean, tmp_path):
    second = RAW.replace("raw_", "raw_probe-2_")
    archive.files[second] = archive.files[RAW]
    assert load(f"{DANDISET}/{PROCESSED}").warned("Choose with --with ADDRESS")
    assert_same(load(f"{DANDISET}/{PROCESSED}", others=(f"{DANDISET}/{second}",)), clean)
    assert len(find_jobs([f"{DANDISET}/sub-a"], tmp_path)) == 3


def test_an_embargo_asks_for_a_key_that_the_blobs_never_see(archive, clean):
    archive.embargoed = True
    for key in ("", "wrong"):
        os.environ["MOCK_API_KEY"] = key
        with pytest.raises(ThetaError, match=r"under embargo.*MOCK_API_KEY"):
            load(f"{DANDISET}/{WHOLE}")
    os.environ["MOCK_API_KEY"] = KEY
    assert_same(load(f"{DANDISET}/{WHOLE}"), clean)
    assert not archive.keys_seen_by_blobs


@pytest.mark.parametrize("trouble", [429, 503, "drop"])
def test_passing_trouble_is_retried(archive, clean, trouble):
    turns = itertools.cycle([trouble, None])
    archive.trouble = lambda path: next(turns)
    assert_same(load(f"{DANDISET}/{RAW}"), clean)


def test_a_late_answer_to_any_request_is_retried(archive, clean, monkeypatch):
    for module in ("dandi.archive", "sources.remote"):
        monkeypatch.setattr(f"nwb_theta.nwb.reading.{module}.TIMEOUT_S", (10, 0.3))
    stalled = set()
    archive.trouble = lambda path: None if path in stalled else stalled.add(path) or "stall"
    assert_same(load(f"{DANDISET}/{WHOLE}"), clean)
    assert len(stalled) == 4  # the dandiset, its listing, the link and the bytes


def test_folders_that_differ_in_letter_case_are_kept_apart(archive, tmp_path):
    archive.files[WHOLE.replace("sub-a", "sub-A")] = archive.files[WHOLE]
    assert len(find_jobs([f"{DANDISET}/sub-a"], tmp_path)) == 2
    assert len(find_jobs([f"{DANDISET}/sub-A"], tmp_path)) == 1
    with pytest.raises(ThetaError, match=f"no NWB file at .*/SUB-B.*{ZARR}"):
        load(f"{DANDISET}/SUB-B")


@pytest.mark.parametrize(("where", "message"), [("/api", "did not answer"), ("/blobs", "fetched")])
def test_lasting_trouble_is_a_refusal(archive, where, message):
    archive.trouble = lambda path: 429 if path.startswith(where) else None
    with pytest.raises(ThetaError, match=f"{message}.*429"):
        load(f"{DANDISET}/{WHOLE}")


def test_a_link_that_expires_is_renewed(archive, clean, monkeypatch):
    monkeypatch.setattr(remote, "_CACHE_BYTES", 2**18)
    with open_recording(f"{DANDISET}/{WHOLE}") as recording:
        archive.signature, archive.sent = 2, 0
        np.testing.assert_allclose(
            recording.lfp.read(slice(None), range(4)), clean.volts, atol=1e-8
        )
    assert archive.sent


@pytest.mark.parametrize(
    ("address", "message"),
    [
        (f"{DANDISET}/{ZARR}", "Zarr store.*dandi download dandi://mock"),
        (DANDISET, "holds 3 recordings.*batch"),
        (f"{DANDISET}/sub-a/typo.nwb", "no NWB file at .*sub-a_ses-1"),
        (f"{DANDISET}@0.1.1/{WHOLE}", "No such version"),
        ("dandi://mock/000002", "No such Dandiset"),
        ("dandi://mock/1", "not of the form"),
        ("dandi://nowhere/000001", "no archive nowhere"),
    ],
)
def test_addresses_that_lead_to_no_one_recording(archive, address, message):
    with pytest.raises(ThetaError, match=message):
        load(address)


def test_a_store_without_ranges_and_a_missing_client_are_named(archive, monkeypatch):
    archive.ranges = False
    with pytest.raises(ThetaError, match="cannot send parts"):
        load(f"{DANDISET}/{WHOLE}")
    monkeypatch.setitem(sys.modules, "dandi.dandiapi", None)
    with pytest.raises(ThetaError, match=r"pip install .nwb-theta\[dandi\]"):
        load(f"{DANDISET}/{WHOLE}")


def test_inspect_shows_each_recording_of_a_dandiset(archive, capsys):
    assert main(["inspect", DANDISET, "--steps", "cells"]) == 1
    shown = "".join(capsys.readouterr()).replace("\n", "").replace(" ", "")
    for text in (WHOLE, RAW, PROCESSED, "dandidownload"):
        assert text in shown


@pytest.mark.parametrize("replaced", [RAW, PROCESSED])
def test_a_replaced_draft_asset_is_neither_skipped_nor_repeated(
    archive, replaced, tmp_path, monkeypatch
):
    (job,), options = find_jobs([f"{DANDISET}@draft/{RAW}"], tmp_path), {"steps": ("track",)}
    assert _perform(job, options).status == "annotated"
    assert _check(job, options).status == "skipped"
    monkeypatch.setattr(
        "tests.nwb.reading.mock_archive.identifier",
        lambda path: identifier(path + "2" * (path == replaced)),
    )
    outcome = _check(job, options)
    assert (outcome.status, f"{replaced} was replaced" in outcome.detail) == ("failed", True)
    with pytest.raises(ThetaError, match="has been replaced"):
        nwb_theta.repeat(job.output, output=tmp_path / "again.nwb")


def test_a_dandiset_gives_a_folder_that_dandi_accepts(archive, tmp_path):
    from dandi.validate._core import validate

    jobs = find_jobs([DANDISET], tmp_path)
    outcomes = [_perform(job, {"steps": ("track",)}) for job in jobs]
    assert [outcome.status for outcome in outcomes] == ["annotated", "annotated", "failed"]
    assert _check(jobs[0], {"steps": ("track",)}).status == "skipped"
    names = [path.relative_to(tmp_path).as_posix() for path in sorted(tmp_path.rglob("*.nwb"))]
    assert names == ["sub-a/sub-a_ses-1_theta.nwb", "sub-a/sub-a_ses-2_desc-raw_theta.nwb"]
    provenance = nwb_theta.read(jobs[1].output)["provenance"]
    assert provenance["value"].str.contains(f"@{PUBLISHED}/{PROCESSED}", regex=False).any()

    (tmp_path / "dandiset.yaml").write_text("identifier: DANDI:000002\n")

    def errors(path):
        return [x.id for x in validate(path) if x.severity.name in ("ERROR", "CRITICAL")]

    assert not errors(tmp_path / "sub-a")
    misnamed = jobs[0].output.rename(tmp_path / "sub-a/sub-a_ses-1_ecephys_theta.nwb")
    assert errors(misnamed) == ["DANDI.NON_DANDI_FILENAME"]
