from dataclasses import replace

import numpy as np
import pytest
from pynwb import NWBHDF5IO
from pynwb.epoch import TimeIntervals

import nwb_theta
from nwb_theta.analyses.theta.states import rem_sleep
from nwb_theta.numerics.grid import Grid
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.signal import Signal
from nwb_theta.recording import Position
from nwb_theta.report.chapters.stages import CHAPTER
from nwb_theta.simulate import Epoch, Scenario, simulate
from tests.plotting import plots

OPTIONS = {"steps": "stages", "quiet": True}
QUICK = {"sift.ensembles": 4}


def test_a_gap_in_the_lfp_does_not_restart_the_immobility():
    grid = Grid.covering(Intervals.of([0, 62], [60, 100]), 125)
    times = np.arange(0, 100, 0.05)
    position = Position.from_tracking(times, 0.1 * np.c_[np.sin(times), np.cos(times)])
    rem = rem_sleep(Signal(np.full(grid.size, 5.0), grid), position, 2, 2, 30)
    assert rem.contains([20, 40, 65]).tolist() == [False, True, True]


@pytest.mark.parametrize("tracked", [True, False])
def test_scored_sleep_is_a_state_a_stage_and_a_predictor(tracked, tmp_path):
    simulation = simulate(Scenario(epochs=(Epoch(duration_s=200),), bursts=()))
    recording = simulation.recording
    recording = recording if tracked else replace(recording, position=None)
    path = replace(simulation, recording=recording).write(tmp_path / "session.nwb")
    with NWBHDF5IO(path, "a") as io:
        file, table = io.read(), TimeIntervals(name="scoring")
        table.add_column("state", "The lab's")
        for start in (20.0, 70.0, 120.0, 170.0):
            table.add_row(start_time=start, stop_time=start + 5, state="NREM")
            table.add_row(start_time=start + 5, stop_time=start + 25, state="REM_sleep")
        file.add_time_intervals(table)
        io.write(file)
    results = nwb_theta.annotate(path, parameters=QUICK, **OPTIONS)
    cycles = results["cycles"]
    since = (cycles["peak_time"] - 20) % 50
    assert (cycles["state"] == "REM").equals(since.between(5, 25))
    assert not cycles["exploring"][since < 25].any() and not cycles["theta_state"][since < 5].any()
    rows = results["stage_effects"].query("condition == 'REM'")
    assert rows["p_value"].notna().all() and set(rows["controls"]) == {""}
    assert all(plots(x, results) for x in CHAPTER.figures if x.applies_to(results))
    if tracked:
        answer = nwb_theta.ask(path, "frequency ~ state").iloc[0]
        assert (answer["term"], answer["standing"]) == ("state: REM minus moving", "sound")
    with pytest.raises(nwb_theta.ThetaError, match="are: scoring"):
        nwb_theta.inspect(path, parameters={"cycles.sleep_table": "sleep"}, quiet=True)
