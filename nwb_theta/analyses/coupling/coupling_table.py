"""The stored comodulograms and directionality maps."""

from dataclasses import dataclass

from nwb_theta.numerics.arrays import Bools, Floats, Texts
from nwb_theta.tables import Table, column, constant

_MAP = ("phase_frequency", "amplitude_frequency")


@dataclass(frozen=True, kw_only=True, eq=False)
class Coupling(Table):
    """Theta-gamma coupling and its direction (López-Madrona et al. 2020), for pairs of signals."""

    name = "coupling"
    nwb_type = "CouplingTable"

    phase_signal: Texts = column("What gives the phase: the reference, a generator or an electrode")
    amplitude_signal: Texts = column("What gives the amplitude")
    peak_phase_frequency: Floats = column("Where the comodulogram peaks", "Hz")
    peak_amplitude_frequency: Floats = column("Where the comodulogram peaks", "Hz")
    modulation_index: Floats = column("Tort's index at the peak, from 0 to 1")
    p_value: Floats = column("Of the peak, against surrogates, corrected for all cells of the map")
    vector_length: Floats = column("Canolty's vector length at the peak, over the mean amplitude")
    preferred_phase: Floats = column(
        "The angle of that vector; 0 is the phase signal's own peak", "rad"
    )
    amplitude_by_phase: Floats = column(
        "At the peak: the mean amplitude in equal bins of phase from 0", "V", dims=("phase",)
    )
    harmonic_share: Floats = column(
        "The share of the peak band's power that is locked to the theta wave", "fraction"
    )
    maybe_harmonic: Bools = column("Whether theta's own harmonics could explain the peak")
    directionality_frequency: Floats = column(
        "Where the phase signal is most coherent with the peak's amplitude", "Hz"
    )
    peak_directionality: Floats = column(
        "The phase slope index there: positive if theta leads, negative if gamma does"
    )
    directionality_error: Floats = column("Its standard error, by the jackknife")
    jackknife_p_value: Floats = column("Two-sided, from that error: the test of a lead to rely on")
    directionality_p_value: Floats = column(
        "Two-sided against surrogates, corrected for all cells. Coupling alone can make it small"
    )
    comodulogram: Floats = column("Tort's index", dims=_MAP)
    comodulogram_p_values: Floats = column("Corrected for all cells of the map", dims=_MAP)
    comodulogram_threshold: Floats = column(
        "The paper's: the 95th percentile of a Gaussian fit to the surrogates, uncorrected",
        dims=_MAP,
    )
    vector_length_map: Floats = column("Canolty's vector length over the mean amplitude", dims=_MAP)
    directionality: Floats = column("The phase slope index: positive if theta leads", dims=_MAP)
    directionality_p_values: Floats = column("Two-sided, corrected for all cells", dims=_MAP)
    masked_directionality: Floats = column(
        "directionality times the comodulogram rescaled to run from 0 to 1", dims=_MAP
    )
    phase_frequencies: Floats = constant("The first axis of the maps", "Hz", dims=_MAP[:1])
    amplitude_frequencies: Floats = constant("The second axis of the maps", "Hz", dims=_MAP[1:])
    duration: float = constant("The theta that the maps were computed on", "s")
