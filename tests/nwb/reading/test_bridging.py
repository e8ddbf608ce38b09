"""Brief clips and losses."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import butter, sosfiltfilt

from nwb_theta.nwb.reading import Selection, open_recording
from nwb_theta.nwb.reading.sources import nodes
from tests.nwb.reading.comparing import load
from tests.nwb.reading.editing import LFP, put, stamp, times_of, volts_of, with_signal

LOSSES = np.arange(1000, 49_000, 1875)  # 40 a minute


def gamma(volts):
    return sosfiltfilt(butter(3, [25, 140], "band", fs=1250, output="sos"), volts, axis=0)


def clipping(dtype, rail, share=0.035):
    """A change that amplifies each channel until this share of it is at the rails."""

    def change(file):
        volts = volts_of(file[LFP])
        per_value = np.quantile(np.abs(volts), 1 - share, axis=0) / rail
        stored = np.clip(volts / per_value, -rail, rail)
        put(file[LFP], "data", stored.round(0 if rail > 1 else 9).astype(dtype), conversion=1.0)
        put(file[LFP], "channel_conversion", per_value)

    return change


@pytest.mark.parametrize(("dtype", "rail"), [("i2", 32766), ("i2", 2047), ("f4", 1)])
def test_clips_are_found_at_any_rail_and_bridged_closer_to_the_truth(rewritten, clean, dtype, rail):
    path = rewritten(clipping(dtype, rail))
    found, rails = load(path), np.quantile(np.abs(clean.volts), 0.965, axis=0)
    assert list(found.lfp.grid.intervals) == [(0, 40)]
    times = clean.lfp.grid.times() + 1e-4
    for channel, rail_volts in enumerate(rails):
        truth = clean.volts[:, channel]
        flagged = found.lfp.bridged[channel].contains(times)
        assert np.mean(flagged != (np.abs(truth) >= rail_volts)) < 5e-4
        errors = [x - truth for x in (found.volts[:, channel], truth.clip(-rail_volts, rail_volts))]
        assert errors[0].std() < 0.85 * errors[1].std()
        assert gamma(errors[0]).std() < 0.85 * gamma(errors[1]).std()
        assert gamma(found.volts[:, channel]).std() < 1.01 * gamma(truth).std()
    assert found.warned("3.5% of the LFP")
    assert_allclose(load(path, {"lfp": {"invert": True}}).volts, -found.volts, atol=1e-9)


def dropping(lost):
    def change(file):
        stamp(file[LFP], np.delete(times_of(file[LFP]), lost))
        put(file[LFP], "data", np.delete(file[LFP]["data"], lost, axis=0))

    return change


def as_nan(lost):
    def change(file):
        volts = volts_of(file[LFP])
        volts[lost] = np.nan
        put(file[LFP], "data", volts, conversion=1.0)

    return change


def as_lowest_integer(lost):
    return lambda file: file[LFP]["data"].__setitem__(lost, -32768)


@pytest.mark.parametrize("length", [1, 2, 25])
@pytest.mark.parametrize("losing", [dropping, as_nan, as_lowest_integer])
def test_losses_are_bridged_without_gamma_of_their_own(rewritten, clean, losing, length):
    lost = (LOSSES[:, None] + np.arange(length)).ravel()
    found = load(rewritten(losing(lost)))
    assert list(found.lfp.grid.intervals) == [(0, 40)]
    assert_allclose(list(found.lfp.bridged[3]), np.c_[LOSSES, LOSSES + length] / 1250)
    assert_allclose(np.delete(found.volts, lost, 0), np.delete(clean.volts, lost, 0), atol=1e-9)
    assert np.std((found.volts - clean.volts)[lost]) < (0.15 if length < 3 else 0.6) * np.std(
        clean.volts
    )
    assert gamma(found.volts)[lost].std() < 1.05 * gamma(clean.volts)[lost].std()
    assert not found.lfp.artefacts


def test_a_crowd_of_brief_losses_is_a_gap(rewritten):
    crowd = np.flatnonzero(np.arange(2500) % 25 > 4) + 12_500
    found = load(rewritten(as_nan(crowd)))
    assert_allclose(list(found.lfp.grid.intervals), [(0, 10), (12, 40)], atol=0.1)


def test_a_sound_lfp_has_no_bridges_however_coarsely_it_is_stored(rewritten, clean):
    assert not clean.lfp.bridged

    def coarse(file):
        put(file[LFP], "data", np.rint(volts_of(file[LFP]) / 5e-5).astype("i1"), conversion=5e-5)

    assert not load(rewritten(coarse), {"lfp": {"flat_ms": 100}}).lfp.bridged


def test_the_lfp_as_recorded_is_neither_searched_nor_mended(rewritten, monkeypatch):
    path = rewritten(clipping("i2", 32767))
    asked, read = [], nodes.Node.__getitem__
    monkeypatch.setattr(nodes.Node, "__getitem__", lambda n, k: asked.append(n.path) or read(n, k))
    with open_recording(path, Selection(as_recorded=True)) as recording:
        assert f"/{LFP}/data" not in asked
        volts = recording.lfp.read(slice(None), [0])
    assert_array_equal(np.mean(np.abs(volts) == np.abs(volts).max()).round(3), 0.035)


def test_a_loss_in_wide_band_data_is_bridged_before_it_is_filtered(rewritten):
    def slow(times):
        return 3e-4 * np.sin(50 * times) + np.random.default_rng(0).normal(0, 1e-6, len(times))

    found = load(rewritten(with_signal(slow, 20_000, 4), as_nan(np.s_[40_000:40_020])))
    assert_allclose(found.volts[99:-99, 2], slow(found.lfp.grid.times())[99:-99], atol=6e-6)
