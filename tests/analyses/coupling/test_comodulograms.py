from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.signal import resample_poly

from nwb_theta.analyses.coupling import CouplingParameters, measure_coupling
from nwb_theta.analyses.coupling.sampling import ThetaSample
from nwb_theta.analyses.coupling.waveform import waveform_phase
from nwb_theta.errors import NotApplicableError, ThetaWarning
from nwb_theta.numerics.circular import TAU, difference
from nwb_theta.numerics.grid import Grid
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.parallel import working_with
from nwb_theta.numerics.signal import Signal
from nwb_theta.nwb.reading import open_recording
from nwb_theta.simulate import Theta
from scenarios.rhythms import GAMMA, electrode

SMALL = CouplingParameters(amplitude_range_hz=(60, 100), phase_range_hz=(7, 9))


def own(signal, *arguments, **options):
    return measure_coupling({"lfp": signal}, *arguments, **options)


def in_segments(signal, seconds):
    length = int(seconds * signal.rate_hz)
    count = signal.grid.size // length
    grid = Grid(signal.rate_hz, 100.0 * np.arange(count), np.full(count, length))
    return Signal(signal.values[: grid.size], grid)


@pytest.fixture(scope="module")
def coupled():
    return electrode(60, seed=1)


def test_planted_coupling_is_found_at_its_frequency_and_phase(coupled):
    table = own(coupled)
    assert table.peak_amplitude_frequency[0] == pytest.approx(80, abs=5)
    assert table.peak_phase_frequency[0] == pytest.approx(8, abs=1)
    assert abs(difference(table.preferred_phase[0], np.pi / 2)) < 0.25
    assert table.p_value[0] <= 0.02
    assert not table.maybe_harmonic[0]
    assert np.all(table.comodulogram_p_values[0][:, table.amplitude_frequencies > 150] > 0.05)


def test_gamma_follows_only_its_own_theta(coupled):
    table = measure_coupling({"a": coupled, "b": electrode(60, 2, bursts=())}, None, SMALL)
    pairs = [a + b for a, b in zip(table.phase_signal, table.amplitude_signal, strict=True)]
    significant = dict(zip(pairs, table.p_gamma <= 0.05, strict=True))
    assert significant == {"aa": True, "ab": False, "ba": False, "bb": False}
    assert table.modulation_depth[0] > 5 * np.abs(table.modulation_depth[1:]).max()


def test_few_maps_without_coupling_have_a_significant_cell():
    tables = [own(electrode(30, s, bursts=(), theta=Theta(rise_share=0.5))) for s in range(20)]
    assert sum(np.any(table.comodulogram_p_values <= 0.05) for table in tables) <= 2


def test_a_sharp_wave_without_gamma_is_flagged_as_harmonic():
    table = own(electrode(60, 0, bursts=(), theta=Theta(rise_share=0.25, amplitude_uv=1500)))
    assert table.p_value[0] <= 0.05
    assert table.maybe_harmonic[0]


@pytest.mark.parametrize(("lead_ms", "sign"), [(70, -1), (-70, 1)])
def test_directionality_is_negative_when_gamma_leads(lead_ms, sign):
    table = own(electrode(240, 0, bursts=(replace(GAMMA, lead_ms=lead_ms),)), None, SMALL)
    assert np.sign(table.peak_directionality[0]) == sign
    assert max(table.jackknife_p_value[0], table.directionality_p_value[0]) <= 0.05
    assert 1000 * table.gamma_lead[0] == pytest.approx(lead_ms, rel=0.25)
    assert table.p_lead[0] <= 0.01
    peak = table.comodulogram[0].argmax()
    assert table.directionality_frequency[0] == 8
    assert table.masked_directionality[0].flat[peak] == table.directionality[0].flat[peak]
    assert table.masked_directionality[0].flat[table.comodulogram[0].argmin()] == 0


def test_phase_follows_the_extremes_of_an_asymmetric_wave():
    even = TAU * np.arange(2000) / 50
    wave = np.cos(even) + 0.3 * np.sin(2 * even)
    phase = waveform_phase(np.cos(even), wave)
    peak = 1000 + wave[1000:1050].argmax()
    assert abs(difference(even[peak], 0)) > 0.3
    assert abs(difference(phase[peak], 0)) < 0.1
    assert np.isnan(waveform_phase(np.ones(9), np.ones(9))).all()


def test_only_theta_time_counts(coupled):
    joined = np.r_[coupled.values[:], electrode(60, 2, bursts=()).values[:]]
    first, second = (
        own(Signal.regular(joined, coupled.rate_hz), Intervals.of(start, start + 55), SMALL)
        for start in (0, 65)
    )
    assert first.duration == pytest.approx(55, abs=0.1)
    assert first.p_value[0] <= 0.05 < second.p_value[0]


def test_nothing_crosses_a_gap(coupled):
    """A step in offset at each gap would ring through any filter that crossed it."""
    broken = in_segments(coupled, 5)
    steps = np.repeat(np.resize([0.01, -0.01], 12), broken.grid.lengths)
    plain, stepped = (own(Signal(broken.values + x, broken.grid), None, SMALL) for x in (0, steps))
    np.testing.assert_allclose(stepped.comodulogram, plain.comodulogram, rtol=0.01)
    np.testing.assert_allclose(stepped.directionality, plain.directionality, atol=1e-3)


def test_segments_too_short_for_directionality_still_give_coupling(coupled):
    with pytest.warns(ThetaWarning, match="Directionality is NaN"):
        table = own(in_segments(coupled, 1.5), None, SMALL)
    assert table.p_value[0] <= 0.05
    assert np.isnan([table.peak_directionality[0], table.directionality_p_value[0]]).all()


def test_a_long_recording_is_sampled_evenly():
    sample = ThetaSample.of(Grid.regular(3_600_000, 1000), max_duration_s=600)
    assert sample.duration_s == pytest.approx(600, abs=31)
    assert np.histogram([piece.start for piece in sample.pieces], 4, (0, 3.6e6))[0].min() >= 4


def test_results_do_not_depend_on_jobs(coupled):
    with working_with(1):
        one = own(coupled, None, SMALL)
    with working_with(3):
        three = own(coupled, None, SMALL)
    for (_, first), (_, second) in zip(one.filled(), three.filled(), strict=True):
        np.testing.assert_array_equal(first, second)


def test_bad_input_is_refused(coupled):
    with pytest.raises(NotApplicableError, match="Only 5 s"):
        own(coupled, Intervals.of(0, 5))
    with pytest.raises(NotApplicableError, match="flat"):
        own(Signal.regular(np.zeros(30_000), 1000))
    with pytest.raises(NotApplicableError, match="no gamma band"):
        own(coupled, bandwidth_hz=35)
    with pytest.raises(ValueError, match="same sample times"):
        measure_coupling({"a": coupled, "b": in_segments(coupled, 5)})
    with pytest.raises(ValidationError):
        CouplingParameters(phase_bins=18)
    assert own(coupled, bandwidth_hz=125).amplitude_frequencies[-1] == 115


def test_tort_ca1_peaks_at_70_to_90_hz_at_any_sampling_rate(real_copy):
    with open_recording(real_copy("tort_ca1.nwb")) as recording:
        volts, rate_hz = recording.lfp.channel(0).values[:], recording.lfp.grid.rate_hz
    tables = [own(Signal.regular(resample_poly(volts, n, 5), rate_hz * n / 5)) for n in (5, 3)]
    for table in tables:
        assert 70 <= table.peak_amplitude_frequency[0] <= 90
        assert table.p_value[0] <= 0.02
        assert not table.maybe_harmonic[0]
    assert tables[0].modulation_index[0] == pytest.approx(tables[1].modulation_index[0], rel=0.05)
