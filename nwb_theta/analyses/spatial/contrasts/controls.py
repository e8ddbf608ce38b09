"""What is held equal when theta cycles on a track are compared."""

import numpy as np

from nwb_theta.analyses.spatial.track.movement import Track
from nwb_theta.numerics.arrays import Floats
from nwb_theta.stats.covariates import Covariates, Place

CONTROLLED = ("speed", "position", "direction", "drift", "spike count", "duration")
"""What was held equal in a file that does not store it."""


def track_covariates(track: Track, times: Floats) -> Covariates:
    """Collect speed, position, direction and drift at rising times of running."""
    velocity = track.velocity_at(times)
    place = Place.of(track.position_at(times), np.where(velocity < 0, -1, 1))
    return Covariates.of_behaviour(times, np.abs(velocity), place, track.remapped_s)
