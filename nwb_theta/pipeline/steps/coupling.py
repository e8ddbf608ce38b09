"""The step `coupling`: theta synchrony, theta-gamma coupling and its direction.

Its signals are the sources (the reference channel and the generators) and some electrodes: those
that the user names, or else the one under each generator, to show what the ICA has changed.
"""

from collections.abc import Callable, Iterator

from nwb_theta.analyses.laminar.coupling.comodulograms import measure_coupling
from nwb_theta.analyses.laminar.coupling.coupling_table import Coupling
from nwb_theta.analyses.laminar.coupling.event_spectra import spectra_around
from nwb_theta.analyses.laminar.coupling.gamma_profiles import gamma_by_phase
from nwb_theta.analyses.laminar.coupling.levels import features_by_level
from nwb_theta.analyses.laminar.coupling.parameters import (
    CouplingParameters,
    SpectraParameters,
    SynchronyParameters,
)
from nwb_theta.analyses.laminar.coupling.regression import regress_cycles
from nwb_theta.analyses.laminar.coupling.rhythms import (
    CycleCoupling,
    Rhythm,
    describe_rhythm,
    rhythmic,
    theta_in_all,
)
from nwb_theta.analyses.laminar.coupling.sampling import ThetaSample
from nwb_theta.analyses.laminar.coupling.spectra import measure_coherence, power_spectra
from nwb_theta.analyses.laminar.coupling.synchrony import (
    CycleSynchrony,
    Pair,
    cycle_icpc,
    measure_synchrony,
    pairs_of,
    theta_intervals,
)
from nwb_theta.analyses.laminar.generators.pathways import GAMMA_BANDS, UNLABELLED
from nwb_theta.analyses.rows import stacked
from nwb_theta.errors import NotApplicableError, ThetaError, warn
from nwb_theta.numerics.arrays import Bools
from nwb_theta.numerics.signal import Signal
from nwb_theta.pipeline.step import Context, Step, if_possible, shared
from nwb_theta.pipeline.steps.generators import GENERATOR_SECTIONS, generator_activity, generators
from nwb_theta.pipeline.steps.theta import reference_channel, theta_cycles, theta_phase
from nwb_theta.tables import Table

COUPLING_SECTIONS = (*GENERATOR_SECTIONS, CouplingParameters, SynchronyParameters)
REFERENCE = "reference"


def cycle_coupling(context: Context) -> dict[str, CycleCoupling]:
    """The own coupling of the reference and of each generator, in each cycle with theta."""
    gate = _theta_gate(context)
    return {name: rhythm.coupling.only(gate) for name, rhythm in _source_rhythms(context).items()}


@shared
def _theta_gate(context: Context) -> Bools:
    """The cycles in which theta is well above delta in every source that has theta at all."""
    rhythms = _source_rhythms(context)
    return theta_in_all(rhythms[name] for name in rhythmic(rhythms))


@shared
def _cycle_synchrony(context: Context) -> CycleSynchrony:
    members = _members(context)
    return cycle_icpc(_rhythms(context), _pairs(context), members)


@shared
def _generator_rows(context: Context) -> dict[str, int]:
    """The generators that are analysed, by name."""
    limit = context.parameters(CouplingParameters).max_generators
    table = if_possible(generators, context) if limit else None
    if table is None:
        return {}
    rows = sorted(range(len(table)), key=lambda row: table.label[row] == UNLABELLED)
    chosen = {str(table.signal[row]): row for row in rows[:limit]}
    if len(chosen) < len(table):
        reason = f"of {len(table)}; --set coupling.max_generators=N takes more"
        context.choose("generators for coupling", ", ".join(chosen), reason)
    return chosen


@shared
def _sources(context: Context) -> dict[str, Signal]:
    reference = context.recording.require_lfp().channel(reference_channel(context))
    rows = _generator_rows(context)
    return {REFERENCE: reference} | {
        name: generator_activity(context).column(row) for name, row in rows.items()
    }


def _named_channels(context: Context) -> list[int]:
    electrodes = context.recording.require_lfp().electrodes
    ids, wanted = electrodes.ids.tolist(), context.parameters(SynchronyParameters).electrodes
    working = electrodes.ids[~electrodes.bad].tolist()
    if unknown := [id_ for id_ in wanted if id_ not in working]:
        raise ThetaError(
            f"synchrony.electrodes names {unknown}, which the LFP lacks or marks as bad. "
            f"Choose among {working}."
        )
    return [ids.index(id_) for id_ in wanted]


@shared
def _electrodes(context: Context) -> dict[str, Signal]:
    lfp = context.recording.require_lfp()
    channels = _named_channels(context) or [
        int(generators(context).electrode[row]) for row in _generator_rows(context).values()
    ]
    return {f"electrode {lfp.electrodes.ids[at]}": lfp.channel(at) for at in channels}


def _described(context: Context, signals: dict[str, Signal]) -> dict[str, Rhythm]:
    cycles, parameters = theta_cycles(context), context.parameters(CouplingParameters)
    bandwidth = context.recording.require_lfp().bandwidth_hz
    return {
        name: describe_rhythm(signal, cycles, parameters, GAMMA_BANDS.get(name), bandwidth)
        for name, signal in signals.items()
    }


@shared
def _source_rhythms(context: Context) -> dict[str, Rhythm]:
    return _described(context, _sources(context))


@shared
def _rhythms(context: Context) -> dict[str, Rhythm]:
    return _source_rhythms(context) | _described(context, _electrodes(context))


@shared
def _members(context: Context) -> list[str]:
    """The signals whose synchrony is each cycle's `icpc`."""
    if _named_channels(context):
        return list(_electrodes(context))
    with_theta = [name for name in rhythmic(_source_rhythms(context)) if name != REFERENCE]
    labelled = [name for name in with_theta if name in GAMMA_BANDS]
    members = labelled if len(labelled) > 1 else with_theta
    remedy = "--set synchrony.electrodes=[ID,ID,...] compares electrodes"
    if len(members) < 2:
        context.choose("signals for icpc", "none", f"no two generators with theta; {remedy}")
        raise NotApplicableError(f"ICPC needs two generators with theta; {remedy}.")
    context.choose("signals for icpc", ", ".join(members), f"generators with theta; {remedy}")
    return members


@shared
def _pairs(context: Context) -> list[Pair]:
    rhythms, names = _rhythms(context), list(_generator_rows(context))
    with_reference = [(REFERENCE, name) for name in names]
    return with_reference + pairs_of(names, rhythms) + pairs_of(list(_electrodes(context)), rhythms)


@shared
def _sample(context: Context) -> ThetaSample:
    limit = context.parameters(CouplingParameters).max_duration_s
    theta = theta_intervals(theta_cycles(context), _theta_gate(context))
    sample = ThetaSample.of(context.recording.require_lfp().grid, theta, limit)
    if sample.duration_s < sample.available_s - 1:
        context.choose(
            "theta for coupling maps",
            f"{sample.duration_s:.0f} s of {sample.available_s:.0f} s",
            "spread evenly; --set coupling.max_duration_s=S takes more",
        )
    return sample


def _coupling(context: Context) -> Coupling:
    parameters, theta = context.parameters(CouplingParameters), _sample(context).theta
    bandwidth = context.recording.require_lfp().bandwidth_hz
    groups = [_sources(context), *({name: x} for name, x in _electrodes(context).items())]
    table = stacked(
        [measure_coupling(g, theta, parameters, context.seed, bandwidth) for g in groups]
    )
    doubtful = table.maybe_harmonic & (table.p_value <= 0.05)
    if names := ", ".join(dict.fromkeys(table.amplitude_signal[doubtful].tolist())):
        warn(
            f"Harmonics of a non-sinusoidal theta can explain the peak of coupling in: {names}. "
            "See coupling.maybe_harmonic, and look for gamma in the raw trace."
        )
    return table


def _further_tables(context: Context) -> Iterator[Callable[[], Table]]:
    """Each may find too little data, without harm to the others."""
    lfp, cycles, seed = context.recording.require_lfp(), theta_cycles(context), context.seed
    coupling, spectra = (
        context.parameters(CouplingParameters),
        context.parameters(SpectraParameters),
    )
    sources, sample, limit = _sources(context), _sample(context), lfp.bandwidth_hz
    signals, rhythms = sources | _electrodes(context), _rhythms(context)
    per_cycle = if_possible(_cycle_synchrony, context)
    icpc = per_cycle.icpc if per_cycle else None
    timed_icpc = None if icpc is None else (cycles.peak_time, icpc)
    featured = rhythms if _named_channels(context) else _source_rhythms(context)

    yield lambda: gamma_by_phase(sources, theta_phase(context), sample, coupling, seed, limit)
    yield lambda: power_spectra(signals, sample, spectra, timed_icpc, limit)
    yield lambda: regress_cycles(featured, cycles.speed, icpc)
    if pairs := _pairs(context):
        yield lambda: measure_coherence(signals, pairs, sample, spectra, seed, limit)
    if per_cycle:
        members, synchrony = _members(context), context.parameters(SynchronyParameters)
        segment = lfp.grid.intervals.index(cycles.peak_time)
        yield lambda: per_cycle
        yield lambda: measure_synchrony(
            rhythms, pairs, members, per_cycle.icpc, cycles, lfp.grid, synchrony, seed
        )
        yield lambda: features_by_level(per_cycle.icpc, featured, segment, synchrony, seed)
    if spectra.events:
        events = context.recording.events[spectra.events]
        yield lambda: spectra_around(signals, events, spectra, coupling, limit)


def _check(context: Context) -> None:
    bandwidth = context.recording.require_lfp().bandwidth_hz
    parameters = context.parameters(CouplingParameters)
    parameters.gamma_bands(bandwidth)
    parameters.amplitude_frequencies(bandwidth)
    _named_channels(context)
    name, tables = context.parameters(SpectraParameters).events, list(context.recording.events)
    if name and name not in tables:
        raise ThetaError(
            f"spectra.events: the file has no intervals table {name!r}, only {tables}."
        )


def _run(context: Context) -> Iterator[Table]:
    yield _coupling(context)
    for table in _further_tables(context):
        try:
            yield table()
        except NotApplicableError as error:
            warn(str(error))


STEPS = (Step("coupling", ("cycles",), (*COUPLING_SECTIONS, SpectraParameters), _check, _run),)
