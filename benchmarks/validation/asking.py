"""Questions of a lab's own."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measuring import Measurement, share
from nwb_theta import annotate, ask
from nwb_theta.errors import warnings_to
from nwb_theta.simulate import lifelike, simulate
from scenarios.predictors import with_pupil

_SEEDS, _PLANTED_CM = 12, 6.0
_QUICK = {"place_cells.shuffles": 39, "precession.shuffles": 19}


def measure() -> Iterator[Measurement]:
    base, rows = simulate(lifelike(cells=0, run_s=900)), []
    for seed in range(_SEEDS):
        simulation, pupil = with_pupil(base, seed, cells=30, gain_cm=_PLANTED_CM)
        with warnings_to(lambda message: None):
            annotate(
                nwbfile := simulation.to_nwbfile(), steps="sweeps", parameters=_QUICK, quiet=True
            )
        rows += ask(nwbfile, "sweep_length ~ pupil", {"pupil": pupil}).itertuples()
    found = np.array([row.estimate for row in rows])
    what = (
        f"`sweep_length ~ pupil`, planted at 6 cm per SD (30 sparse cells, 15 min, {_SEEDS} seeds)"
    )
    result = f"{found.mean():.1f} cm per SD (SD {found.std(ddof=1):.1f})"
    yield Measurement(what, result, "within 25%", abs(found.mean() / _PLANTED_CM - 1) <= 0.25)
    yield share(
        "Single answers within 25%", np.sum(np.abs(found / _PLANTED_CM - 1) <= 0.25), _SEEDS
    )
    yield share("Their p ≤ 0.05", sum(row.p_value <= 0.05 for row in rows), _SEEDS, low=0.8)
