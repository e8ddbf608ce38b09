from dataclasses import replace

import numpy as np

from nwb_theta.analyses.population import EnsembleParameters, predict_strength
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


def test_a_long_pause_begins_a_period():
    found = lifelike.activity(0)
    later = 100 * (np.arange(len(found.cycles)) >= found.rows[1500])
    cycles = replace(found.cycles, peak_time=found.cycles.peak_time + later)
    paused = replace(found, cycles=cycles, position=None)
    assert [period.rows.start for period in paused.confounds.projection.periods] == [0, 1500]
