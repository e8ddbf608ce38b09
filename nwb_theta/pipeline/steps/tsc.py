"""The step `tsc`: the components, tested and described."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from nwb_theta.analyses.components.burst_test import burst_free_signatures, with_burst_test
from nwb_theta.analyses.components.profiles import describe_components
from nwb_theta.analyses.components.signatures import SignatureParameters
from nwb_theta.analyses.components.tsc import ComponentParameters, SpectralComponents
from nwb_theta.analyses.components.verdict import more_than_noise
from nwb_theta.errors import warn
from nwb_theta.pipeline.products.component_csd import component_csd
from nwb_theta.pipeline.products.components import (
    component_strengths,
    components,
    described_cycles,
    fitted_cycles,
    require_inputs,
    signatures,
    wavelets,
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
        wavelets(context),
        context.seed,
    )
    bridged_share = float(np.mean(~theta_cycles(context).intact))
    return with_burst_test(fitted, burst_free, draws, context.seed, bridged_share)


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
    for row in np.flatnonzero(~found.above_theta):
        context.choose(
            f"tSC{row + 1}",
            "taken for theta's own waveform",
            f"At {found.pattern_frequency[row]:.0f} Hz it lies within theta's second harmonic, so "
            "it is stored but not tested. A higher signatures.band_hz leaves such activity out",
        )
    parts = decomposition(context)
    raw = parts.imfs.transformed(lambda imfs: imfs.sum(axis=1))
    profiles = describe_components(
        found,
        component_strengths(context),
        theta_cycles(context),
        described_cycles(context),
        theta_phase(context),
        wavelets(context).spectrogram(raw, coarse=True),
        wavelets(context).spectrogram(parts.supra, coarse=True),
        context.recording.position,
    )
    if not more_than_noise(found.p_value, profiles.p_nesting).any():
        tried = "comes in bursts or " if found.p_value is not None else ""
        warn(f"No spectral component {tried}is nested in theta: noise may explain them.")
    yield from (found, component_strengths(context), profiles)
    yield from if_possible(component_csd, context) or []


STEP = Step("tsc", ("cycles",), (SignatureParameters, ComponentParameters), require_inputs, _run)
