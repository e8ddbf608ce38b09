"""Mazes, environments, and the theta locking of real units."""

import tomllib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.measuring import RECORDINGS, Measurement, has_recordings, share
from nwb_theta.analyses.cells.step import locked_cells
from nwb_theta.analyses.spatial.track.environments import find_environments
from nwb_theta.analyses.spatial.track.linearization import linearize
from nwb_theta.analyses.spatial.track.step import environments, track
from nwb_theta.errors import NotApplicableError, warnings_to
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.nwb.reading import Selection, open_recording
from nwb_theta.recording import Recording
from nwb_theta.simulate import lifelike, simulate
from nwb_theta.simulate.behaviour import Shape
from nwb_theta.step import Context, if_possible

_W_TRACK = Path(__file__).parents[2] / "docs" / "examples" / "w-track.toml"
_MAZES: dict[Shape, str] = {"L": "L", "T": "T", "W": "W", "figure8": "figure-8"}
_SCALES = {"diba_track": 3.0, "kemere_track": 0.45}
_REAL = {
    "frank_rest_run_rest": (2, "W"),
    "frank_wtrack_lfp": (1, "W"),
    "diba_track": (2, "straight"),
    "kemere_track": (1, "straight"),
    "mizuseki_track": (1, "straight"),
    "barry_openfield": (1, "open"),
    "hayman_openfield": (1, "open"),
    "barbieri_openfield": (1, "open"),
}
_SEEDS = range(100, 115)


def measure() -> Iterator[Measurement]:
    with warnings_to(lambda message: None):
        yield from _simulated()
    if has_recordings():
        for name in _REAL:
            yield from _real(name)


def _drawn(shape: Shape, seed: int, sizes_cm: tuple[float, float], cells: int = 0) -> Recording:
    rng = np.random.default_rng([seed, *shape.encode()])
    scenario = lifelike(shape=shape, cells=cells, run_s=rng.uniform(180, 600), lfp=False)
    assert scenario.track
    placed = replace(
        scenario.track,
        length_cm=rng.uniform(*sizes_cm),
        angle_deg=rng.uniform(0, 360),
        sway_cm=rng.uniform(1, 3),
    )
    return simulate(replace(scenario, track=placed), seed).recording


def _kind(recording: Recording) -> str:
    try:
        found = linearize(recording.require_position())
    except NotApplicableError:
        return "open"
    return found.kind or found.shape


def _simulated() -> Iterator[Measurement]:
    right = [_kind(_drawn(s, seed, (170, 350))) == k for s, k in _MAZES.items() for seed in _SEEDS]
    what = (
        "L, T, W and figure-8 mazes named rightly (laps of 170-350 cm, any angle, 3-10 minutes, "
        "head sway of 1-3 cm)"
    )
    yield share(what, sum(right), len(right), low=0.9)
    boxes = [_kind(_drawn("box", seed, (50, 150))) != "open" for seed in range(100, 140)]
    yield share("Boxes of 50-150 cm taken for a track", sum(boxes), len(boxes), high=0.05)
    splits = []
    for shape, sizes in (("straight", (150, 250)), ("W", (170, 350)), ("box", (50, 150))):
        for seed in _SEEDS:
            recording = _drawn(shape, seed, sizes, cells=20)  # type: ignore[arg-type]
            position = recording.require_position()
            half, end = position.times[-1] / 2, position.times[-1]
            halves = {"first": Intervals.of(0, half), "second": Intervals.of(half, end)}
            splits.append(len(find_environments(position, halves, 5, units=recording.units)) > 1)
    what = (
        "Two epochs on one track, maze or box, with 20 drifting cells, taken for two environments"
    )
    yield share(what, sum(splits), len(splits), high=0.05)


def _real(name: str) -> Iterator[Measurement]:
    warnings: list[str] = []
    selection = Selection(cm_per_unit=_SCALES.get(name))
    with (
        warnings_to(warnings.append),
        open_recording(RECORDINGS / f"{name}.nwb", selection, {}) as recording,
    ):
        context = Context(recording)
        found, count = if_possible(track, context), len(environments(context))
        has_lfp = name in ("barry_openfield", "hayman_openfield")
        cells = locked_cells(context)[0] if has_lfp else None
    kind = (found.kind or found.shape) if found else "open"
    size = f", {found.length_cm:.0f} cm, {len(found.laps)} laps" if found else ""
    target = f"{_REAL[name][0]}; {_REAL[name][1]}"
    what = f"{name}: environments; the main one"
    yield Measurement(what, f"{count}; {kind}{size}", target, (count, kind) == _REAL[name])
    if found and name == "frank_rest_run_rest" and len(found.midlines) == 5:
        drawn = tomllib.loads(_W_TRACK.read_text("utf-8"))["track"]
        apart = np.hypot(*(np.array(drawn["nodes_cm"])[drawn["edges"]] - found.midlines).T).max()
        yield Measurement(
            "Its farthest node from the example graph", f"{apart:.1f} cm", "≤ 5 cm", apart <= 5
        )
    if cells is not None and cells.theta_p is not None and cells.theta_phase is not None:
        locked = cells.theta_p <= 0.05
        phase = np.angle(np.exp(1j * cells.theta_phase[locked & cells.principal]).sum(), True) % 360
        warned = "a" if any("lfp.invert" in each for each in warnings) else "no"
        result = f"{locked.sum()} of {len(cells)}; {phase:.0f}°, with {warned} warning of inversion"
        yield Measurement("Its units locked to theta; the principal cells' mean phase", result)
