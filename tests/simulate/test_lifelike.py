from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import spearmanr

from nwb_theta.numerics import storage
from nwb_theta.simulate import Epoch, PlaceCells, Probe, Scenario, Sweeps, lifelike, simulate


def test_sweeps_and_gamma_share_speed_and_nothing_else_unless_linked():
    def correlations(**changes):
        truth = simulate(lifelike(cells=1, lfp=False, spread_cm=5, **changes)).truth
        lengths = truth.place_cells.sweeps.lengths_cm
        speed = truth.behaviour.speed_at(truth.theta.stop_times)
        lengths, speed, balance = (x[lengths > 0] for x in (lengths, speed, truth.gamma_balance))
        beyond_speed = lengths - np.polyval(np.polyfit(speed, lengths, 1), speed)
        return spearmanr(lengths, balance)[0], spearmanr(beyond_speed, balance)[0]

    raw, controlled = correlations()
    assert raw < -0.15
    assert abs(controlled) < 0.05
    assert correlations(gamma_gain_cm=5)[1] > 0.5


def test_the_period_varies_and_follows_speed():
    cycles = simulate(lifelike(cells=0, lfp=False)).planted_cycles().cycles
    periods = cycles.stop_time - cycles.start_time
    assert periods.std() / periods.mean() == pytest.approx(0.16, abs=0.015)
    assert spearmanr(periods, cycles.speed)[0] < -0.15


@pytest.mark.parametrize("shape", ["straight", "W", "box"])
@pytest.mark.parametrize("forward_share", [1, 2 / 3])
def test_spikes_carry_the_planted_saw_tooth(shape, forward_share):
    """Read with no model: where a spike's field lies ahead of the animal, by theta phase."""
    sweeps = Sweeps(length_cm=16, forward_share=forward_share)
    cells = PlaceCells(count=150, sweeps=sweeps, field_sd_cm=5, background_hz=0)
    scenario = replace(lifelike(shape=shape, run_s=200, lfp=False), place_cells=cells)
    truth = simulate(scenario).truth
    planted, behaviour = truth.place_cells, truth.behaviour
    times = np.concatenate(planted.trains)
    centres = np.repeat(planted.centres_xy_cm @ [1, 1j], list(map(len, planted.trains)))
    here = behaviour.point_at(times)
    ahead = ((centres - here) * (behaviour.point_at(times, 1.0) - here).conj()).real
    slope = np.polyfit(truth.theta.phase_at(times) / (2 * np.pi), ahead, 1)[0]
    assert slope == pytest.approx(np.nanmean(planted.sweeps.saw_tooth_cm), rel=0.2)


def test_cells_vary_together_or_alone():
    def planted(together):
        scenario = lifelike(cells=1, lfp=False, speed_gain=0, spread_cm=14, together=together)
        return simulate(scenario).truth.place_cells.sweeps

    rng = np.random.default_rng(0)
    for together in (True, False):
        sweeps = planted(together)
        one, other = (sweeps.of_one_cell(rng).lengths_cm for _ in range(2))
        assert np.nanstd(one) == pytest.approx(14, rel=0.05)
        assert spearmanr(one, other, nan_policy="omit")[0] == pytest.approx(
            float(together), abs=0.06
        )


@pytest.mark.parametrize("rate_hz", [0.1, 2])
def test_ripples_come_at_their_rate(rate_hz):
    scenario = lifelike(cells=0, run_s=0, rest_s=3000, ripples_hz=rate_hz, lfp=False)
    times = simulate(scenario).truth.ripples.times
    assert len(times) / 3000 == pytest.approx(rate_hz, rel=0.15)
    assert np.diff(times).min() >= 0.12


def test_a_dense_probe_with_artefacts_even_on_disk(monkeypatch):
    monkeypatch.setattr(storage, "_IN_MEMORY_BYTES", 0)
    scenario = lifelike(cells=0, run_s=0, rest_s=30, ripples_hz=1, probe=True, artefacts=True)
    scenario = replace(scenario, artefacts=replace(scenario.artefacts, chewing_share=0.3))
    simulation = simulate(scenario)
    truth, lfp = simulation.truth, simulation.recording.lfp
    volts, times = lfp.read(slice(0, lfp.grid.size), range(52)), lfp.grid.times()
    assert np.mean(np.abs(volts) == np.abs(volts).max(), 0).max() == pytest.approx(0.005, rel=0.1)
    assert truth.layers.gains.std() == pytest.approx(0.03, rel=0.3)
    fast = np.gradient(volts[:, -1])
    chewing = truth.artefacts.chewing.contains(times)
    rippling = (np.abs(times[:, None] - truth.ripples.times).min(axis=1) < 0.01) & ~chewing
    quiet = fast[~chewing & ~rippling].std()
    assert fast[chewing].std() > 3 * quiet
    assert fast[rippling].std() > 1.1 * quiet


def test_a_seed_gives_what_it_gave_in_the_first_release():
    epochs = (Epoch(duration_s=20), Epoch(tag="rest", duration_s=5, speed_cm_s=0))
    scenario = Scenario(epochs=epochs, probe=Probe(), place_cells=PlaceCells(count=3))
    recording = simulate(scenario, 3).recording
    found = [
        sum(train.sum() for train in recording.units.spike_times),
        recording.position.xy_cm.sum(),
        np.abs(recording.lfp.channel(4).values[:]).sum(dtype=float),
    ]
    assert found == pytest.approx([740.0016, 224964.2, 4.500343], rel=1e-5)
