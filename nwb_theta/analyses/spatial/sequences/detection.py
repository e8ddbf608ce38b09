"""From spikes, maps and theta to the table of decoded sequences."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nwb_theta.analyses.spatial.sequences.cuts import Cuts, least_firing_phase, select_cuts
from nwb_theta.analyses.spatial.sequences.decoder import Windows, posterior
from nwb_theta.analyses.spatial.sequences.gamma_power import accuracy
from nwb_theta.analyses.spatial.sequences.order import ActiveCells, order_p_values
from nwb_theta.analyses.spatial.sequences.parameters import DecodingParameters, ScoreParameters
from nwb_theta.analyses.spatial.sequences.regression import fit_lines, longest_stretch, significant
from nwb_theta.analyses.spatial.sequences.scores import score_columns
from nwb_theta.analyses.spatial.sequences.table import DecodedSequences
from nwb_theta.analyses.spatial.sequences.templates import Templates, View
from nwb_theta.analyses.spatial.track.movement import Track
from nwb_theta.analyses.theta.cycle_table import ThetaCycles
from nwb_theta.analyses.theta.phase import ThetaPhase
from nwb_theta.errors import NotApplicableError, warn
from nwb_theta.numerics.arrays import Ints, Texts
from nwb_theta.numerics.parallel import random_stream, thread_map
from nwb_theta.numerics.ragged import Ragged

Columns = dict[str, Any]


def decode_sequences(
    templates: Templates,
    track: Track,
    cycles: ThetaCycles,
    theta: ThetaPhase,
    parameters: DecodingParameters | None = None,
    scoring: ScoreParameters | None = None,
    unit_groups: Texts | None = None,
    seed: int = 0,
) -> DecodedSequences:
    """Decode, fit, test and score every theta cycle of running. Backward sequences are kept.

    With `unit_groups`, one of GROUPS or none per unit, each group of cells gets scores too.
    """
    parameters, scoring = parameters or DecodingParameters(), scoring or ScoreParameters()
    _check_cells(len(templates.units), parameters)
    if parameters.cut_phase_deg is None:
        cut_phase = least_firing_phase(templates.spikes.times, track, cycles, theta)
    else:
        cut_phase = float(np.deg2rad(parameters.cut_phase_deg))
    cuts = select_cuts(templates, track, cycles, theta, cut_phase, parameters)

    def measure(item: tuple[View, Ints]) -> Columns:
        view, rows = item
        batch = _Batch(view, cuts[rows], track)
        rng = random_stream(seed, "sequences", view.origin, view.direction + 1)
        return batch.lines(parameters, rng) | batch.order(parameters.shuffles, rng) | {"row": rows}

    views = templates.views(cuts.position, cuts.direction)
    columns = _fitted_by_time(list(thread_map(measure, views, "Decoding sequences")))
    cuts = cuts[columns.pop("row")]
    groupings = [] if unit_groups is None else [unit_groups[templates.units]]
    for scores in score_columns(templates, track, cuts.starts, cuts.stops, groupings, scoring):
        columns |= scores
    slope, r2, p_r2, p_residual = (columns[x] for x in ("slope", "r2", "p_r2", "p_residual"))
    passed = significant(r2, p_r2, p_residual, parameters.alpha, parameters.flat_fraction)
    return DecodedSequences(
        start_time=cuts.starts,
        stop_time=cuts.stops,
        cycle=cuts.cycle,
        position=cuts.position,
        direction=cuts.direction,
        speed=cuts.speed,
        x_span=np.abs(slope) * columns["t_span"],
        significant=passed,
        accuracy=accuracy(slope, columns["prediction_error"], passed & (slope > 0)),
        gamma_class=np.full(len(slope), "none"),
        positions=templates.bins.centres,
        window=parameters.window_ms / 1000,
        step=parameters.step_ms / 1000,
        cut_phase=cut_phase,
        **columns,
    )


def _check_cells(count: int, parameters: DecodingParameters) -> None:
    if count < parameters.min_active_cells:
        raise NotApplicableError(
            f"There are {count} place cells, and a sequence needs {parameters.min_active_cells}. "
            "Check --epoch, and the limits in the sections cells and place_cells."
        )
    if count < parameters.min_cells:
        warn(
            f"Sequences are decoded from {count} place cells, fewer than decoding.min_cells "
            f"({parameters.min_cells}). Look at the decoding error before relying on them."
        )


def _fitted_by_time(parts: list[Columns]) -> Columns:
    """The rows of all views that have a line, in order of time."""
    posteriors = [each for part in parts for each in part.pop("posterior")]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    order = np.argsort(columns["row"])
    order = order[np.isfinite(columns["slope"][order])]
    if not len(order):
        raise NotApplicableError(
            "No theta cycle has spikes in two successive windows; check decoding.window_ms."
        )
    ordered = {name: values[order] for name, values in columns.items()}
    return ordered | {"posterior": [posteriors[row] for row in order]}


@dataclass(frozen=True, eq=False)
class _Batch:
    """The cycles that share a view, and so their templates."""

    view: View
    cuts: Cuts
    track: Track

    def lines(self, parameters: DecodingParameters, rng: np.random.Generator) -> Columns:
        view, cuts = self.view, self.cuts
        windows = Windows.sliding(cuts.starts, cuts.stops, parameters.window_ms, parameters.step_ms)
        rows = windows.layout.rows
        counts = view.templates.spikes.counts(windows.starts, windows.stops)
        posteriors = posterior(counts, view.rates_hz, windows.length_s, cuts.heard[rows])
        fitted = longest_stretch(windows.layout, np.diff(counts.indptr) > 0)
        layout = Ragged.of_rows(rows[fitted], len(cuts.starts))
        times = windows.layout.places[fitted] * parameters.step_ms / 1000 + windows.length_s / 2
        lines = fit_lines(
            view.straightened(posteriors[fitted]), times, layout, parameters.shuffles, rng
        )
        slope, centre = lines.slope * view.step_cm, view.rearmost_cm + lines.centre * view.step_cm
        padded = np.r_[times, np.nan]  # a cycle may have no fitted window
        first, last = padded[layout.bounds[:-1]], padded[layout.bounds[1:] - 1]
        animal = view.ahead(cuts.position)
        passing = view.ahead(self.track.position_at(windows.centres[fitted]))
        return {
            "slope": slope,
            "t_span": last - first,
            "fit_start_time": cuts.starts + first,
            "fit_start_ahead": centre + slope * (first - layout.means(times)) - animal,
            "prediction_error": centre - layout.means(passing),
            "r2": lines.r2,
            "p_r2": lines.p_r2,
            "p_residual": lines.p_residual,
            "posterior": windows.layout.split(posteriors),
            "distance_ahead": (view.bins_ahead - animal[:, None]).astype(np.float32),
        }

    def order(self, shuffles: int, rng: np.random.Generator) -> Columns:
        active = ActiveCells.within(self.view.templates.spikes, self.cuts.starts, self.cuts.stops)
        ahead = self.view.fields_ahead[active.cells]
        growth = self.view.growth_per_cm[active.cells] * self.cuts.speed[active.layout.rows]
        return {
            "n_cells": active.layout.lengths,
            "n_spikes": active.total(active.n_spikes).astype(np.int64),
            "p_order": order_p_values(active, ahead, growth, shuffles, rng),
        }
