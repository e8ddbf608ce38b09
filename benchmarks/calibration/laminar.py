"""Gamma basins"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from benchmarks.calibration._trials import MAIN_DRAWS, Trial
from nwb_theta.analyses.laminar import find_basins, find_shanks
from nwb_theta.simulate import Burst, Probe
from nwb_theta.simulate.bursts import MEDIUM
from nwb_theta.tables import Table
from scenarios.rhythms import lifelike_lfp


def _basins(seed: int, bursts: tuple[Burst, ...] = (), top_um: float = 200) -> Iterator[Table]:
    shank = Probe(n_channels=9, spacing_um=40, top_um=top_um, gain_sd=0.03)
    simulation = lifelike_lfp(70, seed, bursts=bursts, probe=shank)
    (probe,), planted = find_shanks(simulation.recording.lfp), simulation.planted_cycles()
    used = planted.cycles.exploring
    spans = planted.cycles.start_time[used], planted.cycles.stop_time[used]
    found = find_basins(probe, planted.phase, *spans, seed=seed)
    yield from (found.basins, found.bands)


TRIALS = (
    Trial(
        tests=("gamma basins", "each gamma basin"),
        null=_basins,
        null_is="70 s of lifelike theta without gamma, on 9 contacts whose gains differ by 3%",
        planted=partial(_basins, bursts=(replace(MEDIUM, amplitude_uv=40),)),
        planted_is="medium gamma of 40 µV",
        is_planted=lambda effect: effect.measure == "medium gamma",
        draws=MAIN_DRAWS,
    ),
    Trial(
        tests=("gamma basins",),
        null=partial(_basins, bursts=(replace(MEDIUM, amplitude_uv=600),), top_um=-700),
        null_is="the same far above a source of 600 µV, whose gamma reaches every contact",
        is_null=lambda effect: effect.measure == "medium gamma",
    ),
)
