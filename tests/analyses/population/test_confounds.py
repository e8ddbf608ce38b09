from dataclasses import replace

import numpy as np

from nwb_theta.analyses.population import EnsembleParameters, predict_strength
from nwb_theta.analyses.population.confounds import Confounds
from scenarios import lifelike_population as lifelike


def test_maps_that_change_together_predict_nothing_once_the_change_is_known():
    found = lifelike.remapped(lifelike.activity(0), 0)
    few = EnsembleParameters(shifts=39)
    known, unknown = (
        predict_strength(x.counts, x.strength, parameters=few, confounds=x.confounds)[0]
        for x in (found, replace(found, changes_s=()))
    )
    assert abs(known.controlled_accuracy[0]) < 2.5 * known.controlled_accuracy_se[0]
    assert unknown.controlled_accuracy[0] > 3 * unknown.controlled_accuracy_se[0]


def test_a_long_pause_begins_a_period_and_a_brief_epoch_does_not():
    times = np.r_[np.arange(500), 2000 + np.arange(500)] / 8
    speed = np.random.default_rng(0).uniform(5, 50, 1000)
    confounds = Confounds.of(times, speed, changes_s=[-np.inf, 1.0, 1e6])
    assert [period.rows for period in confounds.periods] == [slice(0, 500), slice(500, 1000)]
    reversing = np.where(times < 100, speed, -speed)[:, None]
    np.testing.assert_allclose(confounds.removed(reversing), 0, atol=1e-6)
