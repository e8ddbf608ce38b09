"""The stored comodulograms and directionality maps."""

from dataclasses import dataclass

import numpy as np

from nwb_theta.analyses.coupling.against_electrodes import against_electrodes
from nwb_theta.analyses.coupling.signal_names import PATHWAY_BANDS, item_for
from nwb_theta.effects import PaperTest, Row, StoredTest, alike
from nwb_theta.numerics.arrays import Bools, Floats, Texts
from nwb_theta.tables import Table, column, constant, error_of, interval_of

DEPTH_UNIT = "fraction of the mean amplitude"

_MAP = ("phase_frequency", "amplitude_frequency")


def _is_own(row: Row) -> bool:
    return bool(row.phase_signal == row.amplitude_signal)


def _between_pathways(row: Row) -> bool:
    return not _is_own(row) and {row.phase_signal, row.amplitude_signal} <= PATHWAY_BANDS.keys()


def _pair_item(row: Row) -> str:
    return "" if _is_own(row) and not item_for(row.phase_signal) else f"{row.phase_signal} theta"


def _own_index_minus_this(row: Row) -> float:
    table = row.tables["coupling"]
    own = (table["phase_signal"] == row.amplitude_signal) & (
        table["amplitude_signal"] == row.amplitude_signal
    )
    return float(table["modulation_index"][own].iloc[0] - row.modulation_index)


_PSI = "phase slope index"


@dataclass(frozen=True, kw_only=True, eq=False)
class Coupling(Table):
    """Theta-gamma coupling and its direction (López-Madrona et al. 2020), for pairs of signals."""

    name = "coupling"
    nwb_type = "CouplingTable"
    tests = (
        *alike(
            StoredTest(
                "gamma coupling",
                "modulation_depth",
                "p_gamma",
                controls=("theta's harmonics", "leaked spikes"),
                chance=lambda row: sum(getattr(row, f"{x}_depth", 0) for x in ("clipping", "leak")),
            ),
            PaperTest("modulation index", "modulation_index", chance=np.nan),
            StoredTest("gamma lead", "gamma_lead", "p_lead"),
            StoredTest("directionality", "peak_directionality", "jackknife_p_value", unit=_PSI),
            PaperTest(
                "directionality against surrogates",
                lambda row: row.peak_directionality,  # the jackknife's interval is not this test's
                "directionality_p_value",
                unit=_PSI,
            ),
            measure="{amplitude_signal}",
            item=_pair_item,
            n="duration",
        ),
        StoredTest(
            "pathway specificity",
            "specificity",
            "p_specificity",
            controls=("the quality of each theta",),
            where=lambda row: _between_pathways(row) and row.phase_signal < row.amplitude_signal,
            measure="{phase_signal} and {amplitude_signal}",
            n="duration",
        ),
        PaperTest(
            "index on own theta",
            _own_index_minus_this,
            p=None,
            where=lambda row: not _is_own(row) and row.amplitude_signal in PATHWAY_BANDS,
            measure="{amplitude_signal}",
            term="own minus {phase_signal}",
            item=lambda row: item_for(row.phase_signal),
            n="duration",
        ),
        against_electrodes(
            "directionality",
            name,
            "peak_directionality",
            _PSI,
            ("phase_signal", "amplitude_signal"),
        ),
    )

    phase_signal: Texts = column("What gives the phase: the reference, a generator or an electrode")
    amplitude_signal: Texts = column("What gives the amplitude")
    peak_phase_frequency: Floats = column("Where the comodulogram peaks", "Hz")
    peak_amplitude_frequency: Floats = column("Where the comodulogram peaks", "Hz")
    modulation_index: Floats = column("Tort's index at the peak, from 0 to 1")
    p_value: Floats = column(
        "The paper's test of the peak against surrogates, corrected for all cells of the map. "
        "Theta's harmonics can make it small without any gamma: use p_gamma"
    )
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
    gamma_frequency: Floats | None = column(
        "The most deeply modulated amplitude frequency that harmonics cannot explain",
        "Hz",
        optional=True,
    )
    p_gamma: Floats | None = column(
        "Of modulation_depth, the test to rely on: the larger of that frequency's against "
        "surrogates, corrected for all cells, and that from the scatter of the depth over time",
        optional=True,
    )
    modulation_depth: Floats | None = column(
        "How far gamma's amplitude swings to each side of its mean over the theta cycle, allowing "
        "for what its filter cuts off. Its frequency and phase are chosen on other data, so it is "
        "0 on average without coupling",
        DEPTH_UNIT,
        optional=True,
    )
    depth_interval: Floats | None = interval_of("modulation_depth", optional=True)
    clipping_depth: Floats | None = column(
        "The depth that clipping alone could give; 0 without clipping", DEPTH_UNIT, optional=True
    )
    leak_depth: Floats | None = column(
        "The depth that leaked spikes could give at gamma_frequency, by that of 260-320 Hz",
        DEPTH_UNIT,
        optional=True,
    )
    gamma_lead: Floats | None = column(
        "How long before theta the timing of gamma's amplitude changes; negative if theta's "
        "changes first. NaN unless gamma follows this theta",
        "s",
        optional=True,
    )
    lead_interval: Floats | None = interval_of("gamma_lead", optional=True)
    p_lead: Floats | None = column(
        "Of gamma_lead, two-sided: the test of a lead to rely on", optional=True
    )
    specificity: Floats | None = column(
        "The share of their depth of modulation that the two signals' gammas lose when they swap "
        "thetas; NaN unless each is coupled to its own",
        "fraction",
        optional=True,
    )
    specificity_interval: Floats | None = interval_of("specificity", optional=True)
    p_specificity: Floats | None = column("Two-sided, by the jackknife", optional=True)
    directionality_frequency: Floats = column(
        "Where the phase signal is most coherent with the amplitude at gamma_frequency", "Hz"
    )
    peak_directionality: Floats = column(
        "The phase slope index there: positive if theta leads, negative if gamma does"
    )
    directionality_error: Floats = error_of(
        "peak_directionality", "Its standard error, by the jackknife"
    )
    directionality_interval: Floats | None = interval_of("peak_directionality", optional=True)
    jackknife_p_value: Floats = column("Two-sided, from that error")
    directionality_p_value: Floats = column(
        "The paper's test: two-sided against surrogates, corrected for all cells. Coupling alone "
        "can make it small"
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
    amplitude_widths: Floats | None = constant(
        "The width of the band at each of those", "Hz", dims=_MAP[1:], optional=True
    )
    duration: float = constant("The theta that the maps were computed on", "s")
