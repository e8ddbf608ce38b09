"""Theta phases of single spikes and bursts, by gamma state (Guardamagna et al. 2023)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from nwb_theta.analyses.spatial.by_gamma.states import (
    STATES,
    GammaStateParameters,
    GammaStates,
    spike_states,
)
from nwb_theta.analyses.spatial.fields.detection import FieldSpikes
from nwb_theta.analyses.spatial.fields.precession import field_part
from nwb_theta.analyses.spatial.fields.table import FIELD_PARTS, GROUPS, PlaceFields
from nwb_theta.analyses.theta.phase import ThetaPhase
from nwb_theta.effects import PaperTest, StoredTest, alike
from nwb_theta.numerics.arrays import Floats, Ints, Texts
from nwb_theta.numerics.circular import bin_centres, bin_index, wrap
from nwb_theta.numerics.parallel import random_stream, thread_map
from nwb_theta.stats.regression import ratio
from nwb_theta.stats.surrogates import p_value
from nwb_theta.tables import Table, column, constant, error_of

KINDS = ("single", "burst")
_MIN_EVENTS = 5
_MANY_EVENTS = 30
_STRETCH_S = 4.0  # longer than a pass through a field


@dataclass(frozen=True, kw_only=True, eq=False)
class SpikePhasesByGamma(Table):
    """Theta phases of single spikes and of bursts, by group of fields and gamma state.

    A burst counts once, at its first spike. Each field with at least five events weighs the same.
    """

    name = "spike_phases_by_gamma"
    nwb_type = "SpikePhaseByGammaTable"
    tests = alike(
        StoredTest(
            "gamma state: theta locking",
            p="p_clustered",
            alternative="greater",
            measure="theta locking of {spike_kind} events",
        ),
        PaperTest(
            "gamma state: theta locking by shuffles",
            p="p_paper",
            measure="theta locking of {spike_kind} events, by shuffles",
        ),
        estimate="locking",
        analysis="gamma state",
        term="{gamma_state} gamma, {group} fields",
        chance="shuffled_locking",
        unit="resultant length",
        n="n_fields",
    )

    group: Texts = column("locking, intermediate or precessing")
    gamma_state: Texts = column("medium, mixed or slow")
    spike_kind: Texts = column("single or burst")
    n_fields: Ints = column("The fields averaged; with none, the measures are NaN")
    density: Floats = column(
        "The share of events in each seventh of the field and phase bin, corrected for the time "
        "that this state spends at each phase",
        "fraction",
        dims=("part", "phase"),
    )
    probability: Floats = column("The same by phase alone", "fraction", dims=("phase",))
    mean_phase: Floats = column("Of that distribution", "rad")
    locking: Floats = column("Its resultant length")
    shuffled_locking: Floats = column("The mean of that with events at random times in the state")
    p_paper: Floats = column(
        "The paper's test: the locking against those shuffles, which take events as independent",
        optional=True,
    )
    p_clustered: Floats | None = column(
        "Of a phase that the fields share, with each field and each 4 s counted once", optional=True
    )
    locking_se: Floats | None = error_of(
        "locking", "Its standard error, with the same clusters", optional=True
    )
    phases: Floats = constant("The centre of each phase bin", "rad", dims=("phase",))


class _Events(NamedTuple):
    """The single spikes and bursts of one field."""

    times: Floats
    state: Ints
    kind: Ints
    part: Ints
    phase_bin: Ints

    def of(self, state: int, kind: int) -> "_Events":
        keep = (self.state == state) & (self.kind == kind)
        return _Events._make(values[keep] for values in self)

    def counts(self, n_bins: int) -> Ints:
        """Count the events by (part of the field, phase bin)."""
        flat = np.bincount(self.part * n_bins + self.phase_bin, minlength=FIELD_PARTS * n_bins)
        return flat.reshape(FIELD_PARTS, n_bins)


def compare_spike_phases(
    fields: PlaceFields,
    spikes: Sequence[FieldSpikes],
    theta: ThetaPhase,
    states: GammaStates,
    parameters: GammaStateParameters,
    seed: int = 0,
) -> SpikePhasesByGamma:
    n_bins = parameters.phase_bins
    ticks = np.zeros((len(STATES), n_bins + 1))  # the last bin takes unknown phases
    np.add.at(ticks, (states.tick_states, bin_index(theta.at(states.ticks), n_bins)), 1)
    events = [
        _events(each, at_spikes, theta, n_bins)
        for each, at_spikes in zip(spikes, spike_states(spikes, states), strict=True)
    ]
    rows = list(product(GROUPS, range(len(STATES)), range(len(KINDS))))
    density = np.full((len(rows), FIELD_PARTS, n_bins), np.nan)
    shuffled = np.full((parameters.shuffles, len(rows)), np.nan)
    n_fields, (p_clustered, errors) = np.zeros(len(rows), int), np.full((2, len(rows)), np.nan)

    def fill(row: int) -> None:
        group, state, kind = rows[row]
        chosen = (events[at].of(state, kind) for at in np.flatnonzero(fields.groups == group))
        own = [each for each in chosen if len(each.times) >= _MIN_EVENTS]
        n_fields[row] = len(own)
        if own:
            random = random_stream(seed, "spike phases", row)
            counts, time = np.array([each.counts(n_bins) for each in own]), ticks[state, :-1]
            density[row] = _corrected(counts, time).mean(axis=0)
            shuffled[:, row] = _shuffled_locking(counts, time, parameters.shuffles, random)
            p_clustered[row], errors[row] = _clustered_test(own, time)

    list(thread_map(fill, range(len(rows))))
    vectors = density.sum(axis=1) @ np.exp(1j * bin_centres(n_bins))
    return SpikePhasesByGamma(
        group=np.array([group for group, _, _ in rows]),
        gamma_state=np.array([STATES[state] for _, state, _ in rows]),
        spike_kind=np.array([KINDS[kind] for _, _, kind in rows]),
        n_fields=n_fields,
        density=density,
        probability=density.sum(axis=1),
        mean_phase=wrap(np.angle(vectors)),
        locking=np.abs(vectors),
        shuffled_locking=shuffled.mean(axis=0),
        p_paper=p_value(np.abs(vectors), shuffled),
        p_clustered=p_clustered,
        locking_se=errors,
        phases=bin_centres(n_bins),
    )


def _events(spikes: FieldSpikes, states: Ints, theta: ThetaPhase, n_bins: int) -> _Events:
    phase = bin_index(theta.at(spikes.times), n_bins)
    event = (~spikes.in_burst | spikes.opens_burst) & (phase >= 0)
    columns = spikes.times, states, spikes.in_burst, field_part(spikes.progress), phase
    return _Events._make(values[event] for values in columns)


def _corrected(counts: Ints, time: Floats) -> Floats:
    """Divide counts of (..., part, phase) by the time at each phase, and scale them to sum to 1."""
    rates = counts * _weights(time)
    return rates / rates.sum(axis=(-2, -1), keepdims=True)


def _weights(time: Floats) -> Floats:
    """Weigh an event by the inverse of the time spent at its phase."""
    return 1 / np.maximum(time, 1)


def _circle(n_bins: int) -> Floats:
    return np.c_[np.cos(bin_centres(n_bins)), np.sin(bin_centres(n_bins))]


def _influence(time: Floats) -> tuple[Floats, Floats]:
    """Compute the mean vector without locking, and the influence of an event in each phase bin."""
    chances, circle, weights = time / time.sum(), _circle(len(time)), _weights(time)
    weights /= chances @ weights
    mean = chances * weights @ circle
    return mean, weights[:, None] * (circle - mean)


def _clustered_test(fields: Sequence[_Events], time: Floats) -> tuple[float, float]:
    """Give the Rayleigh test's p-value and the resultant's error, each the larger of two: with
    stretches of time as clusters, and with fields.

    Rhythmic cells keep their phase through a pass, and to each other, whether locked or not. And
    a field is in its group for how much it seems to lock, so only agreement between fields counts.
    """
    influence = _influence(time)[1] @ [1, 1j]
    each = np.concatenate([influence[field.phase_bin] / len(field.times) for field in fields])
    times = np.concatenate([field.times for field in fields])
    stretch = np.unique(times // _STRETCH_S, return_inverse=True)[1]
    owner = np.repeat(np.arange(len(fields)), [len(field.times) for field in fields])
    squares = max(
        np.sum(np.bincount(cluster, each.real) ** 2 + np.bincount(cluster, each.imag) ** 2)
        for cluster in (stretch, owner)
    )
    along, shares = (
        np.real(each * np.exp(-1j * np.angle(each.sum()))),
        1 / np.bincount(owner)[owner],
    )
    errors = [ratio(along, shares, cluster).error for cluster in (stretch, owner)]
    return float(np.exp(-(abs(each.sum()) ** 2) / squares)), float(np.fmax(*errors))


def _shuffled_locking(
    counts: Ints, time: Floats, shuffles: int, random: np.random.Generator
) -> Floats:
    """Draw the locking of events at random times in a state, with `time` ticks per phase bin.

    The mean vector of many is as good as normal, so those fields are drawn together.
    """
    events, chances = counts.sum(axis=(1, 2)), time / time.sum()
    mean, influence = _influence(time)
    many = events[events >= _MANY_EVENTS]
    covariance = influence.T * chances @ influence * np.sum(1 / many)
    total = random.multivariate_normal(len(many) * mean, covariance, shuffles)
    total, weights = total @ [1, 1j], _weights(time)
    tick_bins = np.repeat(np.arange(len(time), dtype=np.uint8), time.astype(int))
    vectors = weights * (_circle(len(time)) @ [1, 1j])
    for few in events[events < _MANY_EVENTS]:
        bins = tick_bins[random.integers(len(tick_bins), size=(few, shuffles))].astype(int)
        total += vectors[bins].sum(axis=0) / weights[bins].sum(axis=0)
    return np.abs(total) / len(counts)
