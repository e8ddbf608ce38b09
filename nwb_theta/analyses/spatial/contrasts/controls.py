"""What is held equal when theta cycles of running are compared."""

import numpy as np

from nwb_theta.analyses.spatial.track.movement import Movement
from nwb_theta.numerics.arrays import Floats
from nwb_theta.stats.covariates import Covariates, Place

CONTROLLED = ("speed", "position", "direction", "drift", "spike count", "duration")
"""What was held equal in a file that does not store it."""


def track_covariates(track: Movement, times: Floats) -> Covariates:
    """Collect speed, position, direction and drift at rising times of running."""
    velocity = track.velocity_at(times)
    speed = np.linalg.norm(np.c_[velocity], axis=1)
    heading = np.where(velocity < 0, -1, 1) if velocity.ndim == 1 else np.nan_to_num(velocity)
    place = Place.of(track.position_at(times), heading)
    return Covariates.of_behaviour(times, speed, place, track.remapped_s)
