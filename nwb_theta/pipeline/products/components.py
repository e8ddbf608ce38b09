"""Spectral signatures, their components, and each cycle's strength in them."""

import numpy as np

from nwb_theta.analyses.components.signatures import SignatureParameters, spectral_signatures
from nwb_theta.analyses.components.tsc import (
    FEWEST_CYCLES,
    ComponentParameters,
    ComponentStrengths,
    SpectralComponents,
    fit_components,
    fit_for_use,
)
from nwb_theta.analyses.theta.cycles import CycleParameters
from nwb_theta.errors import NotApplicableError, ThetaError
from nwb_theta.numerics.arrays import Bools, Floats
from nwb_theta.nwb.loading import read
from nwb_theta.pipeline.products.theta import decomposition, require_lfp_theta, theta_cycles
from nwb_theta.pipeline.step import Context, shared


@shared
def signatures(context: Context) -> Floats:
    """(cycle, frequency)."""
    require_inputs(context)
    cycles = theta_cycles(context)
    if cycles.reference != "lfp":
        raise NotApplicableError("Components need cycles of the LFP; set cycles.reference=lfp.")
    return spectral_signatures(
        decomposition(context).supra,
        cycles.start_time,
        cycles.stop_time,
        context.parameters(SignatureParameters),
    )


@shared
def described_cycles(context: Context) -> Bools:
    """The cycles to average over: not the chance waves of rest, with their ripples."""
    cycles = theta_cycles(context)
    return _clear_cycles(context, np.ones(len(cycles), bool))[0]


def _clear_cycles(context: Context, among: Bools) -> tuple[Bools, str]:
    """Those of exploration or, as in sleep, those with clear theta; and which it is."""
    cycles, ratio = theta_cycles(context), context.parameters(CycleParameters).min_theta_delta_ratio
    if np.sum(among & (cycles.state == "moving")) >= FEWEST_CYCLES:
        return among & cycles.exploring, "The paper fits on active exploration"
    clear = among & (cycles.exploring | (cycles.theta_delta_ratio >= ratio))
    if not clear.any():
        raise NotApplicableError(
            f"No cycle is known to be moving, or has {ratio:g} times as much theta as delta. Check "
            "the position, or lower cycles.min_theta_delta_ratio."
        )
    return clear, (
        f"Too few are known to be moving, so those with {ratio:g} times as much theta as delta are "
        "used (cycles.min_theta_delta_ratio)"
    )


@shared
def fitted_cycles(context: Context) -> Bools:
    cycles, parameters = theta_cycles(context), context.parameters(ComponentParameters)
    chosen, where = np.ones(len(cycles), bool), ""
    if (tag := parameters.fit_epoch) is not None:
        chosen, where = context.recording.epochs[tag].contains(cycles.peak_time), f" in {tag}"
    chosen, why = _clear_cycles(context, chosen)
    artefacts = np.flatnonzero(chosen)[~fit_for_use(signatures(context)[chosen], parameters)]
    chosen[artefacts] = False
    context.choose(
        "tSC fit",
        f"{chosen.sum():,} cycles{where}",
        f"{why}; {len(artefacts)} are left out as artefacts. tsc.fit_epoch overrides it",
    )
    return chosen


@shared
def components(context: Context) -> SpectralComponents:
    """Fitted here, or taken from another file."""
    parameters = context.parameters(ComponentParameters)
    if parameters.from_file is not None:
        return _borrowed(context)
    found = signatures(context)
    frequencies = context.parameters(SignatureParameters).frequencies_hz
    return fit_components(found[fitted_cycles(context)], frequencies, parameters, context.seed)


@shared
def component_strengths(context: Context) -> ComponentStrengths:
    return components(context).strengths(signatures(context))


@shared
def _borrowed(context: Context) -> SpectralComponents:
    parameters = context.parameters(ComponentParameters)
    other = read(str(parameters.from_file), parameters.from_name)
    if "tsc" not in other:
        raise ThetaError(f"{parameters.from_file} has no components. Run its tsc step first.")
    ours = context.parameters(SignatureParameters).model_dump(mode="json")
    for key, value in ours.items():
        if not np.array_equal(theirs := other.parameter(f"signatures.{key}"), value):
            raise ThetaError(
                f"The components of {parameters.from_file} need the signatures that they were "
                f"fitted on. Add --set 'signatures.{key}={theirs}'."
            )
    table = other["tsc"]
    context.choose("tSC fit", f"from {parameters.from_file}", "Set by tsc.from_file")
    return SpectralComponents(
        peak_frequency=table["peak_frequency"].to_numpy(),
        weights=np.stack(table["weights"]),
        threshold=table["threshold"].to_numpy(),
        pattern=np.stack(table["pattern"]),
        pattern_frequency=table["pattern_frequency"].to_numpy(),
        frequencies=np.asarray(table.attrs["frequencies"]),
        mean_signature=np.asarray(table.attrs["mean_signature"]),
    )


def require_inputs(context: Context) -> None:
    recording, parameters = context.recording, context.parameters(ComponentParameters)
    require_lfp_theta(context, "Components")
    highest_hz = context.parameters(SignatureParameters).band_hz[1]
    recording.require_lfp().require_bandwidth(highest_hz, "signatures.band_hz")
    if parameters.from_file is not None:
        _borrowed(context)
    elif parameters.fit_epoch is not None and parameters.fit_epoch not in recording.epochs:
        raise ThetaError(
            f"tsc.fit_epoch is {parameters.fit_epoch!r}, but the epochs in the time analysed are: "
            f"{', '.join(recording.epochs) or 'none'}."
        )
