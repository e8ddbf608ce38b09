"""Knocks and chewing, and leaving time out."""

from dataclasses import replace

import numpy as np
import pytest

from nwb_theta.errors import ThetaError
from nwb_theta.simulate import Ripples, lifelike, simulate
from nwb_theta.simulate.bursts import FAST, MEDIUM
from tests.nwb.reading.comparing import load
from tests.nwb.reading.editing import add_intervals, as_wide_band, with_artefacts, with_signal

ARTEFACTS = with_artefacts(knocks_s=[8.1], chewing_s=[20])
SKIP = {"lfp": {"skip_artefacts": True}}


def test_theta_gamma_and_ripples_are_no_artefacts(clean):
    assert not clean.lfp.artefacts


STRONG = replace(FAST, amplitude_uv=400, width_ms=25), replace(MEDIUM, amplitude_uv=1500)


@pytest.mark.parametrize(
    "changes",
    [{"bursts": STRONG}, {"ripples": Ripples(rate_hz=2, amplitude_uv=900)}],
    ids=["gamma after a long rest", "ripples"],
)
def test_strong_rhythms_are_no_artefacts(changes, tmp_path):
    scenario = replace(lifelike(cells=0, run_s=20, rest_s=80), **changes)
    assert not load(simulate(scenario).write(tmp_path / "strong.nwb")).lfp.artefacts


def test_artefacts_are_marked_and_kept(rewritten, clean):
    found = load(rewritten(ARTEFACTS))
    assert found.lfp.artefacts.contains(np.r_[8.1, 8.3, 20:23:0.1]).all()
    assert found.lfp.artefacts.duration < 7
    assert found.lfp.grid.size == clean.lfp.grid.size


@pytest.mark.parametrize("changes", [[ARTEFACTS], [ARTEFACTS, lambda f: as_wide_band(f, 20_000)]])
def test_artefacts_are_left_out_on_request(rewritten, changes):
    kept = load(rewritten(*changes), SKIP).lfp.grid.intervals
    assert not kept.contains(np.r_[8.1, 8.3, 20:23:0.1]).any()
    assert kept.duration > 33


def test_hum_that_is_switched_on_is_an_artefact_for_that_moment(rewritten):
    def switched(times):
        noise = np.random.default_rng(0).normal(0, 2e-5, (len(times), 4))
        return noise + 2e-4 * (np.sin(2 * np.pi * 60 * times) * (times > 20.1))[:, None]

    artefacts = load(rewritten(with_signal(switched, 1250))).lfp.artefacts
    assert artefacts.contains(20.1)
    assert artefacts.duration < 2


def test_waking_tone_after_a_longer_sleep_is_no_artefact_but_chewing_in_it_is(rewritten):
    def waking(times):
        chewing = (abs(times - 600) < 20) * np.sin(5 * np.pi * times) ** 4
        return np.random.default_rng(0).normal(0, 2e-5 + 3e-5 * (times > 450) + 3e-4 * chewing)

    artefacts = load(rewritten(with_signal(waking, 1000, duration_s=750))).lfp.artefacts
    assert artefacts.contains(np.r_[580:620]).all()
    assert artefacts.duration < 45


def test_a_large_event_on_one_channel_is_no_artefact(rewritten):
    assert not load(rewritten(with_artefacts([8.1], channels=[2]))).lfp.artefacts


def test_time_left_out_is_in_no_stream_and_splits_no_epoch(rewritten):
    path = rewritten(lambda file: add_intervals(file, "invalid_times", [5.0], [7.0]))
    found = load(path, {"clock": {"skip_s": [[20, 22]]}})
    for kept in (found.lfp.grid.intervals, found.position.valid, found.units.observed[0]):
        assert kept.contains([4, 6, 10, 21, 23]).tolist() == [True, False, True, False, True]
    assert list(found.epochs["run"]) == [(0, 34)]


def test_leaving_out_everything_is_refused(clean_path):
    with pytest.raises(ThetaError, match="leave none of the time"):
        load(clean_path, {"clock": {"skip_s": [[0, 20]]}}, start=5, stop=10)
