from dataclasses import replace

import numpy as np
import pytest

from nwb_theta.analyses.spatial.track.linearization import TrackParameters, linearize
from nwb_theta.analyses.spatial.track.step import track as main_track
from nwb_theta.errors import NotApplicableError
from nwb_theta.nwb.reading import Selection, open_recording
from nwb_theta.recording import Position
from nwb_theta.simulate import lifelike, simulate


def run_in(shape, seed=0, run_s=300, **track):
    scenario = lifelike(shape=shape, cells=0, run_s=run_s, lfp=False)
    return simulate(replace(scenario, track=replace(scenario.track, **track)), seed)


def walk(corners, rounds=10):
    corners = np.array(corners * rounds + corners[:1], float)
    reached = np.r_[0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T))] / 30
    times = np.arange(0, reached[-1], 1 / 30)
    xy = np.stack([np.interp(times, reached, axis) for axis in corners.T], axis=1)
    return Position.from_tracking(times, xy + np.random.default_rng(0).normal(0, 0.3, xy.shape))


@pytest.mark.parametrize("angle", [0, 25, 130])
@pytest.mark.parametrize(
    ("shape", "kind", "edges", "length_cm"),
    [("L", "L", 2, 200), ("T", "T", 3, 280), ("W", "W", 5, 320), ("figure8", "figure-8", 7, 340)],
)
def test_a_maze_is_inferred_at_any_angle(shape, kind, edges, length_cm, angle):
    simulation = run_in(shape, seed=angle, angle_deg=angle)
    truth, track = simulation.truth.behaviour, linearize(simulation.recording.position)
    assert (track.kind, len(track.layout.starts)) == (kind, edges)
    assert track.length_cm == pytest.approx(length_cm, rel=0.04)
    assert len(truth.running) - len(track.laps) == (shape == "figure8")
    fast = truth.times[truth.speed_at(truth.times) > 10]
    agreement = np.mean(track.direction_at(fast) * truth.direction_at(fast))
    assert (abs(agreement) if shape == "L" else agreement) > 0.97


def test_short_arms_are_not_flattened_into_the_stem():
    stem, fork = [0, 0], [0, 200]
    track = linearize(walk([stem, fork, [-30, 200], fork, stem, fork, [30, 200], fork]))
    assert track.kind == "T"
    assert track.layout.lengths == pytest.approx([200, 30, 30], abs=3)


def test_laps_have_ends_a_journey_and_a_choice():
    stem, fork, one, other = [0, 0], [0, 100], [-60, 100], [60, 100]
    look = [25, 100]  # into the other arm, before the first is taken
    laps = linearize(walk([stem, fork, look, one, other, fork, stem, fork, other, fork])).laps
    assert list(zip(laps.origin, laps.destination, laps.journey, laps.choice, strict=True))[:5] == [
        ("node 0", "node 2", "outbound", "edge 1"),
        ("node 2", "node 3", "between arms", ""),
        ("node 3", "node 0", "inbound", ""),
        ("node 0", "node 3", "outbound", "edge 2"),
        ("node 3", "node 0", "inbound", ""),
    ]


def test_the_rounds_of_a_figure_8_have_a_choice():
    start, fork = [0, 0], [0, 80]
    one, other = ([start, fork, [x, 80], [x, 0]] for x in (-50, 50))
    laps = linearize(walk([*one, *one, *other])).laps
    assert laps.journey is None
    assert sorted(np.unique(laps.choice[:27], return_counts=True)[1]) == [9, 18]


def test_four_arms_meet_at_one_node():
    ends = [[60, 0], [0, 60], [-60, 0], [0, -60]]
    assert linearize(walk([point for end in ends for point in ([0, 0], end)])).kind == "plus"


@pytest.mark.parametrize(("side_cm", "run_s"), [(50, 150), (70, 100), (100, 150), (200, 120)])
def test_foraging_is_no_maze(side_cm, run_s):
    for seed in range(3):
        position = run_in("box", seed, run_s, length_cm=side_cm).recording.position
        with pytest.raises(NotApplicableError, match="open field"):
            linearize(position)


def test_the_guess_can_be_overridden(w_walk, w_graph):
    inferred, given = linearize(w_walk), linearize(w_walk, w_graph)
    assert np.array(inferred.midlines) == pytest.approx(np.array(given.midlines), abs=2)
    stem = TrackParameters(nodes_cm=w_graph.nodes_cm[:2], edges=[[0, 1]], max_offset_cm=99)
    assert linearize(w_walk, stem).length_cm == pytest.approx(85, abs=0.1)
    with pytest.raises(NotApplicableError):
        linearize(w_walk, TrackParameters(shape="open"))


@pytest.mark.filterwarnings("ignore::nwb_theta.errors.ThetaWarning")
@pytest.mark.parametrize("name", ["frank_rest_run_rest.nwb", "frank_wtrack_lfp.nwb"])
def test_real_w_tracks(name, real_copy, context_of, w_graph):
    with open_recording(real_copy(name), Selection(), {}) as recording:
        track = main_track(context_of(recording))
    assert track.kind == "W"
    assert track.layout.nodes.tolist() == [[0, 1], [1, 2], [2, 3], [1, 4], [4, 5]]
    if "rest" in name:
        assert np.sum(track.laps.journey == "between arms") == 5
        drawn = np.array(w_graph.nodes_cm)[np.array(w_graph.edges)]
        assert np.array(track.midlines) == pytest.approx(drawn, abs=5)
