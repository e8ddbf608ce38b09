"""Variables that are computed from the recording when a question names them."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from nwb_theta.analyses.asking.variable import Variable
from nwb_theta.analyses.spatial.track.step import track
from nwb_theta.analyses.stages.contrasts import StagedCycles, label_stages, zones_of
from nwb_theta.analyses.stages.periods import Span
from nwb_theta.analyses.stages.tables import StageParameters
from nwb_theta.analyses.theta.covariates import AROUND_S, acceleration_at
from nwb_theta.analyses.theta.cycle_table import ThetaCycles
from nwb_theta.errors import NotApplicableError
from nwb_theta.step import Context

if TYPE_CHECKING:
    import pandas as pd

_LEAST_STEP_CM = 1.0  # a shorter step has no heading


def firing_rate(
    context: Context, cycles: ThetaCycles, cells: "pd.DataFrame", off_electrode: bool = False
) -> Variable:
    """Average the rates of the principal cells. One that is not observed counts at its mean."""
    units = context.recording.require_units()
    if len(cells) != len(units) or (off_electrode and "on_reference" not in cells):
        raise NotApplicableError(
            "The table cells is of other units, or of an earlier version. Annotate the file again."
        )
    principal = (cells["cell_type"] == "principal") & cells.get("analysed", True)
    if not len(
        used := np.flatnonzero(principal & ~cells["on_reference"] if off_electrode else principal)
    ):
        which = " apart from the electrode that gamma is measured on" * off_electrode
        raise NotApplicableError(f"No principal cell was recorded{which}. See the table cells.")
    starts, stops = cycles.start_time, cycles.stop_time
    observed = np.column_stack([units.observed[unit].covers(starts, stops) for unit in used])
    rates = observed * units.counts(starts, stops)[:, used] / (stops - starts)[:, None]
    usual = rates.sum(axis=0) / np.maximum(observed.sum(axis=0), 1)
    filled = np.where(observed, rates, usual).mean(axis=1)
    return Variable(
        "firing_rate",
        np.where(observed.any(axis=1), filled, np.nan),
        "Hz",
        stands_for="firing rate",
    )


def distance(context: Context, cycles: ThetaCycles, x: float, y: float) -> Variable:
    """Measure the straight distance to a point, in the cm of the tracking."""
    apart = context.recording.require_position().xy_at(cycles.peak_time) - (x, y)
    return Variable(f"distance({x:g}, {y:g})", np.hypot(*apart.T), "cm", stands_for="position")


def zone(context: Context, cycles: ThetaCycles, name: str) -> Variable:
    times, parameters = cycles.peak_time, context.parameters(StageParameters)
    xy_cm = context.recording.require_position().xy_at(times)
    path = track(context) if name in parameters.paths_cm else None
    inside = zones_of(StagedCycles(times, np.array([]), "", None, xy_cm, path), parameters)[name]
    known = np.where(np.isnan(xy_cm[:, 0]), np.nan, inside)
    return Variable.inside(f"zones.{name}", known, confounded_with="position")


def epochs(context: Context, cycles: ThetaCycles) -> Variable:
    spans = [Span(tag, times, "") for tag, times in context.recording.epochs.items()]
    labels = np.where(cycles.in_theta_state, label_stages(cycles.peak_time, spans), "")
    return Variable.of("epochs", labels, in_order=True)


def epoch(context: Context, cycles: ThetaCycles, tag: str) -> Variable:
    return Variable.inside(
        f"epochs.{tag}", context.recording.epochs[tag].contains(cycles.peak_time)
    )


def _acceleration(context: Context, cycles: ThetaCycles) -> Variable:
    values = acceleration_at(context.recording.require_speed(), cycles.peak_time)
    return Variable("acceleration", values, "cm/s²")


def _turning(context: Context, cycles: ThetaCycles) -> Variable:
    position = context.recording.require_position()
    path = np.array([position.xy_at(cycles.peak_time + x * AROUND_S) @ (1, 1j) for x in (-1, 0, 1)])
    steps = np.diff(path, axis=0)
    turn = np.abs(np.angle(steps[1] * steps[0].conj(), deg=True)) / AROUND_S
    moved = (np.abs(steps) >= _LEAST_STEP_CM).all(axis=0)
    return Variable("turning", np.where(moved, turn, np.nan), "°/s")


def _time(context: Context, cycles: ThetaCycles) -> Variable:
    return Variable("time", cycles.peak_time, "s", stands_for="drift")


def _fork_distance(context: Context, cycles: ThetaCycles) -> Variable:
    path = track(context)
    layout = path.layout
    ends = np.c_[layout.starts, layout.starts + layout.lengths * (1 - 1e-9)]
    if not len(forks := ends[np.bincount(layout.nodes.ravel())[layout.nodes] > 2]):
        raise NotApplicableError("The track has no fork. distance(X, Y) takes any point.")
    apart = layout.distance(path.position_at(cycles.peak_time)[:, None], forks)
    return Variable("fork_distance", apart.min(axis=1), "cm", stands_for="position")


OF_BEHAVIOUR: dict[str, tuple[str, Callable[[Context, ThetaCycles], Variable]]] = {
    "acceleration": ("The change of speed around the cycle", _acceleration),
    "turning": ("How fast the heading changes, to either side", _turning),
    "time": ("The time of the cycle", _time),
    "fork_distance": (
        "Along a maze to its nearest fork; distance(X, Y) is to any point",
        _fork_distance,
    ),
}
