"""What is held equal when theta cycles are compared, wherever the animal is."""

from nwb_theta.numerics.arrays import Floats
from nwb_theta.recording import Position
from nwb_theta.stats.covariates import Covariate, Covariates, Place

AROUND_S = 0.2


def acceleration_at(position: Position, times: Floats) -> Floats:
    """Measure the change of speed around these times, in cm/s²."""
    before, after = (position.speed_at(times + side * AROUND_S) for side in (-1, 1))
    return (after - before) / (2 * AROUND_S)


def place_at(position: Position, times: Floats) -> Place:
    """Take the position at these times, with the heading around them."""
    before, after = (position.xy_at(times + side * AROUND_S) for side in (-1, 1))
    return Place.of(position.xy_at(times), after - before)


def cycle_covariates(
    times: Floats, durations: Floats, speed: Floats, position: Position | None
) -> Covariates:
    """Collect speed, position, direction, drift, duration and acceleration, as far as tracked."""
    own, place = {"duration": Covariate(durations)}, None
    if position is not None:
        own["acceleration"] = Covariate(acceleration_at(position, times))
        if position.located:
            place = place_at(position, times)
    return Covariates.of_behaviour(times, speed, place).plus(own)
