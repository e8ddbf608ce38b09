"""The table `sweeps`: length, profile and agreement, for all cycles and for sets of them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from nwb_theta.analyses.rows import columns_of
from nwb_theta.analyses.spatial.sweeps.evidence import UNKNOWN, WIDEST_SPREAD_CM
from nwb_theta.analyses.spatial.sweeps.fitting import SweepFit
from nwb_theta.analyses.spatial.sweeps.grounds import Arena
from nwb_theta.analyses.spatial.sweeps.levels import GAMMA_FACTORS, Level, find_levels
from nwb_theta.analyses.spatial.sweeps.running_cycles import SHARES
from nwb_theta.analyses.spatial.sweeps.tables import SweepLengths
from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.circular import TAU, wrap
from nwb_theta.numerics.parallel import with_progress
from nwb_theta.stats.estimate import Estimate

_ALPHA = 0.05
_CLEARLY = 0.01  # a weak test that barely passes overstates its effect
_ERRORS_FOR_POWER = 2.5  # an effect this many errors large is found four times in five
_SPREAD_FROM_BOUNDS = 1 / 6  # of the length: what errors of 10 ms gave in simulations
_USUAL_LENGTH_CM = 15.0
_USUAL_SPREAD_CM = 14.0
_USUAL_SWING = np.deg2rad(30)  # Vollan et al. 2025


def sweep_lengths(
    fit: SweepFit,
    columns: Mapping[str, Any] | None = None,
    gamma_powers: tuple[Floats, Floats] | None = None,
) -> SweepLengths:
    """The sweep in all cycles of running, and by speed, direction, gamma, component and synchrony.

    Parameters
    ----------
    fit
        From `fit_sweeps`.
    columns
        Further columns of the cycles table, by name. `gamma_coefficient` and `icpc` each give
        rows for their thirds, and `tsc_strong` a row for each component.
    gamma_powers
        Slow and fast gamma power in each of ``fit.turns``, for the classes of Zheng et al. 2016.

    Returns
    -------
    SweepLengths
        The first row is all cycles. A set of under 50 cycles or 5 passes has no row.
    """
    levels = find_levels(fit.turns, columns or {}, gamma_powers)
    shared = _shared_variances(fit, levels)
    rows = [_row(fit, *each) for each in zip(with_progress(levels, "Sweeps"), shared, strict=True)]
    table = columns_of(rows)
    limits = list(_limits(fit, rows[0]["p_together"], shared[0].error))
    if isinstance(fit.ground, Arena):
        sides = _sides(fit)
        table |= {
            name: np.r_[value, np.full(len(rows) - 1, np.nan)] for name, value in sides.items()
        }
        if np.isnan(sides["swing"]):
            limits.append("Too few cells fire together to tell whether sweeps alternate in side.")
    return SweepLengths(
        **table,
        profile_phases=wrap(fit.cut_phase + TAU * (SHARES + 0.5)),
        cut_phase=fit.cut_phase,
        n_cells=len(fit.used),
        n_passes=int(fit.turns.passes.max()) + 1,
        smoothing=fit.smoothing_cm,
        limit=" ".join(limits),
    )


def _row(fit: SweepFit, level: Level, shared: Estimate) -> dict[str, Any]:
    running = fit.turns[level.chosen]
    length = fit.length if level.factor == "all" else fit.length_in(running)
    profile, profile_se = fit.profile_in(running, length.value)
    from_bounds = (_SPREAD_FROM_BOUNDS * length.value) ** 2
    told = shared if shared.error < WIDEST_SPREAD_CM**2 else UNKNOWN
    return {
        "factor": level.factor,
        "level": level.level,
        "component": level.component,
        "n_cycles": len(running),
        "n_spikes": len(running.spike_cycle),
        "speed": running.speed.mean(),
        "length": length.value,
        "length_se": length.error,
        "p_value": length.p_value,
        "profile": profile,
        "profile_se": profile_se,
        "shared_variance": shared.estimate,
        "shared_variance_se": shared.error,
        "length_sd": np.sqrt(np.maximum(told.estimate, 0)),
        "bounds_variance": from_bounds,
        "p_together": replace(told, estimate=told.estimate - from_bounds).p_positive,
    }


def _shared_variances(fit: SweepFit, levels: list[Level]) -> list[Estimate]:
    """Theta from spikes puts their noise into the bounds that all cells share, so it gets none."""
    found = [UNKNOWN] * len(levels)
    for factor in ("all", *GAMMA_FACTORS) if fit.cycles.reference == "lfp" else ():
        if rows := [row for row, level in enumerate(levels) if level.factor == factor]:
            totals = fit.remainder.shared_length(*(levels[row].chosen for row in rows))
            for row, total in zip(rows, totals, strict=True):
                found[row] = total
    return found


def _sides(fit: SweepFit) -> dict[str, float]:
    """There is a swing to give if it is clear, or if one of the usual size would have been."""
    found, length = fit.evidence.alternation(), fit.length
    usual = (length.value * np.tan(_USUAL_SWING)) ** 2
    telling = found.p_positive < _CLEARLY or usual > _ERRORS_FOR_POWER * found.error
    telling = telling and length.value > 0 and length.p_value < _ALPHA
    return {
        "alternation": found.estimate,
        "alternation_se": found.error,
        "swing": np.arctan2(np.sqrt(max(found.estimate, 0)), length.value) if telling else np.nan,
        "p_alternation": found.p_positive,
    }


def _limits(fit: SweepFit, p_together: float, variance_se: float) -> Iterator[str]:
    if fit.length.p_value >= _ALPHA and _ERRORS_FOR_POWER * fit.length.error > _USUAL_LENGTH_CM:
        yield (
            f"With {len(fit.used)} cells and {len(fit.turns.spike_cycle):,} spikes in "
            f"{len(fit.turns):,} cycles, a sweep of {_USUAL_LENGTH_CM:g} cm could be missed."
        )
    if fit.cycles.reference != "lfp":
        yield (
            "Theta is from pooled spikes, which shortens sweeps and leaves no test of whether "
            "cells sweep together."
        )
        if fit.length.value < 0:
            yield "It can also mimic a backward sweep as long as the animal's own movement."
    elif not (p_together < _ALPHA or _ERRORS_FOR_POWER * variance_se < _USUAL_SPREAD_CM**2):
        yield "Too few cells fire together to tell whether they agree on a cycle's length."
