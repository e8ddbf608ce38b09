"""Tracking faults, scales and linearised series."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nwb_theta.errors import NotApplicableError
from nwb_theta.recording import Position
from tests.nwb.reading.comparing import assert_same_lfp, assert_same_position, load
from tests.nwb.reading.editing import POSITION, duplicate, put, stamp

TIMES = np.arange(9000) / 30
LINEAR = "processing/behavior/LinearizedPosition/series"


def circling(times=TIMES):
    """At 30 cm/s."""
    return 100 + 60 * np.c_[np.cos(times / 2), np.sin(times / 2)]


def assert_steady(position):
    inside = position.valid.widened(-0.3).contains(position.times)
    assert_allclose(position.speed_cm_s[inside], 30, atol=1)
    assert np.isfinite(position.xy_cm).all()
    assert np.all(np.diff(position.times) > 0)


def test_brief_losses_and_reflections_are_bridged():
    xy = circling()
    xy[100:110] = xy[3000, 0] = np.nan
    xy[500] = xy[900:903] = (0, 0)
    position = Position.from_tracking(TIMES, xy)
    assert len(position.valid) == 1
    assert_allclose(position.xy_cm, circling(), atol=0.4)
    assert_steady(position)


@pytest.mark.parametrize(
    "fault", [np.nan, (0, 0), circling()[2999]], ids=["lost", "parked", "held"]
)
def test_a_long_fault_is_unknown_position_and_never_rest(fault):
    xy = circling()
    xy[3000:3060] = fault
    position = Position.from_tracking(TIMES, xy)
    assert_allclose(list(position.valid), [(0, 100), (102, 300)], atol=0.1)
    assert np.isnan(position.speed_at([101])).all()
    assert not position.slower_than(20)
    assert_steady(position)


def test_holding_still_is_rest_until_it_lasts_for_minutes():
    pause = Position.from_tracking(TIMES, circling(TIMES - np.clip(TIMES - 100, 0, 60)).round())
    assert len(pause.valid) == 1
    assert pause.slower_than(1).duration == pytest.approx(60, abs=1)
    stalled = Position.from_tracking(TIMES, circling(np.minimum(TIMES, 100)))
    assert_allclose(list(stalled.valid), [(0, 100)], atol=0.1)


def test_a_teleport_is_not_speed():
    position = Position.from_tracking(TIMES, np.c_[30 * TIMES % 300, 0 * TIMES])
    assert len(position.valid) == 30
    assert_allclose(position.speed_cm_s, 30)


def test_repeated_swapped_and_unknown_timestamps():
    order = np.r_[0:101, 100, 102, 101, 103:9000]
    times = TIMES[order]
    times[5000] = np.nan
    assert_steady(Position.from_tracking(times, circling()[order]))


def test_tracking_that_cannot_be_mended():
    with pytest.raises(NotApplicableError, match="clock restarts"):
        Position.from_tracking(TIMES % 200.01, circling())
    with pytest.raises(NotApplicableError, match="clock restarts"):
        Position.from_tracking(np.r_[TIMES[:6000], TIMES[:3000]], circling())
    with pytest.raises(NotApplicableError, match="throughout"):
        Position.from_tracking(TIMES, np.full((9000, 2), np.nan))


def in_pixels(**attributes):
    return lambda file: put(file[POSITION], "data", file[POSITION]["data"][:] * 200, **attributes)


@pytest.mark.parametrize(
    "attributes", [{"unit": "pixels"}, {"conversion": np.nan}, {"unit": "n.a."}, {"unit": "meters"}]
)
def test_pixels_without_a_scale_ask_for_it_while_the_rest_is_read(rewritten, clean, attributes):
    path = rewritten(in_pixels(**attributes))
    found = load(path)
    assert found.position is None
    assert "--cm-per-unit" in found.missing["position"]
    assert_same_lfp(found, clean)
    assert_same_position(load(path, cm_per_unit=0.5), clean)


@pytest.mark.parametrize(("cm_per_unit", "message"), [(900, "often runs"), (1, "stays within")])
def test_an_implausible_scale_is_reported(clean_path, cm_per_unit, message):
    assert load(clean_path, cm_per_unit=cm_per_unit).warned(message)


def test_the_given_scale_is_not_applied_to_a_series_that_has_its_own(rewritten, clean):
    def raw_beside(file):
        raw = duplicate(file, POSITION, "acquisition/camera")
        put(raw, "data", raw["data"][:] * 200, unit="pixels")

    assert_same_position(load(rewritten(raw_beside), cm_per_unit=0.5), clean)


def test_two_animals_are_named_and_the_option_settles_it(rewritten, clean):
    def second_animal(file):
        other = duplicate(file, POSITION, f"{POSITION}_partner")
        put(other, "data", other["data"][:] + 0.5)

    path = rewritten(second_animal)
    message = load(path).missing["position"]
    assert f"/{POSITION} or --position /{POSITION}_partner" in message
    assert "--position" in message
    assert_same_position(load(path, position=POSITION), clean)


def test_a_hidden_or_stray_led_does_not_move_the_midpoint(rewritten, clean):
    def leds(file):
        xy = file[POSITION]["data"][:]
        both = np.c_[xy + 0.03, xy - 0.03]
        both[200:400, :2], both[600:605, 2:] = np.nan, 0
        put(file[POSITION], "data", both)

    found = load(rewritten(leds))
    assert len(found.position.valid) == 1
    assert_allclose(found.position.xy_cm, clean.position.xy_cm, atol=1)


def test_unconfident_poses_are_lost(rewritten):
    confidence = np.ones(2001)
    confidence[500:600] = 0.1
    found = load(rewritten(lambda file: put(file[POSITION], "confidence", confidence)))
    assert_allclose(list(found.position.valid), [(0, 10), (12, 40)], atol=0.03)


@pytest.fixture(scope="module")
def along_cm(simulation):
    along = simulation.truth.behaviour.unwrapped_cm.copy()
    along[1700:] = np.nan
    return along


def linearised(along_cm, scale=0.01):
    return lambda file: put(duplicate(file, POSITION, LINEAR), "data", along_cm[:, None] * scale)


def test_a_linearised_series_in_metres_beside_pixels(rewritten, clean, along_cm):
    found = load(rewritten(linearised(along_cm), in_pixels(unit="pixels")), cm_per_unit=0.5)
    assert_same_position(found, clean)
    assert_allclose(found.position.linear_cm, along_cm, atol=1e-6)
    assert not found.warnings


def test_a_linearised_series_alone(rewritten, along_cm):
    position = load(rewritten(linearised(along_cm), lambda file: file.pop(POSITION))).position
    assert_allclose(position.linear_cm, along_cm, atol=1e-6)
    assert_allclose(list(position.valid), [(0, 34)], atol=0.03)


def test_a_linearised_series_on_its_own_clock_is_not_interpolated_over_the_wrap(rewritten):
    def wrapping(file):
        times = np.arange(1200) / 30
        stamp(put(duplicate(file, POSITION, LINEAR), "data", 0.4 * times % 2).parent, times)

    position = load(rewritten(wrapping)).position
    error = (position.linear_cm - 40 * position.times + 100) % 200 - 100
    assert np.nanmax(np.abs(error)) < 0.7
    assert np.isnan(error).sum() <= 2


def test_a_linearised_series_scaled_to_one_is_reported(rewritten, along_cm):
    assert load(rewritten(linearised(along_cm, 1 / 200))).warned("wrong scale")


@pytest.mark.parametrize("rate_hz", [30, 400])
def test_speed_is_right_up_to_a_teleport_however_it_was_resampled(rate_hz):
    times = np.arange(0, 60, 1 / rate_hz)
    x = np.interp(times, TIMES, 100 * TIMES % 300)
    position = Position.from_tracking(times, np.c_[x, 0 * x])
    assert len(position.valid) == 20
    assert position.valid.duration > 59
    assert_allclose(position.speed_cm_s[position.valid.contains(times)], 100, rtol=0.03)


def only_speed(clean, scale=1.0, name="processing/behavior/speed", **attributes):
    def change(file):
        series = duplicate(file, POSITION, name)
        series.attrs["neurodata_type"] = "TimeSeries"
        del series["reference_frame"], file[POSITION]
        put(series, "data", clean.position.speed_cm_s * scale, **attributes)

    return change


@pytest.mark.parametrize(
    ("scale", "layout"),
    [
        (1, {"unit": "cm/s"}),
        (-0.01, {"unit": "meters per second", "name": "acquisition/treadmill"}),
        (1, {"unit": "cm/s", "conversion": 0.01}),
        (2, {"unit": "m s-1", "conversion": 0.005}),
    ],
)
def test_a_speed_without_a_position_tells_running_from_rest(rewritten, clean, scale, layout):
    found = load(rewritten(only_speed(clean, scale, **layout)))
    assert np.median(np.abs(found.position.speed_cm_s - clean.position.speed_cm_s)) < 0.5
    running = clean.position.faster_than(5).duration
    assert found.require_speed().faster_than(5).duration == pytest.approx(running, rel=0.03)
    assert not found.warnings
    with pytest.raises(NotApplicableError, match="a speed but no position"):
        found.require_position()


def test_a_speed_without_a_scale_asks_for_it(rewritten, clean):
    path = rewritten(only_speed(clean, 4, unit="a.u."))
    assert "--cm-per-unit" in load(path).missing["position"]
    found = load(path, cm_per_unit=0.25).position
    assert found.speed_cm_s.mean() == pytest.approx(clean.position.speed_cm_s.mean(), rel=0.01)


def test_a_speed_serves_while_pixels_await_their_scale(rewritten, clean):
    def both(file):
        duplicate(file, POSITION, "acquisition/camera")["data"].attrs["unit"] = "pixels"

    found = load(rewritten(both, only_speed(clean, unit="cm/s")))
    assert found.position.faster_than(5)
    with pytest.raises(NotApplicableError, match="--cm-per-unit"):
        found.require_position()
