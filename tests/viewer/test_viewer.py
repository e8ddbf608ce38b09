import asyncio
import os
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urljoin, urlsplit
from urllib.request import url2pathname

import h5py
import numpy as np
import pytest
from bokeh.document import Document
from bokeh.util.token import generate_jwt_token
from playwright.sync_api import expect
from tornado.httpclient import HTTPClientError
from tornado.websocket import websocket_connect

import nwb_theta
from nwb_theta.cli import main
from nwb_theta.nwb.writing import open_destination
from nwb_theta.simulate import Epoch, Probe, Scenario, simulate
from nwb_theta.viewer import windows
from nwb_theta.viewer.page import Page
from nwb_theta.viewer.session import open_session
from nwb_theta.viewer.tours import Tour, matching, tour_behind

FIXTURES = Path(__file__).parents[1] / "fixtures"
MARKUP = "<img src=x onerror=alert(1)>$$x$$"


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copyfile(FIXTURES / "format-0.1.0.nwb", tmp_path / "session.nwb"))


@pytest.fixture
def session(path):
    with open_session(path, "theta") as opened:
        yield opened


def test_a_window_shows_the_files_own_samples_and_spikes(path, session):
    trace, spikes = windows.trace(session, 10, 12), windows.spikes(session, 10, 12)
    with h5py.File(path) as file:
        data = file["processing/ecephys/LFP/LFP/data"]
        stored = np.ravel(data[12_500:15_000]) * data.attrs["conversion"] * 1e6
        times = file["units/spike_times"][()]
    np.testing.assert_allclose(trace["lfp"][:2500], stored, atol=0.01)
    np.testing.assert_allclose(trace["time"][:2500], np.arange(12_500, 15_000) / 1250)
    np.testing.assert_array_equal(np.sort(spikes["time"]), np.sort(times[abs(times - 11) < 1]))


def test_the_theta_shown_peaks_where_the_stored_cycles_do(session):
    trace, cycles = windows.trace(session, 5, 25), session.results.rows_between("cycles", 6, 24)
    theta = np.nan_to_num(trace["theta"])
    peaks = trace["time"][1:-1][(theta[1:-1] > theta[:-2]) & (theta[1:-1] > theta[2:])]
    assert np.median([np.abs(peaks - time).min() for time in cycles["peak_time"]]) < 0.01


def test_units_are_ordered_by_their_fields(path, session):
    order, count = session.unit_order
    fields = nwb_theta.read(path).place_fields.sort_values("peak_rate", ascending=False)
    peaks = fields.drop_duplicates("unit").set_index("unit")["peak_position"]
    assert count == len(peaks) > 10
    assert peaks[session.recording.units.ids[order[:count]]].is_monotonic_increasing


def test_a_tour_goes_through_the_matching_cycles_from_the_strongest(path, session):
    cycles = nwb_theta.read(path).cycles
    rows = Tour("", by="tsc_strength_2").rows(session.results, "speed > 20 and state = 'moving'")
    assert sorted(rows) == cycles.index[cycles["speed"] > 20].tolist()
    assert 0 < len(rows) < len(cycles)
    assert np.all(np.diff(np.stack(cycles["tsc_strength"])[rows, 1]) <= 0)


@pytest.mark.parametrize(
    ("text", "remedy"),
    [("sped > 3", "no column sped"), ("speed > fast", "holds numbers"), ("f(1)", "comparison")],
)
def test_a_filter_is_never_run_as_code(session, text, remedy):
    with pytest.raises(nwb_theta.ThetaError, match=remedy):
        matching(session.results.table("cycles"), text)


def test_every_finding_leads_to_cycles(tmp_path):
    path = Path(shutil.copyfile(FIXTURES / "format-0.2.0.nwb", tmp_path / "session.nwb"))
    with open_session(path, "theta") as session:
        tours = {x: tour_behind(x, session.results) for x in session.results.table("findings").key}
        assert all(len(tour.rows(session.results)) for tour in tours.values())
        assert tours["components"].by.startswith("tsc_strength")
        assert tours["sweeps"].by == "sweep_length"
        with pytest.raises(nwb_theta.ThetaError, match="Choose among"):
            tour_behind("sweps", session.results)


def test_a_separate_results_file_is_shown_with_its_source_or_without(tmp_path):
    scenario = Scenario(
        epochs=(Epoch(duration_s=20), Epoch(duration_s=5, speed_cm_s=0)), probe=Probe()
    )
    source, output = simulate(scenario).write(tmp_path / "raw.nwb"), tmp_path / "results.nwb"
    nwb_theta.annotate(source, steps="cycles", output=output, quiet=True)
    with open_session(output, "theta") as session:
        assert session.reference_channel > 0
        assert len(Page(Document(), session).panels.plots) == 3
    source.unlink()
    with open_session(output, "theta") as session:
        assert "raw.nwb" in session.notice
        assert "peak_time" in Page(Document(), session).details.text


def test_a_file_that_is_being_annotated_is_refused(path, capsys):
    with open_destination(path, name="other", overwrite=False, output=None):
        code = ThreadPoolExecutor().submit(main, ["view", str(path), "--no-browser"]).result(30)
    assert code == 1
    assert "nwb-theta run" in capsys.readouterr().err


def test_only_its_own_page_may_ask_and_closing_frees_the_file(path):
    def status(place="static/js/bokeh.min.js", **headers):
        connection = HTTPConnection(address.hostname, address.port)
        connection.request("GET", address.path + place, headers=headers)
        return connection.getresponse().status

    before = path.read_bytes()
    with nwb_theta.view(path) as viewer:
        address = urlsplit(viewer.url)
        assert address.hostname == "127.0.0.1"
        assert viewer.url in viewer._repr_html_()
        assert status() == status(Origin=f"http://{address.netloc}") == 200
        assert status(Host="elsewhere.invalid") == 403
        assert status("ws", Origin="http://elsewhere.invalid") == 403
        with pytest.raises(nwb_theta.ThetaError, match="Leave out --port"):
            nwb_theta.view(path, port=address.port)
    assert path.read_bytes() == before
    nwb_theta.remove(path, name="made_up")


def test_nothing_is_served_without_the_secret(path):
    def status(url):
        connection = HTTPConnection(urlsplit(url).netloc)
        connection.request("GET", urlsplit(url).path)
        return connection.getresponse().status

    async def connect(url):
        protocols = ["bokeh", generate_jwt_token("any")]
        socket = await websocket_connect(f"ws{url.removeprefix('http')}ws", subprotocols=protocols)
        return await socket.read_message()

    with nwb_theta.view(path) as viewer, nwb_theta.view(path) as other:
        root = urljoin(viewer.url, "/")
        assert status(viewer.url) == 200
        assert "ACK" in asyncio.run(connect(viewer.url))
        for start in (root, viewer.url[:-2] + "/", urljoin(root, urlsplit(other.url).path)):
            for place in ("", "metadata", "autoload.js", "static/js/bokeh.min.js"):
                assert status(start + place) == 403
            with pytest.raises(HTTPClientError, match="403"):
                asyncio.run(connect(start))


def test_the_secret_is_not_on_the_browsers_command_line(path, monkeypatch, tab):
    monkeypatch.setattr("webbrowser.open", (opened := []).append)
    with nwb_theta.view(path, browser=True) as viewer:
        link = Path(url2pathname(urlsplit(opened[0]).path))
        assert urlsplit(viewer.url).path not in opened[0]
        assert os.name == "nt" or link.parent.stat().st_mode & 0o077 == 0
        tab.page.goto(opened[0], wait_until="commit")
        tab.page.wait_for_url(viewer.url, wait_until="commit")
    assert not link.exists()


def test_in_a_browser_keys_clicks_and_the_scatter_lead_to_cycles(path, tab):
    with h5py.File(path, "r+") as file:
        file["processing/theta/cycles/state"][:] = MARKUP
    cycles, page = nwb_theta.read(path).cycles, tab.page
    strongest = np.argsort(-np.stack(cycles["tsc_strength"])[:, 1])

    def centre_of(name):
        return page.evaluate(
            """name => {
                const plot = Bokeh.documents[0].get_model_by_name(name)
                const box = Bokeh.index.find_one(plot).el.getBoundingClientRect()
                return [box.x + box.width / 2, box.y + box.height / 2]
            }""",
            name,
        )

    with nwb_theta.view(path) as viewer:
        page.goto(viewer.url)
        row = page.locator("pre")
        expect(row).to_contain_text(f"Row {cycles.exploring.idxmax()} of cycles", timeout=30_000)
        expect(row).to_contain_text(MARKUP)
        page.get_by_label("Step through").select_option(index=3)
        expect(row).to_contain_text(f"Row {strongest[0]} of cycles")
        page.keyboard.press("n")
        expect(row).to_contain_text(f"Row {strongest[1]} of cycles")

        x, y = centre_of("Frequency (Hz)")
        page.mouse.click(x - 120, y)
        expect(row).not_to_contain_text(f"Row {strongest[1]} of cycles")
        assert 1 <= strongest[1] - int(row.inner_text().split()[1]) <= 4

        x, y = centre_of("scatter plot")
        page.mouse.move(x - 60, y - 50)
        page.mouse.down()
        page.mouse.move(x + 140, y + 10, steps=4)
        page.mouse.up()
        status = page.get_by_text(re.compile(r"^1 of \d+ cycles$"))
        assert 0 < int(status.inner_text().split()[2]) < len(cycles)
        assert [url for url in tab.requests if not url.startswith((viewer.url, "data:"))] == []
        assert tab.errors == []
