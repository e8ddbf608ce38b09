import pytest

from nwb_theta.nwb.reading import Selection, open_recording
from nwb_theta.pipeline.products.fields import effects_of_fields, track
from nwb_theta.pipeline.step import Context
from nwb_theta.pipeline.steps.fields import STEP


@pytest.mark.parametrize(
    ("name", "selection"),
    [
        ("diba_track.nwb", Selection(epoch="long", cm_per_unit=3)),
        ("kemere_track.nwb", Selection(start=4430, stop=5297, cm_per_unit=0.45)),
    ],
)
def test_fields_on_a_straight_track_precess(real_copy, name, selection):
    with open_recording(real_copy(name), selection) as recording:
        context = Context(recording)
        assert track(context).shape == "straight"
        pooled = effects_of_fields(context).to_dataframe().set_index("measure")
    row = pooled.loc["precession_slope"]
    assert row["n"] >= 8
    assert row["estimate"] < 0
    assert row["p_value"] < 0.05


@pytest.mark.filterwarnings("ignore::nwb_theta.errors.ThetaWarning")
def test_a_w_track_has_fields_with_its_graph_and_2d_maps_without(real_copy, w_graph):
    with open_recording(real_copy("frank_rest_run_rest.nwb"), Selection(epoch="run")) as recording:
        without, with_graph = (
            {table.name: table for table in STEP.run(Context(recording, sections))}
            for sections in ({}, {"track": w_graph})
        )
    assert "place_fields" not in without
    assert without["rate_maps_2d"].rate.ndim == 3
    assert without["spatial_information"].place_cell.sum() >= 10
    assert len(with_graph["place_fields"]) >= 20
