"""Inter-cycle phase clustering (ICPC): how steady the phase between two theta rhythms is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import fft

from nwb_theta.analyses.coupling.against_electrodes import against_electrodes
from nwb_theta.analyses.coupling.parameters import SynchronyParameters
from nwb_theta.analyses.coupling.rhythms import Rhythm, theta_in_all
from nwb_theta.analyses.coupling.sampling import ThetaSample, draw_cuts
from nwb_theta.analyses.coupling.signal_names import item_for
from nwb_theta.analyses.coupling.swaps import group_count
from nwb_theta.analyses.coupling.waveform import working_step
from nwb_theta.analyses.theta.cycle_table import ThetaCycles
from nwb_theta.effects import StoredTest
from nwb_theta.errors import NotApplicableError, warn
from nwb_theta.numerics.arrays import Bools, Complexes, Floats, Ints, Texts
from nwb_theta.numerics.circular import mean_vector, wrap
from nwb_theta.numerics.grid import Block, Grid
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.parallel import thread_map
from nwb_theta.stats.held_out import Length, held_out_length
from nwb_theta.stats.surrogates import p_value
from nwb_theta.tables import Table, column, constant, interval_of

Pair = tuple[str, str]

_MIN_LAG_PAIRS = 20
_TESTED_S = 300.0  # of theta, in which an ICPC of 0.1 stands far above its surrogates


@dataclass(frozen=True, kw_only=True, eq=False)
class CycleSynchrony(Table):
    """Each cycle's theta synchrony."""

    name = "cycles"

    icpc: Floats = column(
        "Theta synchrony over this cycle and its two neighbours, from 0 to 1: the mean of the "
        "synchrony table's pairs that are in_overall. NaN where theta is weak",
        compared=True,
    )
    pair_icpc: Floats = column("The same for each row of the synchrony table", dims=("pair",))
    signal_theta_power: Floats | None = column(
        "Theta power in each of signal_names", "V²", dims=("signal",), optional=True
    )
    signal_theta_frequency: Floats | None = column(
        "One over the duration of that signal's own wave", "Hz", dims=("signal",), optional=True
    )
    signal_names: Texts | None = constant(
        "The signals whose synchrony is icpc", dims=("signal",), optional=True
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class Synchrony(Table):
    """Inter-cycle phase clustering (ICPC) in pairs of signals (López-Madrona et al. 2020)."""

    name = "synchrony"
    nwb_type = "SynchronyTable"
    tests = (
        StoredTest(
            "theta synchrony",
            "held_out_icpc",
            measure=lambda row: " and ".join(sorted((row.first_signal, row.second_signal))),
            item=lambda row: item_for(row.first_signal, row.second_signal),
            unit="ICPC",
            alternative="greater",
        ),
        against_electrodes("theta synchrony", name, "icpc", "ICPC"),
    )

    first_signal: Texts = column("The signal at whose troughs the other's phase is read")
    second_signal: Texts = column("The other signal")
    in_overall: Bools = column("Whether the pair counts towards each cycle's icpc")
    icpc: Floats = column("Over the whole recording, from 0 to 1")
    phase_lead: Floats = column("The second's mean phase minus the first's, in [0, 2π)", "rad")
    p_value: Floats = column(
        "Of icpc, against surrogates that shift the second's phase; or from the scatter of "
        "held_out_icpc over time, if that is larger"
    )
    n_cycles: Ints = column("The cycles with theta in both")
    held_out_icpc: Floats | None = column(
        "icpc with the phase lead taken from other data, so 0 on average for unrelated rhythms",
        optional=True,
    )
    icpc_interval: Floats | None = interval_of("held_out_icpc", optional=True)
    lags: Floats = constant("The mean time between cycles 1, 2, ... apart", "s", dims=("lag",))
    icpc_change: Floats = constant(
        "The mean absolute difference in icpc between cycles that far apart; NaN if few are",
        dims=("lag",),
    )


def pairs_of(names: Sequence[str], rhythms: Mapping[str, Rhythm]) -> list[Pair]:
    """List all pairs, each with the stronger theta first. Those of the strongest signal lead."""
    ordered = sorted(names, key=lambda name: -np.nanmedian(rhythms[name].theta_power))
    return list(combinations(ordered, 2))


def cycle_icpc(
    rhythms: Mapping[str, Rhythm], pairs: Sequence[Pair], members: Sequence[str]
) -> CycleSynchrony:
    """Compute each cycle's ICPC. `icpc` averages the pairs with the strongest of `members`."""
    values = np.column_stack(
        [np.abs(_phase_leads(rhythms[a], rhythms[b]).mean(axis=1)) for a, b in pairs]
    )
    values = np.minimum(values, 1)
    overall = values[:, _in_overall(rhythms, pairs, members)].mean(axis=1)
    if np.isnan(overall).all():
        warn(
            f"icpc is NaN throughout: no cycle has theta well above delta in all of "
            f"{', '.join(members)}. Choose other signals, or lower coupling.min_theta_delta_ratio."
        )
    return CycleSynchrony(
        icpc=overall,
        pair_icpc=values,
        signal_theta_power=np.column_stack([rhythms[name].theta_power for name in members]),
        signal_theta_frequency=np.column_stack([rhythms[name].theta_frequency for name in members]),
        signal_names=np.array(members),
    )


def measure_synchrony(
    rhythms: Mapping[str, Rhythm],
    pairs: Sequence[Pair],
    members: Sequence[str],
    icpc: Floats,
    cycles: ThetaCycles,
    grid: Grid,
    parameters: SynchronyParameters | None = None,
    seed: int = 0,
) -> Synchrony:
    """Measure ICPC over the whole recording, and the time scale on which `icpc` changes."""
    parameters = parameters or SynchronyParameters()
    leads = [_phase_leads(rhythms[a], rhythms[b])[:, 1] for a, b in pairs]
    leads = [lead[~np.isnan(lead)] for lead in leads]
    vectors = np.array([mean_vector(np.angle(lead)) for lead in leads])
    period = float(np.median(cycles.stop_time - cycles.start_time))
    lags, changes = _change_by_lag(icpc, cycles, grid.intervals, parameters.max_lag_cycles)
    p_values = [
        _p_value(rhythms[a], rhythms[b], cycles, grid, parameters.surrogates, seed)
        for a, b in pairs
    ]
    held_out = [_held_out(lead, period, p) for lead, p in zip(leads, p_values, strict=True)]
    return Synchrony(
        first_signal=np.array([first for first, _ in pairs]),
        second_signal=np.array([second for _, second in pairs]),
        in_overall=_in_overall(rhythms, pairs, members),
        icpc=np.abs(vectors),
        phase_lead=wrap(np.angle(vectors)),
        p_value=np.array([each.p_value for each in held_out]),
        n_cycles=np.array([len(lead) for lead in leads]),
        held_out_icpc=np.array([each.estimate for each in held_out]),
        icpc_interval=np.array([each.interval for each in held_out]),
        lags=lags,
        icpc_change=changes,
    )


def theta_intervals(cycles: ThetaCycles, gate: Bools) -> Intervals:
    return Intervals.of(cycles.start_time[gate], cycles.stop_time[gate])


def _in_overall(
    rhythms: Mapping[str, Rhythm], pairs: Sequence[Pair], members: Sequence[str]
) -> Bools:
    counted = [set(pair) for pair in pairs_of(members, rhythms)[: len(members) - 1]]
    return np.array([set(pair) in counted for pair in pairs])


def _phase_leads(first: Rhythm, second: Rhythm) -> Complexes:
    """Compute (cycle, 3) unit vectors at the first's troughs; NaN without theta in both."""
    leads = np.exp(1j * (second.phase.at(first.troughs) - np.pi))
    return np.where(theta_in_all([first, second])[:, None], leads, np.nan)


def _held_out(leads: Complexes, period_s: float, p: float) -> Length:
    groups = np.array_split(leads, group_count(len(leads) * period_s))
    sizes = np.array([len(group) for group in groups], float)
    means = np.array([group.sum() for group in groups]) / np.maximum(sizes, 1)
    return held_out_length(means[:, None], sizes, p)


def _p_value(
    first: Rhythm, second: Rhythm, cycles: ThetaCycles, grid: Grid, surrogates: int, seed: int
) -> float:
    theta = theta_intervals(cycles, theta_in_all([first, second]))
    try:
        sample = ThetaSample.of(grid, theta & first.phase.valid & second.phase.valid, _TESTED_S)
    except NotApplicableError:
        return np.nan
    step = working_step(grid)

    def shifted_sums(piece: Block) -> Complexes:
        times = grid.times(np.arange(piece.start, piece.stop, step))
        mask = sample.mask(piece, step)
        troughs = np.diff((first.phase.at(times) >= np.pi).astype(int), prepend=1)[mask] == 1
        vectors = np.exp(1j * second.phase.at(times[mask]))
        every_shift = fft.ifft(fft.fft(troughs).conj() * fft.fft(vectors))
        return every_shift[draw_cuts(len(vectors), surrogates, seed, "icpc", piece)]

    lengths = np.abs(sum(thread_map(shifted_sums, sample.pieces), np.zeros(1 + surrogates)))
    return float(p_value(lengths[0], lengths[1:]))


def _change_by_lag(
    icpc: Floats, cycles: ThetaCycles, recorded: Intervals, max_lag: int
) -> tuple[Floats, Floats]:
    times, segment = cycles.peak_time, recorded.index(cycles.peak_time)
    period = np.median(cycles.stop_time - cycles.start_time)
    lags, changes = np.full((2, max_lag), np.nan)
    for lag in range(1, min(max_lag + 1, len(times))):
        apart, change = times[lag:] - times[:-lag], np.abs(icpc[lag:] - icpc[:-lag])
        # Rows that are neighbours in the table may have a pause in theta between them.
        used = (segment[lag:] == segment[:-lag]) & (apart < 1.5 * lag * period) & ~np.isnan(change)
        if used.sum() >= _MIN_LAG_PAIRS:
            lags[lag - 1], changes[lag - 1] = apart[used].mean(), change[used].mean()
    return lags, changes
