"""The step `coupling`: theta synchrony, theta-gamma coupling and its direction."""

from nwb_theta.analyses.laminar.coupling.parameters import CouplingParameters
from nwb_theta.analyses.laminar.coupling.rhythms import CycleCoupling, Rhythm, describe_rhythm
from nwb_theta.analyses.laminar.generators.pathways import GAMMA_BANDS, UNLABELLED
from nwb_theta.numerics.signal import Signal
from nwb_theta.pipeline.step import Context, Step, if_possible, shared
from nwb_theta.pipeline.steps.generators import GENERATOR_SECTIONS, generator_activity, generators
from nwb_theta.pipeline.steps.theta import reference_channel, theta_cycles

COUPLING_SECTIONS = (*GENERATOR_SECTIONS, CouplingParameters)
REFERENCE = "reference"


@shared
def _generator_rows(context: Context) -> dict[str, int]:
    """The generators that are analysed, by name."""
    table = if_possible(generators, context)
    if table is None:
        return {}
    rows = sorted(range(len(table)), key=lambda row: table.label[row] == UNLABELLED)
    limit = context.parameters(CouplingParameters).max_generators
    return {str(table.signal[row]): row for row in rows[:limit]}


@shared
def _sources(context: Context) -> dict[str, Signal]:
    """The reference channel and the generators."""
    reference = context.recording.require_lfp().channel(reference_channel(context))
    rows = _generator_rows(context)
    return {REFERENCE: reference} | {
        name: generator_activity(context).column(row) for name, row in rows.items()
    }


@shared
def _source_rhythms(context: Context) -> dict[str, Rhythm]:
    cycles, parameters = theta_cycles(context), context.parameters(CouplingParameters)
    bandwidth = context.recording.require_lfp().bandwidth_hz
    return {
        name: describe_rhythm(signal, cycles, parameters, GAMMA_BANDS.get(name), bandwidth)
        for name, signal in _sources(context).items()
    }


def cycle_coupling(context: Context) -> dict[str, CycleCoupling]:
    """The own coupling of the reference channel and of each generator, cycle by cycle."""
    return {name: rhythm.coupling for name, rhythm in _source_rhythms(context).items()}


STEPS: tuple[Step, ...] = ()
