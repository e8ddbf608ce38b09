"""Theta sweeps from all cycles at once."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.measuring import RECORDINGS, Measurement, has_recordings, share
from nwb_theta.analyses.spatial.sweeps import (
    cycle_sweeps,
    fit_sweeps,
    sweep_forks,
    sweep_lengths,
)
from nwb_theta.analyses.spatial.sweeps.step import sweep_fit
from nwb_theta.analyses.spatial.track.step import main_position, track
from nwb_theta.analyses.theta.step import theta_phase
from nwb_theta.errors import warnings_to
from nwb_theta.nwb.reading import Selection, open_recording
from nwb_theta.step import Context, if_possible
from scenarios.sweeps import Session, shifted_theta

_SHAPES: tuple[dict[str, Any], ...] = (
    {},
    {"forward_share": 0.85, "length_cm": 15, "speed_gain": 4},
    {"forward_share": 0.6, "length_cm": 40},
)
"""Taken in turn. None is the saw-tooth that is fitted."""
_GROUNDS: dict[str, tuple[dict[str, Any], int, float]] = {
    "a track with 20 sparse cells": ({}, 90, 0.1),
    "a W-maze with 40": ({"shape": "W", "cells": 40}, 45, 0.2),
    "a box with 100": ({"shape": "box", "cells": 100, "swing_deg": 30}, 21, 0.2),
}
_RECORDINGS = {
    "diba_track": Selection(epoch="long", cm_per_unit=3.0),
    "mizuseki_track": Selection(),
    "kemere_track": Selection(cm_per_unit=0.45),
    "frank_rest_run_rest": Selection(),
    "barbieri_openfield": Selection(),
    "barry_openfield": Selection(),
    "hayman_openfield": Selection(),
}
_REQUIRED = ("diba_track", "mizuseki_track")
_SHIFTS_S = np.r_[-10:0, 1:11] * 1.37


def measure() -> Iterator[Measurement]:
    for name, (traits, seeds, limit) in _GROUNDS.items():
        yield from _recovery(name, traits, seeds, limit)
    yield from _poor_theta()
    yield from _single_cycles()
    yield from _forks()
    if has_recordings():
        yield from _recordings()


def _found(session: Session) -> tuple[float, float, float]:
    return session.fit.length.value, session.fit.length.error, session.planted_cm.mean()


def _recovery(name: str, traits: dict[str, Any], seeds: int, limit: float) -> Iterator[Measurement]:
    found, swings = [], []
    for seed in range(seeds):
        session = Session.of(seed, **traits, **_SHAPES[seed % len(_SHAPES)])
        found.append(_found(session))
        if "swing_deg" in traits:
            side = np.sqrt(max(session.fit.evidence.alternation().estimate, 0))
            swings.append(np.rad2deg(np.arctan2(side, session.fit.length.value)))
    length, error, planted = np.transpose(found)
    errors = length / planted - 1
    yield Measurement(
        f"Bias of `length` on {name}, against the planted shape's best saw-tooth; three shapes, "
        f"{seeds} sessions of 10 min",
        f"{errors.mean():+.1%} (SD over sessions {errors.std():.1%})",
        f"within {limit:.0%}",
        abs(errors.mean()) <= limit,
    )
    covered = np.sum(np.abs(length - planted) <= 1.96 * error)
    yield share("Their 95% intervals that hold the planted length", covered, seeds, 0.9)
    if swings:
        yield Measurement("Their swing, for a planted 30°", _spread(swings, "{:.0f}") + "°")


def _spread(values: Any, style: str = "{:.2f}") -> str:
    return f"{style.format(np.mean(values))} ± {style.format(np.std(values))}"


def _poor_theta(seeds: int = 12) -> Iterator[Measurement]:
    sessions = {
        "the cycles found in a simulated LFP": Session.with_found_cycles,
        "errors of 10 ms in each peak and trough": lambda seed: Session.of(seed, 0.01),
        "theta from pooled spikes": lambda seed: Session.of(seed).with_theta_from_spikes(),
    }
    for name, session in sessions.items():
        length, _, planted = np.transpose([_found(session(seed)) for seed in range(seeds)])
        what = f"`length` over the planted one with {name}; 20 cells, mean ± SD of {seeds} sessions"
        yield Measurement(what, _spread(length / planted))


def _single_cycles(seeds: int = 8) -> Iterator[Measurement]:
    for cells in (20, 100):
        inside, total, correlations, spreads = 0, 0, [], []
        for seed in range(seeds):
            session = Session.of(seed, cells=cells, spread_cm=14, speed_gain=0)
            fit, found = session.fit, cycle_sweeps(session.fit)
            length, sd = found.sweep_length[fit.turns.cycle], found.sweep_sd[fit.turns.cycle]
            inside += np.sum(np.abs(length - session.planted_cm) <= 1.96 * sd)
            total += len(length)
            correlations.append(np.corrcoef(length, session.planted_cm)[0, 1])
            (shared,) = fit.remainder.shared_length(np.ones(len(length), bool))
            spreads.append(np.sqrt(max(shared.estimate, 0)) / session.planted_cm.std())
        what = f"{cells} cells, lengths that vary together by 14 cm, {seeds} sessions"
        yield Measurement(f"`length_sd` over the planted one; {what}", _spread(spreads))
        yield Measurement("Their `sweep_length`: r with the planted one", _spread(correlations))
        yield share("Their cycles within 1.96 `sweep_sd` of it", inside, total, 0.9)


def _forks(seeds: int = 10) -> Iterator[Measurement]:
    for other in (0.0, 0.5, 1.0):
        shares = []
        for seed in range(seeds):
            session = Session.of(seed, shape="W", cells=40, length_cm=35, other_arm_share=other)
            forks = sweep_forks(session.fit)
            shares.append(np.nanmean(forks.share_if_taken[forks.approach == 0]))
        yield Measurement(
            f"`share_if_taken` from the stem of a W-maze, planted {1 - other:g}; 40 cells, sweeps "
            f"of 35 cm, {seeds} sessions",
            _spread(shares),
        )


def _recordings() -> Iterator[Measurement]:
    for name, selection in _RECORDINGS.items():
        with (
            warnings_to(lambda message: None),
            open_recording(RECORDINGS / f"{name}.nwb", selection, {}) as recording,
        ):
            context = Context(recording)
            fit, theta = sweep_fit(context), theta_phase(context)
            where = if_possible(track, context) or main_position(context)
        table, length, required = sweep_lengths(fit), fit.length, name in _REQUIRED
        yield Measurement(
            f"{name}: `length`, {len(fit.used)} cells, theta from {fit.cycles.reference}",
            f"{length.value:.1f} ± {length.error:.1f} cm, p = {length.p_value:.1g}",
            "p < 0.01" * required,
            length.value > 0 and length.p_value < 0.01 if required else None,
        )
        if table.swing is not None:
            swing = np.rad2deg(table.swing[0])
            told = "cannot tell" if np.isnan(swing) else f"{swing:.0f}°"
            yield Measurement(f"{name}: `swing`", f"{told}, p = {table.p_alternation[0]:.2g}")
        if required:
            cells = np.isin(np.arange(len(fit.units)), fit.used)
            shifted = [
                fit_sweeps(fit.units, cells, where, *shifted_theta(fit.cycles, theta, s)).length
                for s in _SHIFTS_S
            ]
            values, hits = [x.value for x in shifted], sum(x.p_value < 0.05 for x in shifted)
            yield Measurement(
                f"{name}: with theta shifted by 1 to 14 s, {len(shifted)} shifts",
                f"{_spread(values, '{:.1f}')} cm; {hits} with p < 0.05",
                "3 or fewer",
                hits <= 3,
            )
