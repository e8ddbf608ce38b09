import numpy as np
import pytest

from nwb_theta.analyses.cells.cell_types import CellParameters
from nwb_theta.analyses.cells.step import theta_of_unit
from nwb_theta.analyses.theta.spiking import find_spiking_cycles, pool_spikes
from nwb_theta.errors import NotApplicableError, ThetaWarning
from nwb_theta.numerics import circular
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.recording import Position, Recording, Units
from nwb_theta.step import Context

TIMES = np.arange(0, 240, 0.001)
PHASE = 2 * np.pi * 8 * TIMES + 6 * np.sin(TIMES)


def firing(rate_hz):
    spikes = TIMES[np.random.default_rng(0).random(len(TIMES)) < rate_hz / 1000]
    return Units.from_spike_times([spikes[unit::10] for unit in range(10)])


def test_phase_is_zero_at_least_firing():
    detected = find_spiking_cycles(pool_spikes(firing(150 * (1 - 0.7 * np.cos(PHASE)))))
    cycles = detected.cycles
    assert len(cycles) == pytest.approx(240 * 8, rel=0.05)
    agreement = circular.mean_vector(np.interp(cycles.peak_time, TIMES, PHASE))
    assert abs(agreement) > 0.85
    assert abs(np.angle(agreement)) < 0.05
    assert cycles.reference == "spikes"
    assert np.isnan(cycles.theta_delta_ratio).all()


@pytest.mark.parametrize("hz", [6.3, 9.6])
def test_phase_does_not_turn_as_firing_waxes_and_wanes(hz):
    """A fixed band of 6-10 Hz turns it by 79° at the one frequency, and by -51° at the other."""
    phase, progress = PHASE + 2 * np.pi * (hz - 8) * TIMES, TIMES % 2 - 1
    spiking = pool_spikes(firing(300 * np.exp(-8 * progress**2) * (1 - np.cos(phase))))
    errors = find_spiking_cycles(spiking).phase.at(TIMES) - phase
    entering, leaving = (
        circular.mean_vector(errors[np.isfinite(errors) & (abs(progress - at) < 0.1)])
        for at in (-0.4, 0.4)
    )
    assert spiking.frequency_hz == pytest.approx(hz, abs=0.15)
    assert abs(np.angle(leaving / entering, deg=True)) < 20


@pytest.mark.parametrize(
    "rate_hz",
    [150, 20 + 200 * (np.sin(TIMES) > 0.5), 20 + 600 * (np.sin(TIMES**1.3) > 0.97)],
    ids=["steady", "fields", "population bursts"],
)
def test_spiking_without_a_rhythm_is_refused(rate_hz):
    with pytest.raises(NotApplicableError, match="no theta rhythm"):
        pool_spikes(firing(rate_hz))


@pytest.mark.parametrize("trains", [[], [[]], [[1.0, 50.0]]])
def test_too_few_spikes_are_refused(trains):
    with pytest.raises(NotApplicableError, match="too few spikes"):
        pool_spikes(Units.from_spike_times(trains))


def test_untracked_cycles_are_kept_only_where_firing_is_rhythmic():
    spiking = pool_spikes(firing(150 * (1 - 0.7 * np.cos(PHASE) * (TIMES < 120))))
    peaks = find_spiking_cycles(spiking).cycles.peak_time
    assert np.sum(peaks < 120) > 900
    assert np.sum(peaks > 125) < 100


def test_cycles_need_movement_and_observation():
    units = firing(150 * (1 - 0.7 * np.cos(PHASE))).within(~Intervals.of(50, 52))
    tracked = TIMES[::40]
    xy_cm = np.c_[20 * np.minimum(tracked, 120), 0.1 * np.sin(tracked)]
    position = Position.from_tracking(tracked, xy_cm)
    cycles = find_spiking_cycles(pool_spikes(units, position), position=position).cycles
    assert len(cycles) > 900
    assert Intervals.of([0, 52], [50, 121]).covers(cycles.start_time, cycles.stop_time).all()


def test_nearly_silent_stretches_make_no_rhythm():
    with pytest.raises(NotApplicableError, match="no theta rhythm"):
        pool_spikes(firing(1 + 50 * (np.sin(TIMES / 5) > 0)))


def test_a_cell_is_set_against_a_centred_band_if_the_others_all_wax_and_wane():
    phase, progress = PHASE + 2 * np.pi * 1.6 * TIMES, TIMES % 2 - 1
    units = firing(100 * np.exp(-8 * progress**2) * (1 - np.cos(phase)))
    given = CellParameters(principal_ids=tuple(range(10)))
    with pytest.warns(ThetaWarning, match="without interneurons"):
        theta = theta_of_unit(Context(Recording(units=units), {given.section: given}))(0)
    errors = theta.at(TIMES) - phase
    assert (
        abs(circular.mean_vector(errors[np.isfinite(errors) & (abs(progress - 0.4) < 0.1)]).imag)
        < 0.2
    )
