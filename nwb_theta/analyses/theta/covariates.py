"""What is held equal when theta cycles are compared, wherever the animal is."""

from nwb_theta.numerics.arrays import Floats
from nwb_theta.recording import Position
from nwb_theta.stats.covariates import Covariate, Covariates, Place

_AROUND_S = 0.2


def cycle_covariates(
    times: Floats, durations: Floats, speed: Floats, position: Position | None
) -> Covariates:
    """Collect speed, position, direction, drift, duration and acceleration, as far as tracked."""
    own, place = {"duration": Covariate(durations)}, None
    if position is not None:
        before, after = times - _AROUND_S, times + _AROUND_S
        own["acceleration"] = Covariate(position.speed_at(after) - position.speed_at(before))
        if position.located:
            place = Place.of(position.xy_at(times), position.xy_at(after) - position.xy_at(before))
    return Covariates.of_behaviour(times, speed, place).plus(own)
