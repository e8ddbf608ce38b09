from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from nwb_theta.analyses.spatial.track.linearization import (
    TrackParameters,
    linearize,
)
from nwb_theta.errors import NotApplicableError, ThetaWarning
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.recording import Position
from nwb_theta.simulate import Epoch, Scenario, Track, simulate


def run_on(**track):
    simulation = simulate(
        Scenario(epochs=(Epoch(duration_s=120),), track=Track(**track), lfp=False)
    )
    return simulation.recording.position, simulation.truth.behaviour


@pytest.mark.parametrize("angle", [0, 25, 90, 140])
def test_a_straight_track_at_any_angle(angle):
    position, truth = run_on(angle_deg=angle)
    track = linearize(position)
    times = np.linspace(1, 119, 500)
    flipped = angle == 140  # linear position rises with the coordinate that varies most
    expected = 200 - truth.position_at(times) if flipped else truth.position_at(times)
    assert track.shape == "straight"
    assert track.position_at(times) == pytest.approx(expected, abs=1.5)
    fast = times[truth.speed_at(times) > 10]
    assert (track.direction_at(fast) == truth.direction_at(fast) * (-1) ** flipped).all()
    assert not track.direction_at(times[truth.speed_at(times) == 0]).any()
    assert len(track.laps) == len(truth.running)
    assert (np.diff(track.laps.direction) != 0).all()


@pytest.mark.filterwarnings("error::nwb_theta.errors.ThetaWarning")
def test_no_lap_spans_a_break():
    times = np.r_[np.arange(0, 100, 0.02), np.arange(1005, 1100, 0.02)]
    x = np.where(times < 500, 100, 60) * (1 + np.cos(times * np.pi / 5))
    track = linearize(Position.from_tracking(times, np.c_[x, 0 * x]))
    assert (track.laps.stop_time - track.laps.start_time).max() < 6


def test_a_circular_track_wraps():
    position, truth = run_on(shape="circular", angle_deg=100)
    track = linearize(position)
    assert track.circular
    assert track.length_cm == pytest.approx(200, abs=1)
    times = np.arange(1, 119, 0.005)
    x = track.position_at(times)
    assert np.abs(track.layout.displacement(x[:-1], x[1:])).max() < 1
    assert len(track.laps) == len(truth.running) - 1
    assert not track.running_in(-1)


def test_an_open_field_is_flattened_only_on_request(foraging):
    position = foraging
    with pytest.raises(NotApplicableError, match=r"track\.nodes_cm"):
        linearize(position)
    assert linearize(position, TrackParameters(shape="straight", max_offset_cm=99)).length_cm > 80


def test_a_square_loop_is_not_a_circle():
    times = np.arange(0, 100, 0.02)
    circle = np.c_[np.cos(times), np.sin(times)]
    square = 40 * circle / np.abs(circle).max(axis=1, keepdims=True)
    track = linearize(Position.from_tracking(times, square))
    assert (track.shape, track.kind, len(track.layout.starts)) == ("maze", "loop", 4)
    assert track.length_cm == pytest.approx(320, abs=5)
    assert len(track.laps) in (14, 15)
    assert (track.laps.direction == 1).all()


@pytest.mark.parametrize("shape", ["auto", "straight"])
@pytest.mark.parametrize("dark_s", [0, 2])
@pytest.mark.parametrize("columns", ["linear", "plane", "both"])
def test_a_corridor_that_teleports_has_forward_laps_only(shape, dark_s, columns):
    times = np.arange(0, 12 * (5 + dark_s), 0.02)
    x = 40 * (times % (5 + dark_s))
    x[x >= 200] = np.nan
    position = Position.from_tracking(times, np.c_[x, x * (0 if columns == "linear" else 0.01)])
    if columns != "plane":
        position = replace(position, linear_cm=x)
    track = linearize(position, TrackParameters(shape=shape))
    assert track.laps.direction.tolist() == [1] * 12
    assert not track.running_in(-1)
    assert track.circular == (shape == "auto" and columns == "linear" and not dark_s)


def test_distances_in_a_maze_follow_the_graph(w_walk, w_graph):
    track = linearize(w_walk, w_graph)
    layout, right_arm = track.layout, track.layout.starts[3]
    assert layout.displacement(80, right_arm + 5) == pytest.approx(10, abs=0.1)
    assert layout.displacement(right_arm + 5, 80) == pytest.approx(-10, abs=0.1)
    assert layout.distance(right_arm - 1e-6, right_arm) == pytest.approx(119, abs=0.1)
    assert len(track.laps) == 40
    assert track.running.duration > 0.95 * w_walk.times[-1]


def test_the_files_own_series_comes_first():
    position, truth = run_on()
    own = 500 - truth.position_at(position.times)
    track = linearize(replace(position, linear_cm=own))
    assert track.position_at(position.times[5:-5]) == pytest.approx(own[5:-5])
    position, truth = run_on(shape="circular")
    assert linearize(replace(position, linear_cm=truth.position_at(position.times))).circular


@pytest.mark.parametrize("spacing", [0, 15])
def test_a_linearised_maze_is_joined_where_it_jumps(w_walk, w_graph, spacing):
    known = linearize(w_walk, w_graph)
    right_arm = known.layout.starts[3]
    own = known.position_cm + spacing * (known.position_cm >= right_arm)
    track = linearize(replace(w_walk, linear_cm=own))
    assert track.layout.distance(80, right_arm + spacing + 5) == pytest.approx(10, abs=3)
    assert len(track.laps) == 40


def test_gaps_and_excursions_have_no_position():
    position, _ = run_on(angle_deg=0)
    xy = position.xy_cm + [0, 60] * Intervals.of(20, 22).contains(position.times)[:, None]
    track = linearize(replace(position, xy_cm=xy).within(~Intervals.of(50, 60)))
    assert np.isnan(track.position_at([-1, 21, 55, 500])).all()
    assert not track.direction_at([21, 55]).any()
    assert track.length_cm == pytest.approx(200, abs=2)


def test_a_still_animal_is_refused():
    with pytest.raises(NotApplicableError, match="faster than 5 cm/s"):
        linearize(Position.from_tracking(np.arange(900) / 30, np.ones((900, 2))))


def test_a_graph_in_the_wrong_place_is_refused(w_walk):
    elsewhere = TrackParameters(nodes_cm=[[0, 0], [1, 1]], edges=[[0, 1]])
    with pytest.warns(ThetaWarning, match="off the track"), pytest.raises(NotApplicableError):
        linearize(w_walk, elsewhere)


@pytest.mark.parametrize(
    "edges", [[[0, 1]], [[0, 1], [1, 3]], [[0, 1], [2, 1]], [[0, 1], [1, 2], [2, 1]], []]
)
def test_a_faulty_graph_is_refused(edges):
    with pytest.raises(ValidationError):
        TrackParameters(nodes_cm=[[0, 0], [50, 0], [50, 50]], edges=edges)
