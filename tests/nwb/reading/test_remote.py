"""Streaming, against a server on the loopback interface."""

import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pytest
import remfile.RemFile

import nwb_theta
from nwb_theta.errors import ThetaError
from nwb_theta.nwb.reading import open_recording
from nwb_theta.nwb.reading.sources import remote
from tests.nwb.reading.comparing import assert_same, load
from tests.nwb.reading.editing import put
from tests.nwb.reading.layouts import float_millivolts


class Handler(BaseHTTPRequestHandler):
    """/asset redirects to /blob, as DANDI's links do. `server.fails(n)` fails the nth request."""

    def do_GET(self):
        server = self.server
        if self.path.startswith("/asset"):
            return self.answer(302, Location="/blob?signature=1")
        server.requests += 1
        if not self.path.startswith("/blob"):
            return self.answer(404)
        if server.requests == server.stalls:
            return self.rfile.read()  # until the client hangs up
        if server.fails(server.requests):
            return self.answer(503)
        asked = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        if not (asked and server.ranges):
            return self.answer(200, server.content)
        part = server.content[int(asked[1]) : int(asked[2]) + 1]
        server.sent += len(part)
        return self.answer(206, part)

    def answer(self, status, body=b"", **headers):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(clean_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(remfile.RemFile, "time", SimpleNamespace(sleep=lambda _: None))
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.handle_error = lambda *_: None  # clients hang up once they know the length
        server.content, server.ranges, server.fails = clean_path.read_bytes(), True, lambda _: False
        server.requests = server.sent = server.stalls = 0
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_redirecting_link_is_streamed_in_parts(server, rewritten, clean):
    server.content = rewritten(lambda f: put(f, "acquisition/video", np.ones(10**6))).read_bytes()
    assert_same(load(f"{server.url}/asset"), clean)
    assert server.sent < len(server.content) / 3


def test_passing_failures_are_retried(server, clean):
    server.fails = lambda request: request % 3
    assert_same(load(f"{server.url}/asset"), clean)


@pytest.mark.parametrize("late", [1, 2, 3])
def test_one_late_answer_does_not_end_the_run(server, clean, monkeypatch, late):
    monkeypatch.setattr(remote, "TIMEOUT_S", (10, 0.3))
    server.stalls = late
    assert_same(load(f"{server.url}/asset"), clean)


@pytest.mark.parametrize("answered", [0, 2, 4])
def test_retries_are_bounded(server, answered):
    server.fails = lambda request: request > answered
    with pytest.raises(ThetaError, match=r"cannot be fetched .*503"):
        load(f"{server.url}/asset")
    assert server.requests <= answered + 9


def test_a_server_that_fails_during_the_analysis_is_a_refusal(server, rewritten, monkeypatch):
    monkeypatch.setattr(remote, "_CACHE_BYTES", 2**18)
    server.content = rewritten(float_millivolts).read_bytes()
    with open_recording(f"{server.url}/asset") as recording:
        server.fails = lambda _: True
        with pytest.raises(ThetaError, match="cannot be fetched"):
            recording.lfp.read(slice(None), [0])


def test_a_missing_file_is_not_retried_and_its_token_is_not_shown(server):
    with pytest.raises(ThetaError, match="404") as refusal:
        load(f"{server.url}/gone.nwb?token=hidden")
    assert "hidden" not in str(refusal.value)
    assert server.requests == 1


def test_a_server_without_ranges_is_not_downloaded_from_over_and_over(server):
    server.ranges = False
    with pytest.raises(ThetaError, match="cannot send parts"):
        load(f"{server.url}/asset")
    assert server.requests == 2


def test_a_url_is_annotated_into_a_file_of_its_own(server, tmp_path):
    results = nwb_theta.annotate(
        f"{server.url}/asset",
        steps="cycles",
        output=tmp_path / "results.nwb",
        parameters={"sift.ensembles": 16},
        quiet=True,
    )
    assert len(results["cycles"]) > 150
