"""Spiking over position, theta phase and gamma balance (Guardamagna et al. 2023, Equations 2-7)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from nwb_theta.analyses.cells.cell_types import spiking_span
from nwb_theta.analyses.rows import columns_of
from nwb_theta.analyses.spatial.glm.design import Axis, Design, GammaAt, GlmParameters, make_axes
from nwb_theta.analyses.spatial.glm.solver import Fit, fit_logistic, log_likelihood, softplus
from nwb_theta.analyses.spatial.glm.tables import BasisSearch, SpikingModels
from nwb_theta.analyses.spatial.track.layout import Bins
from nwb_theta.analyses.spatial.track.movement import DIRECTIONS, Track
from nwb_theta.analyses.theta.phase import ThetaPhase
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.parallel import thread_map
from nwb_theta.recording import Units

_GAMMA_AXIS = 2
_CANDIDATES = {  # the paper's ranges
    "position_width_cm": (5.0, 8.0, 12.0, 20.0, 30.0),
    "phase_width_deg": (30.0, 45.0, 60.0, 90.0),
    "position_spacing_cm": (4.0, 5.0, 100 / 15),
    "phase_bases": (4, 6, 8, 10),
}


@dataclass(frozen=True, eq=False)
class SpikingGlm:
    models: SpikingModels
    search: BasisSearch | None


@dataclass(frozen=True, eq=False)
class _Case:
    """One unit in one direction."""

    unit: int
    direction: int
    design: Callable[[], Design]
    units: Units

    def counts(self) -> tuple[Floats, Floats]:
        train, observed = self.units.spike_times[self.unit], self.units.observed[self.unit]
        return self.design().counts(train, observed)


def fit_spiking_glm(
    units: Units,
    track: Track,
    bins: Bins,
    phase: ThetaPhase | Callable[[int], ThetaPhase],
    gamma_at: GammaAt | None = None,
    parameters: GlmParameters | None = None,
) -> SpikingGlm:
    """Fit each unit in each running direction, against one theta or one per unit.

    Without `gamma_at` there is no gamma axis.
    """
    parameters = parameters or GlmParameters()
    cases = list(_cases(units, track, bins, phase, gamma_at, parameters))
    if not cases:
        raise NotApplicableError(
            f"No unit has {parameters.min_spikes} spikes in one running direction while theta "
            "phase is known. Check --epoch, or lower glm.min_spikes."
        )
    search = None
    if parameters.select_basis:
        parameters, search = _select_basis(cases, track, bins, gamma_at is not None, parameters)
    axes = make_axes(bins, track, gamma_at is not None, parameters)
    rows = list(thread_map(lambda case: _model(case, axes, parameters), cases, "Spiking GLM"))
    fields = columns_of(rows)
    fields |= {f"{axis.name}_centres": axis.centres for axis in axes}
    models = SpikingModels(
        positions=bins.centres,
        phases=axes[1].bins,
        gamma_levels=np.array(parameters.gamma_levels) if gamma_at else None,
        widths=np.array([axis.width for axis in axes]),
        **fields,
    )
    return SpikingGlm(models, search)


def _cases(
    units: Units,
    track: Track,
    bins: Bins,
    phase: ThetaPhase | Callable[[int], ThetaPhase],
    gamma_at: GammaAt | None,
    parameters: GlmParameters,
) -> Iterator[_Case]:
    span = spiking_span(units)
    running = {direction: track.running_in(direction) & span for direction in DIRECTIONS}

    @lru_cache(maxsize=len(DIRECTIONS))  # units with one theta share these
    def design(direction: int, theta: ThetaPhase) -> Design:
        return Design.of(running[direction], track, bins, theta, gamma_at, parameters)

    for unit, train in enumerate(units.spike_times):
        for direction in DIRECTIONS:
            if running[direction].contains(train).sum() < parameters.min_spikes:
                continue
            theta = phase if isinstance(phase, ThetaPhase) else phase(unit)
            case = _Case(unit, direction, partial(design, direction, theta), units)
            hits, trials = case.counts()
            if min(hits.sum(), (trials - hits).sum()) >= parameters.min_spikes:
                yield case


def _model(case: _Case, axes: list[Axis], parameters: GlmParameters) -> dict[str, Any]:
    """One row of the table."""
    hits, trials = case.counts()
    penalty, bases, names = parameters.penalty, [x.basis for x in axes], [x.name for x in axes]
    fit = fit_logistic(hits.sum(axis=0), trials.sum(axis=0), bases, penalty)

    def held_out_without(*dropped: int) -> float:
        summed = tuple(axis + 1 for axis in dropped)
        kept = [basis for axis, basis in enumerate(bases) if axis not in dropped]
        return _held_out(hits.sum(axis=summed), trials.sum(axis=summed), kept, penalty)

    occupancy = trials.sum(axis=0)
    row = {
        "unit": case.unit,
        "direction": case.direction,
        "n_spikes": int(hits.sum()),
        "bias": fit.bias,
        "weights": fit.weights.reshape(*fit.weights.shape[:2], -1).astype(np.float32),
        "held_out": _held_out(hits, trials, bases, penalty, fit),
        "held_out_position": held_out_without(*range(1, len(axes))),
        "rate": _rate_map(fit, bases, occupancy, parameters.bin_ms),
    }
    if "gamma" in names:
        row["held_out_without_gamma"] = held_out_without(_GAMMA_AXIS)
        pooled = occupancy.sum(axis=_GAMMA_AXIS, keepdims=True)
        row["rate_by_gamma"] = [
            _rate_map(fit, [*bases[:2], level[None], *bases[3:]], pooled, parameters.bin_ms)
            for level in axes[_GAMMA_AXIS].at(np.array(parameters.gamma_levels))
        ]
    return row


def _rate_map(fit: Fit, bases: list[Floats], occupancy: Floats, bin_ms: float) -> Floats:
    """(position, phase), averaged over the further axes by how often their bins occur."""
    shape = (*occupancy.shape[:2], -1)
    occupancy = occupancy.reshape(shape)
    # The Poisson rate that leaves a time bin empty as often as the model does.
    rates = softplus(fit.log_odds(bases)).reshape(shape) * (1000 / bin_ms)
    mean = rates @ (occupancy.sum(axis=(0, 1)) / occupancy.sum())
    mean = mean.astype(np.float16).astype(np.float32)  # three digits, which compress well
    return np.where(occupancy.sum(axis=(1, 2))[:, None] > 0, mean, np.nan)


def _held_out(
    hits: Floats, trials: Floats, bases: list[Floats], penalty: float, start: Fit | None = None
) -> float:
    """Bits per spike gained over a constant rate, by cross-validation over the first axis.

    The problem is convex, so `start` saves steps and leaks nothing.
    """
    gain, all_hits, all_trials = 0.0, hits.sum(axis=0), trials.sum(axis=0)
    for test_hits, test_trials in zip(hits, trials, strict=True):
        seen_hits, seen_trials = all_hits - test_hits, all_trials - test_trials
        if not 0 < seen_hits.sum() < seen_trials.sum():
            return np.nan
        start = fit_logistic(seen_hits, seen_trials, bases, penalty, start)
        flat = np.log(seen_hits.sum() / (seen_trials - seen_hits).sum())
        gain += log_likelihood(start.log_odds(bases), test_hits, test_trials)
        gain -= log_likelihood(flat, test_hits.sum(), test_trials.sum())
    return float(gain / np.log(2) / all_hits.sum())


def _select_basis(
    cases: list[_Case], track: Track, bins: Bins, with_gamma: bool, parameters: GlmParameters
) -> tuple[GlmParameters, BasisSearch]:
    """Lower the summed AIC by changing one setting at a time, until none helps."""
    tried: dict[GlmParameters, float] = {}

    def aic(candidate: GlmParameters) -> float:
        if candidate not in tried:
            bases = [axis.basis for axis in make_axes(bins, track, with_gamma, candidate)]

            def of_case(case: _Case) -> float:
                hits, trials = (counts.sum(axis=0) for counts in case.counts())
                fit = fit_logistic(hits, trials, bases, candidate.penalty)
                return 2 * (fit.degrees_of_freedom - fit.log_likelihood)

            tried[candidate] = sum(thread_map(of_case, cases, f"GLM basis {len(tried) + 1}"))
        return tried[candidate]

    best, previous = parameters, None
    while best != previous:
        previous = best
        for key, values in _CANDIDATES.items():
            best = min([best, *(best.model_copy(update={key: x}) for x in values)], key=aic)
    return best, BasisSearch(
        position_spacing=np.array([each.position_spacing_cm for each in tried]),
        position_width=np.array([each.position_width_cm for each in tried]),
        phase_bases=np.array([each.phase_bases for each in tried]),
        phase_width=np.deg2rad([each.phase_width_deg for each in tried]),
        aic=np.array(list(tried.values())),
        chosen=np.array([each == best for each in tried]),
    )
