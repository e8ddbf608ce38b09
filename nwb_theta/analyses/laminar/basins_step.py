"""The step `basins`: gamma by depth, frequency and theta phase."""

from nwb_theta.analyses.coupling.clipping import selection_depth
from nwb_theta.analyses.coupling.gamma_balance_step import intact_cycles
from nwb_theta.analyses.laminar.basin_parameters import BasinParameters
from nwb_theta.analyses.laminar.basins import Basins, basin_frequencies, find_basins
from nwb_theta.analyses.laminar.layers import describe_contacts
from nwb_theta.analyses.laminar.products import layers, probe, shanks
from nwb_theta.analyses.theta.step import theta_cycles, theta_phase
from nwb_theta.errors import warn
from nwb_theta.step import Context, Step, product, uses
from nwb_theta.tables import Stored


@product(probe, theta_cycles, intact_cycles, theta_phase, BasinParameters)
def gamma_basins(context: Context) -> Basins:
    column, cycles = probe(context), theta_cycles(context)
    parameters = context.parameters(BasinParameters)
    used = (cycles.state == parameters.state) | (parameters.state == "all")
    if parameters.state == "auto":
        used = cycles.exploring if cycles.exploring.any() else cycles.in_theta_state
        context.choose(
            "cycles for basins",
            f"{used.sum():,} of {len(cycles):,}",
            "the exploring ones, since the paper's come from running, or else those in a theta "
            "state; --set basins.state=... chooses others",
            "--set basins.state",
        )
    intact = intact_cycles(context, column.working_channels.tolist(), "basins")
    starts, stops = cycles.start_time[used & intact], cycles.stop_time[used & intact]
    phase, margin = theta_phase(context), selection_depth(intact[used & cycles.artefact_free])
    found = find_basins(column, phase, starts, stops, parameters, context.seed, margin)
    _tell_what_was_left_out(context, found, len(starts))
    return found


def _tell_what_was_left_out(context: Context, found: Basins, offered: int) -> None:
    by_depth, parameters = found.by_depth, context.parameters(BasinParameters)
    if (highest := context.recording.require_lfp().bandwidth_hz) < parameters.frequencies_hz[1]:
        reason = "the LFP holds nothing higher; --series takes a faster one"
        context.choose("frequencies of basins", f"up to {highest:.0f} Hz", reason, "--series")
    if by_depth.n_cycles < offered:
        reason = "spread evenly; --set basins.max_cycles=N takes more"
        context.choose(
            "sample for basins",
            f"{by_depth.n_cycles:,} of {offered:,} cycles",
            reason,
            "--set basins.max_cycles",
        )
    if by_depth.n_gain_artefacts:
        context.choose(
            "basins left out",
            str(by_depth.n_gain_artefacts),
            f"contacts whose gains differ by {parameters.gain_error:.0%} could make them out of "
            "gamma from other layers; --set basins.gain_error=0 keeps them",
            "--set basins.gain_error",
        )


@uses(shanks, BasinParameters)
def _check(context: Context) -> None:
    shanks(context)
    basin_frequencies(context.recording.require_lfp(), context.parameters(BasinParameters))


@uses(gamma_basins, probe, layers)
def _run(context: Context) -> list[Stored]:
    found = gamma_basins(context)
    if not any(found.basins.p_value <= 0.05):
        warn("No gamma basin differs from time-shifted surrogates: noise may explain them all.")
    contacts = describe_contacts(probe(context), layers(context))
    return [table for table in (found.basins, found.by_depth, found.bands, contacts) if table]


STEP = Step("basins", _check, _run, needs=("cycles",))
