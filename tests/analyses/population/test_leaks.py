"""A cell's waveform in its own electrode's LFP must not pass for firing with a component."""

import numpy as np
import pytest

from nwb_theta.analyses.population import LockingParameters, predict_strength, spike_locking
from nwb_theta.analyses.population.phase_channels import clear_of_leaks
from scenarios import lifelike_population as lifelike


@pytest.mark.parametrize(
    ("own", "hz", "used"),
    [([1, 0, 0], 40, [0, 1, 1]), ([1, 1, 0], 40, [1, 1, 1]), ([1, 1, 0], 170, [0, 0, 1])],
)
def test_own_cells_count_only_as_the_majority_and_for_slow_components(own, hz, used):
    assert clear_of_leaks(np.array(own, bool), hz).tolist() == used


def test_leaking_cells_do_not_predict_their_component():
    rng = np.random.default_rng(0)
    counts = rng.poisson(0.5, (1000, 10))
    strength = counts[:, :2].sum(axis=1, keepdims=True) + rng.normal(size=(1000, 3))
    clear = np.arange(10) >= np.array([[0], [2], [10]])
    every, others, none = predict_strength(counts, strength, clear=clear)[0].p_controlled
    assert every < 0.01 < others
    assert np.isnan(none)


@pytest.mark.parametrize(("hz", "tested"), [(40.0, True), (170.0, False)])
def test_cells_of_the_same_group_show_no_locking_to_a_fast_component(hz, tested):
    found, source = lifelike.with_oscillation(lifelike.activity(0, run_s=200), 0, depth=0.9)
    source.separation.update(dict.fromkeys(source.separation, "same group"))
    parameters = LockingParameters(shifts=99, alpha=0.05, min_spikes=20)
    table = spike_locking(found, [source], np.array([hz]), parameters)
    assert (table.p_population <= 0.01).any() == table.n_population.any() == tested
