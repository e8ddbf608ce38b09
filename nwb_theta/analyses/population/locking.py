"""The locking of spikes to each component's own oscillation, beyond their locking to theta."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nwb_theta.analyses.population.activity import CycleActivity, lagged_spikes
from nwb_theta.analyses.population.locking_tables import LockingParameters, SpikeLocking
from nwb_theta.analyses.population.phase_channels import clear_of_leaks
from nwb_theta.analyses.rows import columns_of
from nwb_theta.errors import warn
from nwb_theta.numerics.arrays import Bools, Complexes, Floats, Ints
from nwb_theta.numerics.circular import wrap
from nwb_theta.numerics.compiling import compiled
from nwb_theta.numerics.filters import analytic_block
from nwb_theta.numerics.parallel import blocks, random_stream, thread_map
from nwb_theta.numerics.ragged import Ragged
from nwb_theta.numerics.signal import Signal
from nwb_theta.stats.surrogates import p_value

_PHASE_BINS = 128  # about 1 ms each
_CYCLES_AT_ONCE = 2048
_HARMONICS = 3.5
"""Below this multiple of theta's frequency, its harmonics bias the mean over cells either way."""
_BAND = (0.75, 1.3)
"""Of a component's signal, relative to its frequency: about as wide as an IMF."""
_LAGS = np.arange(-32, 33) * 0.0016


@dataclass(frozen=True, eq=False)
class PhaseSource:
    """One channel's IMFs, and the cells that take their phase from it."""

    channel: int
    """A position among the LFP's channels."""
    imfs: Signal
    """(time, IMF), in volts, the fastest first."""
    frequencies_hz: Floats
    """Of the first IMFs: those above theta, since a component is never theta itself."""
    separation: dict[int, str]
    """By position among the recording's units; see `SpikeLocking.separation`."""
    subtracted: bool = False
    """Whether the cells' mean waveforms were taken out of the channel."""

    def oscillation(self, frequency_hz: float) -> Signal:
        """Compute the analytic signal of the IMFs above theta, in the band around a frequency.

        No single IMF will do: an oscillation between two of them is split over both.
        """
        rate_hz, above_theta = self.imfs.rate_hz, len(self.frequencies_hz)
        band_hz = (_BAND[0] * frequency_hz, min(_BAND[1] * frequency_hz, 0.49 * rate_hz))
        return self.imfs.transformed(
            lambda imfs: analytic_block(imfs[:, :above_theta].sum(axis=1), rate_hz, band_hz),
            pad=int(rate_hz),
        )


def spike_locking(
    activity: CycleActivity,
    sources: Sequence[PhaseSource],
    peak_frequencies_hz: Floats,
    parameters: LockingParameters | None = None,
    seed: int = 0,
) -> SpikeLocking | None:
    """Test whether spikes lock to each component's own oscillation, beyond their locking to theta.

    Parameters
    ----------
    activity
        From `cycle_activity`.
    sources
        The channels that give the cells their phases. A cell should not take them from its own
        tetrode, where its waveform leaks into the signal.
    peak_frequencies_hz
        Each component's frequency. Its signal is the band around that.
    parameters, seed
        The shifts and the fewest spikes, and the seed of the shifts.

    Returns
    -------
    SpikeLocking or None
        A row for each cell, component and set of cycles with enough spikes; None without any.
    """
    parameters = parameters or LockingParameters()
    if parameters.alpha * (parameters.shifts + 1) <= 1:
        warn("No p-value can be below locking.alpha with so few shifts. Raise locking.shifts.")
    by_cell = zip(activity.units.tolist(), activity.spikes(_PHASE_BINS), strict=True)
    spikes = {unit: _compact(*own) for unit, own in by_cell}
    rows: list[dict[str, Any]] = []
    for source in sources:
        for component, hz in enumerate(peak_frequencies_hz.tolist()):
            sets = [(component, *each) for each in _cycle_sets(activity, component).items()]
            locking = _Locking(activity, spikes, source, hz, parameters, seed)
            for found in thread_map(locking.rows, sets, "Locking of spikes"):
                rows += found
            del locking  # before the next is made
    if not rows:
        return None
    rows.sort(key=lambda row: (row["unit"], row["component"]))
    sets_of_cells, theta_hz = defaultdict(list), 1 / np.median(activity.stops - activity.starts)
    for row in rows:
        sets_of_cells[row["component"], row["cycle_set"]].append(row)
    for (component, _), cells in sets_of_cells.items():
        own = np.array([cell["separation"] == "same group" for cell in cells])
        above = np.array([cell["signal_frequency"] for cell in cells]) > _HARMONICS * theta_hz
        hz = 0 if any(source.subtracted for source in sources) else peak_frequencies_hz[component]
        _add_population(cells, above & clear_of_leaks(own, hz))
    return SpikeLocking(**columns_of(rows), lags=_LAGS)


def _compact(times: Floats, cycles: Ints, bins: Ints) -> tuple[Floats, Ints, Ints]:
    return times, cycles.astype(np.int32), bins.astype(np.int16)


def _add_population(cells: list[dict[str, Any]], used: Bools) -> None:
    """Test the population's locking. Each shift moves all cells, which lock together by chance."""
    by_shift = np.array([cell.pop("ppc_by_shift") for cell in cells])[used]
    ppc = error = p = np.nan
    if used.any():
        excess = by_shift - by_shift[:, 1:].mean(axis=1, keepdims=True)
        mean, between_cells = (
            excess.mean(axis=0),
            excess[:, 0].std() / max(used.sum() - 1, 1) ** 0.5,
        )
        ppc, error = mean[0], max(mean[1:].std(), between_cells)
        p = float(p_value(mean[0], mean[1:]))
    for cell in cells:
        cell |= {
            "n_population": used.sum() if cell is cells[0] else 0,
            "population_ppc": ppc,
            "population_ppc_se": error,
            "p_population": p,
        }


def _unit_length(values: Complexes) -> Complexes:
    """Scale complex values to a length of 1, or 0 where there is no signal."""
    values = values.astype(np.complex64)
    return np.nan_to_num(values) / np.fmax(np.abs(values), np.float32(1e-30))


def _of_spikes(vectors: Complexes, cycles: Ints, squares: Floats) -> dict[str, Any]:
    """Measure locking. The PPC leaves out pairs within a cycle, as a burst's spikes agree anyway.

    `cycles` must rise. `squares` is the squared length of the vectors' sum under each shift.
    """
    firsts = np.flatnonzero(np.diff(cycles, prepend=-1))
    by_cycle = np.add.reduceat(vectors, firsts, dtype=complex)
    counts = np.diff(firsts, append=len(cycles))
    total, pairs = by_cycle.sum(), max(len(cycles) ** 2 - int(counts @ counts), 1)
    return {
        "n_spikes": len(cycles),
        "coherence": abs(total) / len(cycles),
        "preferred_phase": wrap(np.angle(total)),
        "ppc": (abs(total) ** 2 - np.vdot(by_cycle, by_cycle).real) / pairs,
        "ppc_by_shift": squares / pairs,
    }


def _triggered_rate(train: Floats, troughs: Floats) -> Floats:
    counts = np.bincount(lagged_spikes(train, troughs, _LAGS)[1], minlength=len(_LAGS))
    return (counts / len(troughs) / (_LAGS[1] - _LAGS[0])).astype(np.float32)


def _cycle_sets(activity: CycleActivity, component: int) -> dict[str, Bools]:
    both = {
        f"strong with tSC{other + 1}": activity.strong[:, component] & strong
        for other, strong in enumerate(activity.strong.T)
        if other != component
    }
    return activity.slices(component) | both


class _Locking:
    """The cells of one source against its oscillation at one frequency."""

    def __init__(
        self,
        activity: CycleActivity,
        spikes: dict[int, tuple[Floats, Ints, Ints]],
        source: PhaseSource,
        frequency_hz: float,
        parameters: LockingParameters,
        seed: int,
    ) -> None:
        self._source, self._parameters, self._seed = source, parameters, seed
        self._trains = dict(zip(activity.units.tolist(), activity.trains, strict=True))
        self._spikes = {unit: spikes[unit] for unit in source.separation}
        self._frequency_hz, signal = frequency_hz, source.oscillation(frequency_hz)
        n_cycles, shares = len(activity.rows), (np.arange(_PHASE_BINS) + 0.5) / _PHASE_BINS
        self._whole, self._troughs = np.empty(n_cycles, bool), np.empty(n_cycles)
        self._vectors = np.empty((_PHASE_BINS, n_cycles), np.complex64)
        self._at_spikes = {u: np.empty(len(x[0]), np.complex64) for u, x in self._spikes.items()}
        for some in blocks(n_cycles, _CYCLES_AT_ONCE):
            binned = signal.at(times := activity.times_at(shares, some))
            self._whole[some] = np.isfinite(binned).all(axis=1)
            self._troughs[some] = times[np.arange(len(times)), binned.real.argmin(axis=1)]
            self._vectors[:, some] = _unit_length(binned).T
            self._read_at_spikes(signal, some)

    def _read_at_spikes(self, signal: Signal, cycles: slice) -> None:
        edges = np.array([cycles.start, cycles.stop], np.int32)
        own = {
            unit: slice(*np.searchsorted(cycle, edges))
            for unit, (_, cycle, _) in self._spikes.items()
        }
        times = [self._spikes[unit][0][some] for unit, some in own.items()]
        vectors = _unit_length(signal.at(np.concatenate(times)))
        parts = Ragged(np.array([*map(len, times)])).split(vectors)
        for (unit, some), part in zip(own.items(), parts, strict=True):
            self._at_spikes[unit][some] = part

    def rows(self, cycle_set: tuple[int, str, Bools]) -> list[dict[str, Any]]:
        component, label, chosen = cycle_set
        chosen, parameters = chosen & self._whole, self._parameters
        inside = {unit: chosen[cycle] for unit, (_, cycle, _) in self._spikes.items()}
        inside = {unit: mask for unit, mask in inside.items() if mask.sum() > parameters.min_spikes}
        if not inside or chosen.sum() < 2:
            return []
        rng = random_stream(self._seed, "locking", component, label)
        rounds = list(self._shifted_lengths(chosen, inside, rng))
        controls = np.hstack([lengths[:, 1:] for lengths in rounds])
        p_values = p_value(rounds[0][:, 0], controls.T)
        troughs = self._troughs[chosen]
        squares = np.c_[rounds[0][:, 0], controls].astype(float) ** 2
        return [
            {
                "unit": unit,
                "component": component,
                "cycle_set": label,
                **_of_spikes(self._at_spikes[unit][mask], self._spikes[unit][1][mask], square),
                "p_value": p,
                "significant": p < parameters.alpha,
                "trough_triggered_rate": _triggered_rate(self._trains[unit], troughs),
                "electrode": self._source.channel,
                "signal_frequency": self._frequency_hz,
                "separation": self._source.separation[unit],
            }
            for (unit, mask), p, square in zip(inside.items(), p_values, squares, strict=True)
        ]

    def _shifted_lengths(
        self, chosen: Bools, inside: dict[int, Bools], rng: np.random.Generator
    ) -> Iterator[Floats]:
        """Compute vector lengths as (cell, shift), from shift 0, one ring of cycles after another.

        A ring of n cycles has only n - 1 shifts. Repeating them would overstate significance, so
        each ring has a new random order.
        """
        cycle = np.concatenate([self._spikes[unit][1][mask] for unit, mask in inside.items()])
        phase = np.concatenate([self._spikes[unit][2][mask] for unit, mask in inside.items()])
        counts = [mask.sum() for mask in inside.values()]
        cell = np.repeat(np.arange(len(inside), dtype=np.int32), counts)
        by_phase = np.argsort(phase, stable=True)  # keeps one row of the ring in the cache
        for values in (cell, cycle, phase):
            values[:] = values[by_phase]
        place = np.zeros(len(chosen), np.int32)
        n_cycles, wanted = int(chosen.sum()), self._parameters.shifts
        for done in range(0, wanted, n_cycles - 1):
            order = rng.permutation(np.flatnonzero(chosen))
            place[order] = np.arange(n_cycles)
            n_shifts = min(n_cycles - 1, wanted - done)
            ring = self._vectors.take(np.r_[order, order[:n_shifts]], axis=1)
            sums: Complexes = np.zeros((len(inside), n_shifts + 1), np.complex64)
            _add_shifted(sums.view(np.float32), ring.view(np.float32), cell, place[cycle], phase)
            yield np.abs(sums)


@compiled()
def _add_shifted(sums: Floats, ring: Floats, cell: Ints, place: Ints, phase: Ints) -> None:
    """Add each spike's vector under every shift. Complex numbers come as pairs of floats."""
    for spike in range(len(cell)):
        total, vectors = sums[cell[spike]], ring[phase[spike], 2 * place[spike] :]
        for index in range(len(total)):
            total[index] += vectors[index]
