"""Currents by layer in each spectral component's strong cycles (Lopes-dos-Santos et al. 2018)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from nwb_theta.analyses.laminar.phase_amplitude import (
    GroupedCycles,
    amplitude_by_phase,
    log_frequencies,
)
from nwb_theta.analyses.laminar.probe import CSD_UNIT, Probe
from nwb_theta.analyses.theta.phase import ThetaPhase
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Bools, Floats, Ints, Texts
from nwb_theta.numerics.circular import bin_centres
from nwb_theta.numerics.wavelets import Morlet
from nwb_theta.tables import Table, column, constant

_PHASE_BINS = 18
_VOICES_PER_OCTAVE = 12


@dataclass(frozen=True, kw_only=True, eq=False)
class ComponentCsd(Table):
    """The amplitude of the current source density by frequency and theta phase, for each spectral
    component and layer (Lopes-dos-Santos et al. 2018).
    """

    name = "tsc_csd"
    nwb_type = "ComponentCsdTable"

    component: Ints = column("The component", refers_to="tsc")
    layer: Texts = column("pyramidal, radiatum or lacunosum")
    electrode: Ints = column("The electrode in that layer", refers_to="electrodes")
    n_cycles: Ints = column("The component's strong cycles")
    amplitude: Floats = column(
        "Mean wavelet amplitude in those cycles", CSD_UNIT, dims=("frequency", "phase")
    )
    baseline: Floats = column("The same in all cycles", CSD_UNIT, dims=("frequency", "phase"))
    frequencies: Floats = constant("The frequency axis", "Hz", dims=("frequency",))
    phases: Floats = constant("The centres of the phase bins", "rad", dims=("phase",))


def measure_component_csd(
    probe: Probe,
    layers: Mapping[str, int],
    phase: ThetaPhase,
    cycle_starts: Floats,
    cycle_stops: Floats,
    strong: Bools,
    band_hz: tuple[float, float] = (10.0, 200.0),
    wavelet_cycles: float = 5.0,
) -> ComponentCsd:
    """Show in which layer the currents of each spectral component flow.

    Parameters
    ----------
    probe
        From `find_shanks`.
    layers
        The LFP channel in each layer, as in `Layers.found`.
    phase
        Theta's phase in the pyramidal layer.
    cycle_starts, cycle_stops
        In seconds and in order, shape (cycle,).
    strong
        Whether each component is strong in each cycle, shape (cycle, component).
    band_hz, wavelet_cycles
        Of the wavelets; by default those of the spectral signatures.

    Returns
    -------
    ComponentCsd
        For each component and layer, the mean amplitude in V/mm² as (frequency, phase).
    """
    contacts = {name: probe.contact_of(channel) for name, channel in layers.items()}
    contacts = {name: contact for name, contact in contacts.items() if contact in probe.inner}
    if not contacts:
        raise NotApplicableError(
            "No layer was found on the probe; name one with --set layers.pyramidal=ID."
        )
    # A cycle can be strong in several components, so cycles are grouped by which those are.
    patterns, groups = np.unique(strong, axis=0, return_inverse=True)
    frequencies = log_frequencies(band_hz, _VOICES_PER_OCTAVE)
    sums = amplitude_by_phase(
        probe.csd(list(contacts.values())),
        Morlet(frequencies, probe.lfp.grid.rate_hz, wavelet_cycles),
        phase,
        GroupedCycles(cycle_starts, cycle_stops, groups.ravel()),
        _PHASE_BINS,
    )
    means = [sums.mean(np.flatnonzero(members)) for members in patterns.T]
    component, layer = np.indices((len(means), len(contacts))).reshape(2, -1)
    return ComponentCsd(
        component=component,
        layer=np.array(list(contacts))[layer],
        electrode=probe.channels[list(contacts.values())][layer],
        n_cycles=strong.sum(axis=0)[component],
        amplitude=np.concatenate(means).astype(np.float32),
        baseline=sums.mean()[layer].astype(np.float32),
        frequencies=np.array(frequencies),
        phases=bin_centres(_PHASE_BINS),
    )
