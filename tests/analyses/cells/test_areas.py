from dataclasses import replace

import numpy as np
import pytest

from nwb_theta.analyses.cells import CellParameters, classify_cells
from nwb_theta.analyses.cells.areas import hippocampal
from nwb_theta.analyses.spatial.fields.step import place_fields
from nwb_theta.analyses.theta.step import pooled_spiking
from nwb_theta.errors import ThetaError, ThetaWarning
from nwb_theta.recording import Units
from nwb_theta.simulate import lifelike, simulate


def analysed(areas, /, **parameters):
    units = replace(Units.from_spike_times([[1, 9]] * len(areas)), area=np.array(areas))
    return classify_cells(units, CellParameters(**parameters)).principal.tolist()


def test_names_of_the_hippocampus():
    ours = ["CA1", "dCA1", "lCA3c", "ca1_left", "Field CA2", "DG-mo", "HPC", "dorsal hippocampus"]
    others = [
        "EC3",
        "MEC",
        "VISp",
        "LGd",
        "parahippocampal cortex",
        "cortex above CA1",
        "ACA1",
        "SUB",
    ]
    assert [name for name in ours + others if hippocampal(name)] == ours


def test_hippocampal_and_unknown_units_are_analysed():
    areas = ["CA1", "EC3", "", "DG", "APN"]
    assert analysed(areas) == [1, 0, 1, 1, 0]
    assert analysed(areas, areas="all") == [1, 1, 1, 1, 1]
    assert analysed(areas, areas=["ec3", "CA1"]) == [1, 1, 1, 0, 0]
    assert analysed(areas, principal_ids=[1]) == [1, 1, 1, 1, 0]
    assert analysed(["left shank", "mPFC"]) == [1, 0]
    with pytest.raises(ThetaError, match="the areas are APN, CA1, DG, EC3"):
        analysed(areas, areas="CA4")
    with pytest.warns(ThetaWarning, match="No unit is hippocampal"):
        assert analysed(["MEC", "V1"]) == [1, 1]


@pytest.mark.filterwarnings("ignore::nwb_theta.errors.ThetaWarning")
def test_other_areas_give_neither_fields_nor_theta(context_of):
    recording = simulate(lifelike(cells=8, run_s=200, lfp=False)).recording
    areas = np.array(["CA1"] * 4 + ["EC3"] * 4 + ["CA1"] * 3)
    recording = replace(recording, units=replace(recording.units, area=areas))
    context = context_of(recording)
    assert set(areas[place_fields(context).unit]) == {"CA1"}
    spikes = np.array(list(map(len, recording.units.spike_times)))
    assert len(pooled_spiking(context).spike_times) == spikes[areas == "CA1"].sum()
    assert "4 in EC3" in context.choices["areas"].reason
    everywhere = place_fields(context_of(recording, CellParameters(areas="all")))
    assert set(areas[everywhere.unit]) == {"CA1", "EC3"}
