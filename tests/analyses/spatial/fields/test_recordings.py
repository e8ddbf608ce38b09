from dataclasses import replace

import numpy as np
import pytest

from nwb_theta.analyses.spatial.fields.pooled import PhasedSpikes, pooled_precession
from nwb_theta.analyses.spatial.fields.step import (
    STEP,
    effects_of_fields,
    field_spikes,
    place_fields,
)
from nwb_theta.analyses.spatial.track.linearization import TrackParameters
from nwb_theta.analyses.spatial.track.step import track
from nwb_theta.analyses.theta.step import theta_phase
from nwb_theta.nwb.reading import Selection, open_recording
from nwb_theta.step import Context


@pytest.mark.parametrize(
    ("name", "selection", "least_negative"),
    [
        ("diba_track.nwb", Selection(epoch="long", cm_per_unit=3), 0.75),
        ("kemere_track.nwb", Selection(start=4430, stop=5297, cm_per_unit=0.45), 0.5),
    ],
)
def test_fields_on_a_straight_track_precess(real_copy, name, selection, least_negative):
    with open_recording(real_copy(name), selection) as recording:
        context = Context(recording)
        assert track(context).shape == "straight"
        fields, spikes, theta = place_fields(context), field_spikes(context), theta_phase(context)
        pooled = effects_of_fields(context).to_dataframe().set_index("measure")
    slopes = fields.to_dataframe()["precession_slope"].dropna()
    assert len(slopes) >= 15
    assert (slopes < 0).mean() >= least_negative
    assert pooled["estimate"]["precession_slope"] < 0
    assert pooled["p_value"]["precession_slope"] < 0.05
    later = PhasedSpikes.of(spikes, replace(theta, times=theta.times + 10))
    assert pooled_precession(later, fields.unit, 2, np.random.default_rng(0)).p_value > 0.05


@pytest.mark.filterwarnings("ignore::nwb_theta.errors.ThetaWarning")
def test_a_w_track_has_fields_with_its_graph_and_2d_maps_as_an_arena(real_copy, w_graph):
    with open_recording(real_copy("frank_rest_run_rest.nwb"), Selection(epoch="run")) as recording:
        without, with_graph = (
            {table.name: table for table in STEP.run(Context(recording, sections))}
            for sections in ({"track": TrackParameters(shape="open")}, {"track": w_graph})
        )
    assert not without["place_fields"].direction.any()
    assert without["rate_maps_2d"].rate.ndim == 3
    assert without["spatial_information"].place_cell.sum() >= 10
    assert len(with_graph["place_fields"]) >= 20
