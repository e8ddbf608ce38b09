"""The step `coupling`: theta synchrony, theta-gamma coupling and its direction."""

from collections.abc import Callable, Iterator

import numpy as np

from nwb_theta.analyses.coupling.comodulograms import measure_coupling, theta_frequency
from nwb_theta.analyses.coupling.coupling_table import Coupling
from nwb_theta.analyses.coupling.event_spectra import spectra_around
from nwb_theta.analyses.coupling.gamma_profiles import gamma_by_phase
from nwb_theta.analyses.coupling.levels import features_by_level
from nwb_theta.analyses.coupling.parameters import (
    CouplingParameters,
    SpectraParameters,
    SynchronyParameters,
)
from nwb_theta.analyses.coupling.regression import regress_cycles
from nwb_theta.analyses.coupling.signal_names import REFERENCE
from nwb_theta.analyses.coupling.spectra import measure_coherence, power_spectra
from nwb_theta.analyses.coupling.synchrony import measure_synchrony
from nwb_theta.analyses.rows import stacked
from nwb_theta.errors import NotApplicableError, ThetaError, warn
from nwb_theta.pipeline.products.coupling import (
    COUPLING_SECTIONS,
    all_rhythms,
    artefact_depth,
    cycle_coupling,
    cycle_synchrony,
    electrode_signals,
    icpc_members,
    named_channels,
    signal_pairs,
    source_rhythms,
    source_signals,
    theta_sample,
)
from nwb_theta.pipeline.products.theta import theta_cycles, theta_phase
from nwb_theta.pipeline.step import Context, Step, if_possible
from nwb_theta.tables import Table


def _coupling(context: Context) -> Coupling:
    parameters, sample = context.parameters(CouplingParameters), theta_sample(context)
    bandwidth, sources = context.recording.require_lfp().bandwidth_hz, source_signals(context)
    theta_hz = theta_frequency(sources[REFERENCE], sample, parameters)
    groups = [sources, *({name: x} for name, x in electrode_signals(context).items())]
    shared = sample.theta, parameters, context.seed, bandwidth, theta_hz, artefact_depth(context)
    table = stacked([measure_coupling(signals, *shared) for signals in groups])
    if table.amplitude_frequencies[-1] < parameters.amplitude_frequencies(np.inf)[-1]:
        context.choose(
            "gamma for coupling",
            f"up to {table.amplitude_frequencies[-1]:g} Hz, in the "
            f"{' and '.join(parameters.gamma_bands(bandwidth))} bands",
            f"the LFP holds nothing above {bandwidth:.0f} Hz; --series takes a faster one",
        )
    doubtful = table.maybe_harmonic & (table.p_value <= 0.05)
    if names := ", ".join(dict.fromkeys(table.amplitude_signal[doubtful].tolist())):
        warn(
            f"Harmonics of a non-sinusoidal theta can explain the peak of coupling in: {names}. "
            "Use coupling.p_gamma and gamma_frequency, which leave such peaks out."
        )
    return table


def _further_tables(context: Context) -> Iterator[Callable[[], Table]]:
    """Each may find too little data, without harm to the others."""
    lfp, cycles, seed = context.recording.require_lfp(), theta_cycles(context), context.seed
    coupling, spectra = (
        context.parameters(CouplingParameters),
        context.parameters(SpectraParameters),
    )
    sources, sample, limit = source_signals(context), theta_sample(context), lfp.bandwidth_hz
    signals, rhythms = sources | electrode_signals(context), all_rhythms(context)
    per_cycle = if_possible(cycle_synchrony, context)
    icpc = per_cycle.icpc if per_cycle else None
    timed_icpc = None if icpc is None else (cycles.peak_time, icpc)
    featured = rhythms if named_channels(context) else source_rhythms(context)

    yield lambda: gamma_by_phase(sources, theta_phase(context), sample, coupling, seed, limit)
    yield lambda: power_spectra(signals, sample, spectra, timed_icpc, limit)
    yield lambda: regress_cycles(featured, cycles.speed, icpc)
    if pairs := signal_pairs(context):
        yield lambda: measure_coherence(signals, pairs, sample, spectra, seed, limit)
    if per_cycle:
        members, synchrony = icpc_members(context), context.parameters(SynchronyParameters)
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
    named_channels(context)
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
    cycle_coupling(context)  # all that `stages` needs of the rhythms, which can then be freed


STEP = Step("coupling", ("cycles",), (*COUPLING_SECTIONS, SpectraParameters), _check, _run)
