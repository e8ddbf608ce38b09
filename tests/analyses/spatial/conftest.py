import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from nwb_theta.analyses.spatial.track.linearization import TrackParameters
from nwb_theta.recording import Position


@pytest.fixture(scope="session")
def w_graph():
    path = Path(__file__).parents[3] / "docs" / "examples" / "w-track.toml"
    return TrackParameters(**tomllib.loads(path.read_text("utf-8"))["track"])


@pytest.fixture(scope="session")
def w_walk(w_graph):
    """Ten rounds of centre, left, centre, right, at 30 cm/s."""
    corners = np.array(w_graph.nodes_cm)[[0, 1, 2, 4, 2, 1, 0, 1, 3, 5, 3, 1] * 10 + [0]]
    reached = np.r_[0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T))] / 30
    times = np.arange(0, reached[-1], 1 / 30)
    xy = np.stack([np.interp(times, reached, axis) for axis in corners.T], axis=1)
    return Position.from_tracking(times, xy + np.random.default_rng(0).normal(0, 0.2, xy.shape))


@pytest.fixture(scope="session")
def foraging():
    """Ten minutes in a 1 m box."""
    velocity = gaussian_filter1d(np.random.default_rng(1).normal(0, 5, (18_000, 2)), 15, axis=0)
    xy = np.abs(np.cumsum(velocity, axis=0) % 200 - 100)
    return Position.from_tracking(np.arange(len(xy)) / 30, xy)


@pytest.fixture(scope="session")
def spikes_around():
    """A function that gives the spikes of a cell with a round field."""

    def spikes(position, centre, sd_cm=8.0, peak_hz=20.0):
        rng = np.random.default_rng(2)
        duration = position.times[-1]
        times = np.sort(rng.uniform(0, duration, int(peak_hz * duration)))
        apart = np.hypot(*(position.xy_at(times) - centre).T)
        return times[rng.random(len(times)) < np.exp(-0.5 * (apart / sd_cm) ** 2)]

    return spikes
