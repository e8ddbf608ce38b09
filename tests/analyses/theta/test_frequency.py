from dataclasses import replace

import numpy as np
import pytest

from nwb_theta.analyses.theta.frequency import frequency_by_speed
from nwb_theta.simulate import lifelike, simulate


@pytest.mark.parametrize("gain", [0.03, 0.0])
def test_the_planted_slope_is_found_and_slower_theta_in_sleep_adds_none(gain):
    scenario = lifelike(shape="box", cells=0, lfp=False)
    simulation = simulate(replace(scenario, theta=replace(scenario.theta, speed_gain=gain)))
    cycles = simulation.planted_cycles().cycles
    asleep = np.arange(len(cycles)) % 400 < 100
    cycles = replace(
        cycles,
        state=np.where(asleep, "REM", cycles.state),
        speed=np.where(asleep, 0, cycles.speed),
        stop_time=cycles.stop_time + 0.02 * asleep,
    )
    effect = frequency_by_speed(cycles, simulation.recording.position)
    assert effect.estimate == pytest.approx(8 * gain, abs=0.06)
    assert (effect.p_value < 0.01) == (gain > 0)


def test_a_theta_that_is_irregular_at_low_speed_is_not_taken_for_a_fast_one():
    simulation = simulate(lifelike(shape="box", cells=0, lfp=False))
    cycles = simulation.planted_cycles().cycles
    spread = np.where(cycles.speed < np.median(cycles.speed), 0.05, 0.01)
    durations = 0.125 + spread * (-1) ** np.arange(len(cycles))
    cycles = replace(cycles, stop_time=cycles.start_time + durations)
    assert np.polyfit(cycles.speed / 10, 1 / durations, 1)[0] < -0.3
    assert abs(frequency_by_speed(cycles, simulation.recording.position).estimate) < 0.05
