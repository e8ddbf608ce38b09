"""The four types that stand on their own, and that other tools can fill with their results."""

from collections.abc import Mapping
from dataclasses import dataclass

from nwb_theta.nwb.format import SOURCE_SERIES

SOURCE_CYCLES, SOURCE_POSITION, SOURCE_UNITS = "source_cycles", "source_position", "source_units"
SOURCES: Mapping[str, tuple[str, str]] = {
    SOURCE_SERIES: ("TimeSeries", "The series that the LFP was read from"),
    SOURCE_CYCLES: ("TimeIntervals", "The theta cycles that were analysed"),
    SOURCE_POSITION: ("TimeSeries", "The series that the animal's position was read from"),
    SOURCE_UNITS: ("DynamicTable", "The units whose spikes were decoded"),
}
"""The attributes that refer to inputs, with the type and the meaning of each."""

_LOPES_DOS_SANTOS = "Lopes-dos-Santos et al. 2018, https://doi.org/10.1016/j.neuron.2018.09.031"


@dataclass(frozen=True)
class MainType:
    required: tuple[str, ...]
    """The fields that define it. nwb-theta fills many more."""
    sources: tuple[str, ...]
    paper: str
    example: str
    terms: str = ""
    """Explains the words that its fields' descriptions use."""

    def described(self, description: str) -> str:
        return " ".join(filter(None, [description, self.terms, f"See {self.paper}"]))


MAIN_TYPES = {
    "ThetaCycleTable": MainType(
        required=("start_time", "stop_time"),
        sources=(SOURCE_SERIES, SOURCE_POSITION),
        paper=_LOPES_DOS_SANTOS,
        example="""
            >>> from nwb_theta import ThetaCycleTable
            >>> cycles = ThetaCycleTable(description="Trough to trough, found by my own tool")
            >>> cycles.add_row(start_time=1.0, stop_time=1.125, amplitude=4e-4)
            >>> cycles.colnames
            ('start_time', 'stop_time', 'amplitude')
            """,
    ),
    "TSC": MainType(
        required=("weights", "frequencies"),
        sources=(SOURCE_SERIES, SOURCE_CYCLES),
        paper=_LOPES_DOS_SANTOS,
        terms="A cycle's signature is its spectrum above theta: the wavelet amplitude of the "
        "supra-theta LFP at each frequency, averaged over the cycle. A component is a way in "
        "which signatures vary from cycle to cycle, and a cycle's strength is how much of it "
        "that cycle has.",
        example="""
            >>> from nwb_theta import TSC
            >>> tsc = TSC(description="From my own ICA", frequencies=[20.0, 40.0, 80.0])
            >>> tsc.add_row(weights=[0.1, 0.9, 0.2], peak_frequency=40.0)
            >>> len(tsc)
            1
            """,
    ),
    "GammaBasin": MainType(
        required=("peak_frequency", "peak_phase"),
        sources=(SOURCE_SERIES, SOURCE_CYCLES),
        paper="Guardamagna et al. 2023, https://doi.org/10.1016/j.celrep.2023.112022",
        example="""
            >>> from nwb_theta import GammaBasin
            >>> basins = GammaBasin(description="From my own watershed")
            >>> basins.add_row(peak_frequency=35.0, peak_phase=1.6, band="slow")
            >>> len(basins)
            1
            """,
    ),
    "DecodedSequence": MainType(
        required=("start_time", "stop_time"),
        sources=(SOURCE_SERIES, SOURCE_CYCLES, SOURCE_POSITION, SOURCE_UNITS),
        paper="Zheng et al. 2016, https://doi.org/10.1016/j.neuron.2015.12.005",
        example="""
            >>> from nwb_theta import DecodedSequence
            >>> paths = DecodedSequence(description="From my own decoder", positions=[5.0, 15.0])
            >>> windows = [[0.9, 0.1], [0.5, 0.5], [0.2, 0.8]]
            >>> paths.add_row(start_time=1.0, stop_time=1.125, posterior=windows, slope=60.0)
            >>> len(paths["posterior"][0])
            3
            """,
    ),
}
