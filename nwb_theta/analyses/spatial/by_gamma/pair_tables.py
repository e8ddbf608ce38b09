"""What is stored of the spike timing of cell pairs."""

from dataclasses import dataclass

from nwb_theta.effects import PaperTest, alike
from nwb_theta.numerics.arrays import Floats, Ints, Texts
from nwb_theta.tables import Table, column, constant, error_of


@dataclass(frozen=True, kw_only=True, eq=False)
class SpikePairs(Table):
    """The theta phase lag between two cells' first spikes in a cycle, by gamma state.

    Each cell takes part with its highest field in each direction.
    """

    name = "spike_pairs"
    nwb_type = "SpikePairTable"

    first_field: Ints = column("The field that the animal reaches first", refers_to="place_fields")
    second_field: Ints = column("The other field", refers_to="place_fields")
    gamma_state: Texts = column("all, medium, mixed or slow, by each cycle's coefficient")
    distance: Floats = column("Between the fields' centres of mass, along the track", "cm")
    phase_lag: Floats = column("The mean lag; positive if the second cell fires later", "rad")
    n_cycles: Ints = column("The theta cycles in which both fire")
    cut_phase: float = constant("Cycles are cut here, where sweeps begin", "rad")


@dataclass(frozen=True, kw_only=True, eq=False)
class PairTiming(Table):
    """How the phase lag of cell pairs grows with the distance between their fields.

    Measures are NaN with too few pairs.
    """

    name = "pair_timing"
    nwb_type = "PairTimingTable"
    tests = alike(
        PaperTest("pair timing: slope", "slope", "p_paper", measure="slope"),
        PaperTest(
            "pair timing: group",
            "slope",
            "p_group",
            where=lambda row: row.pairing != "all",
            measure="slope against shuffled groups",
            chance="shuffled_slope",
        ),
        analysis="pair timing",
        term="{gamma_state} gamma states, {pairing} pairs",
        n="n_pairs",
    )

    pairing: Texts = column(
        "all; both fields locking, intermediate or precessing; or across: locking with precessing"
    )
    gamma_state: Texts = column("all, medium, mixed or slow")
    n_pairs: Ints = column("The pairs in spike_pairs")
    slope: Floats = column(
        "Of the line through the origin; positive for forward order. It is no measure of sweep "
        "speed: it rises with it, then falls",
        "rad/cm",
    )
    slope_error: Floats = error_of("slope", "Its standard error, for pairs that share cells")
    correlation: Floats = column("Of lag with distance, taking each pair in both orders")
    p_paper: Floats = column(
        "The paper's test of the slope against 0, here with that error. Running alone gives a "
        "positive slope: spike_order in sequence_effects is the calibrated test",
        optional=True,
    )
    shuffled_slope: Floats = column("The mean slope with groups permuted among fields", "rad/cm")
    p_group: Floats = column(
        "The paper's test of the slope against those permutations, two-sided. The groups come from "
        "the same spikes: pair_slope in gamma_state_effects is calibrated"
    )
    phase_lag: Floats = column("The mean lag at each distance", "rad", dims=("distance",))
    distances: Floats = constant("The centre of each distance bin", "cm", dims=("distance",))
