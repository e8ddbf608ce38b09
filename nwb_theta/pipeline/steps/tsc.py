"""The step `tsc`: the components, tested and described."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from nwb_theta.analyses.components.burst_test import burst_free_signatures, burst_p_values
from nwb_theta.analyses.components.profiles import describe_components
from nwb_theta.analyses.components.signatures import SignatureParameters
from nwb_theta.analyses.components.tsc import ComponentParameters, SpectralComponents
from nwb_theta.errors import warn
from nwb_theta.pipeline.products.component_csd import component_csd
from nwb_theta.pipeline.products.components import (
    component_strengths,
    components,
    described_cycles,
    fitted_cycles,
    require_inputs,
    signatures,
)
from nwb_theta.pipeline.products.sifting import decomposed
from nwb_theta.pipeline.products.theta import decomposition, theta_cycles, theta_phase
from nwb_theta.pipeline.step import Context, Step, if_possible
from nwb_theta.tables import Stored

_LARGEST_SCALE_CHANGE = 1.5


def _tested(context: Context) -> SpectralComponents:
    fitted, draws = components(context), context.parameters(ComponentParameters).surrogates
    if not draws:
        return fitted
    cycles, rows = theta_cycles(context), fitted_cycles(context)
    burst_free = burst_free_signatures(
        decomposition(context),
        cycles.start_time[rows],
        cycles.stop_time[rows],
        partial(decomposed, context),
        context.parameters(SignatureParameters),
        context.seed,
    )
    p_values = burst_p_values(fitted, burst_free, draws, context.seed)
    if not np.any(p_values <= 0.05):
        warn("No spectral component differs from burst-free surrogates: noise may explain them.")
    return replace(fitted, p_value=p_values)


def _warn_of_other_scale(context: Context) -> None:
    here = signatures(context)[described_cycles(context)].mean(axis=0)
    scale = np.median(here / components(context).mean_signature)
    if not 1 / _LARGEST_SCALE_CHANGE < scale < _LARGEST_SCALE_CHANGE:
        warn(
            f"Signatures here are {scale:.2g} times those that the components were fitted on, so "
            "their thresholds do not carry over. Check the electrode and the voltage scale."
        )


def _run(context: Context) -> Iterator[Stored]:
    if context.parameters(ComponentParameters).from_file is None:
        found = _tested(context)
    else:
        found = components(context)
        _warn_of_other_scale(context)
    if np.any(found.peak_frequency == found.frequencies[0]):
        warn(
            f"tSC1 peaks at the lowest frequency, {found.frequencies[0]:g} Hz, so it may be theta "
            "that leaked into the supra-theta signal."
        )
    wavelets, parts = context.parameters(SignatureParameters), decomposition(context)
    raw = parts.imfs.transformed(lambda imfs: imfs.sum(axis=1))
    yield found
    yield component_strengths(context)
    yield describe_components(
        found,
        component_strengths(context),
        theta_cycles(context),
        described_cycles(context),
        theta_phase(context),
        wavelets.spectrogram(raw),
        wavelets.spectrogram(parts.supra),
    )
    yield from if_possible(component_csd, context) or []


STEP = Step("tsc", ("cycles",), (SignatureParameters, ComponentParameters), require_inputs, _run)
