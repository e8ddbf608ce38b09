import numpy as np
import pytest
from scipy.signal import fftconvolve

from nwb_theta.analyses.laminar.basin_regions import find_regions, split_at_valleys, wrapped_labels
from nwb_theta.analyses.laminar.basins import BasinParameters, find_basins
from nwb_theta.analyses.laminar.basins_step import gamma_basins
from nwb_theta.analyses.laminar.component_csd import measure_component_csd
from nwb_theta.analyses.laminar.phase_amplitude import GroupedCycles, amplitude_by_phase
from nwb_theta.analyses.laminar.products import layers, probe
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.circular import bin_centres, bin_index, difference
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.parallel import working_with
from nwb_theta.numerics.wavelets import Morlet
from nwb_theta.simulate import Burst, Probe, Theta

QUICK = BasinParameters(surrogates=39)


@pytest.fixture(scope="module")
def planted(on_probe, context_of):
    simulation = on_probe(1, Probe(shuffled=True, flipped=True, dead=(8,)), run_s=90)
    return simulation, context_of(simulation.recording, QUICK)


@pytest.mark.parametrize(("index", "band"), [(0, "slow"), (1, "medium"), (2, "fast")])
def test_each_planted_rhythm_is_one_basin(planted, index, band):
    simulation, context = planted
    found, truth = gamma_basins(context), simulation.truth
    basins, burst = found.basins, truth.bursts[index].burst
    (row,) = np.flatnonzero((basins.band == band) & (basins.p_value <= 0.05))
    depth, channel = truth.layers.depth_um, truth.layers.channels[burst.layer]
    assert abs(depth[basins.electrode[row]] - depth[channel]) <= 50
    assert basins.peak_frequency[row] == pytest.approx(burst.frequency_hz, rel=0.15)
    at_layer = found.by_depth.electrode == channel
    for phase in (basins.peak_phase[row], getattr(found.by_depth, f"{band}_phase")[at_layer]):
        assert abs(difference(phase, np.deg2rad(burst.phase_deg))) < np.deg2rad(30)
    if band == "medium":
        assert basins.mask[row][..., 0].any() and basins.mask[row][..., -1].any()


def test_a_weak_rhythm_is_found_beside_a_strong_one(on_probe, context_of, planted_theta):
    strong = Burst(frequency_hz=150, phase_deg=130, amplitude_uv=300)
    weak = Burst(frequency_hz=75, phase_deg=300, amplitude_uv=17, layer="lacunosum")
    simulation = on_probe(bursts=(strong, weak), run_s=120)
    column = probe(context_of(simulation.recording))
    basins = find_basins(column, *planted_theta(simulation), QUICK).basins
    found = basins.strength[(basins.p_value <= 0.05) & (basins.band == "medium")]
    assert 0 < found[0] < basins.strength.max() / 10


def test_theta_harmonics_are_no_slow_basin(on_probe, context_of, planted_theta):
    simulation = on_probe(bursts=(), theta=Theta(amplitude_uv=800, rise_share=0.42), run_s=200)
    inputs = probe(context_of(simulation.recording)), *planted_theta(simulation)
    raw = QUICK.model_copy(update={"remove_harmonics": False})
    before, after = (find_basins(*inputs, parameters) for parameters in (raw, QUICK))
    assert after.by_depth.slow_strength.max() < before.by_depth.slow_strength.max() / 2
    assert np.all(after.basins.p_value[after.basins.peak_frequency < 50] > 0.05)


def test_jobs_do_not_matter_and_few_cycles_are_refused(planted, planted_theta):
    simulation, context = planted
    phase, starts, stops = planted_theta(simulation)
    results = []
    for jobs in (1, 2):
        with working_with(jobs):
            results.append(find_basins(probe(context), phase, starts, stops, QUICK).basins)
    np.testing.assert_array_equal(results[0].z_score, results[1].z_score)
    np.testing.assert_array_equal(results[0].p_value, results[1].p_value)
    with pytest.raises(NotApplicableError, match="there are 50"):
        find_basins(probe(context), phase, starts[:50], stops[:50])


def test_a_map_without_basins_gives_an_empty_table(planted, planted_theta):
    simulation, context = planted
    parameters = BasinParameters(surrogates=19, threshold_sd=9)
    assert len(find_basins(probe(context), *planted_theta(simulation), parameters).basins) == 0


def test_amplitudes_match_direct_convolution(planted, planted_theta):
    simulation, context = planted
    phase, starts, stops = planted_theta(simulation)
    csd, frequencies = probe(context).csd([9]), (20.0, 75.0, 200.0)
    cycles = GroupedCycles(starts, stops, np.arange(len(starts)) % 3)
    ours = amplitude_by_phase(csd, Morlet(frequencies, 1250, 6), phase, cycles, 8).mean()[0]
    times = csd.grid.times()
    used = Intervals.of(starts, stops).contains(times)
    bins = bin_index(phase.at(times[used]), 8)
    for frequency, row in zip(frequencies, ours, strict=True):
        t = np.arange(-400, 401) / 1250
        window = np.exp(-0.5 * (t * 2 * np.pi * frequency / 6) ** 2)
        wavelet = 2 * window / window.sum() * np.exp(2j * np.pi * frequency * t)
        amplitude = np.abs(fftconvolve(csd.values[:][:, 0], wavelet, "same"))[used]
        np.testing.assert_allclose(row, np.bincount(bins, amplitude) / np.bincount(bins), rtol=0.04)


def test_regions_join_across_phase_zero_and_by_faces_only():
    mask = np.zeros((2, 3, 8), bool)
    mask[0, 0, [0, 7]] = mask[1, 1, 1] = True
    labels = wrapped_labels(mask)
    assert 0 < labels[0, 0, 0] == labels[0, 0, 7] != labels[1, 1, 1]
    assert not labels[~mask].any()


def test_falling_modulation_is_no_region_though_its_phase_drifts():
    steps = np.arange(20.0)[None, :, None]
    wave = np.cos(bin_centres(32) - 0.15 * steps)
    falling, peaked = np.exp(-steps / 20), np.exp(-(((steps - 10) / 6) ** 2))
    assert find_regions(falling * wave, 0, 1, "laplacian", 10).max() == -1
    assert find_regions(peaked * wave, 0, 1, "laplacian", 10).max() == 0


def test_the_noise_floor_parts_regions_but_not_at_one_faint_contact():
    blob = np.exp(-(((np.arange(20.0) - 10) / 4) ** 2))[:, None] * np.cos(bin_centres(32))
    for sizes, regions in (([1, 0.01, 1], 1), ([1, 0.01, 0.01, 1], 2)):
        excess = np.multiply.outer(sizes, blob)
        assert find_regions(excess, 0.1, 1, "laplacian", 10).max() + 1 == regions


def test_a_region_is_cut_only_at_a_deep_valley():
    excess = np.array([1, 8, 6, 9, 1, 4, 2.0])[None, :, None]
    assert [part.sum() for part in split_at_valleys(excess > 0, excess, 0.5)] == [5, 2]
    assert len(split_at_valleys(excess > 0, excess, 0)) == 1


def test_strong_cycles_show_currents_in_their_own_layer(planted, planted_theta):
    simulation, context = planted
    bursts, present = simulation.truth.bursts, simulation.truth.theta.present
    sizes = np.stack([burst.amplitudes[present] for burst in bursts], axis=1)
    strong = np.c_[sizes > np.quantile(sizes, 0.85, axis=0), np.zeros(len(sizes), bool)]
    inputs = (*planted_theta(simulation), strong)
    table = measure_component_csd(probe(context), layers(context).found, *inputs)
    for component, burst in enumerate(each.burst for each in bursts):
        rows = table.component == component
        change = (table.amplitude - table.baseline)[rows]
        layer, frequency, phase = np.unravel_index(change.argmax(), change.shape)
        assert table.layer[rows][layer] == burst.layer
        assert table.frequencies[frequency] == pytest.approx(burst.frequency_hz, rel=0.15)
        assert abs(difference(table.phases[phase], np.deg2rad(burst.phase_deg))) < np.deg2rad(35)
    assert np.isnan(table.amplitude[table.n_cycles == 0]).all()
    with pytest.raises(NotApplicableError, match="No layer"):
        measure_component_csd(probe(context), {}, *inputs)
