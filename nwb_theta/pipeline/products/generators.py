"""The pathway generators of a probe, and their activity."""

from nwb_theta.analyses.laminar.generators.pathways import Generators, describe_generators
from nwb_theta.analyses.laminar.generators.separation import (
    GeneratorParameters,
    Separation,
    separate_generators,
)
from nwb_theta.numerics.signal import Signal
from nwb_theta.pipeline.products.probe import PROBE_SECTIONS, layers, probe, shanks
from nwb_theta.pipeline.step import Context, shared

GENERATOR_SECTIONS = (*PROBE_SECTIONS, GeneratorParameters)


@shared
def _separation(context: Context) -> Separation:
    require_probe_band(context)
    parameters = context.parameters(GeneratorParameters)
    return separate_generators(probe(context).signal, parameters, context.seed)


@shared
def generators(context: Context) -> Generators:
    labels = context.parameters(GeneratorParameters).labels
    table = describe_generators(_separation(context), probe(context), layers(context), labels)
    for row, (label, why) in enumerate(zip(table.label, table.evidence, strict=True)):
        reason = f"{why}; --set generators.labels=[...] sets all"
        context.choose(f"generator {row}", str(label), reason)
    return table


@shared
def generator_activity(context: Context) -> Signal:
    """Volts as (time, generator)."""
    return _separation(context).activity(probe(context).signal)


def require_probe_band(context: Context) -> None:
    shanks(context)
    low, _ = context.parameters(GeneratorParameters).fit_band_hz
    context.recording.require_lfp().require_bandwidth(2 * low, "the fit of the generators")
