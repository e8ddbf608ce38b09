"""Gamma balance and gamma basins."""

from collections.abc import Callable

import numpy as np

from nwb_theta.analyses.coupling.gamma_balance import (
    GammaBalance,
    GammaBalanceParameters,
    measure_gamma_balance,
)
from nwb_theta.analyses.laminar.basins import BasinParameters, Basins, find_basins
from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.signal import Signal
from nwb_theta.pipeline.products.probe import PROBE_SECTIONS, layers, probe
from nwb_theta.pipeline.products.theta import reference_channel, theta_cycles, theta_phase
from nwb_theta.pipeline.step import Context, if_possible, shared

BALANCE_SECTIONS = (GammaBalanceParameters, *PROBE_SECTIONS)
_MIN_RUNNING_S = 10.0


@shared
def gamma_balance(context: Context) -> GammaBalance:
    require_gamma_bands(context)
    cycles = theta_cycles(context)
    slow, medium, _ = gamma_sources(context)
    return measure_gamma_balance(
        slow,
        medium,
        _baseline(context),
        cycles.start_time,
        cycles.stop_time,
        context.parameters(GammaBalanceParameters),
    )


def coefficient_at(context: Context, timing: str) -> Callable[[Floats], Floats]:
    """The gamma coefficient at any times: instantaneous, or else that of each time's cycle."""
    balance, cycles = gamma_balance(context), theta_cycles(context)
    if timing == "instantaneous":
        return balance.coefficient.at
    by_cycle = np.r_[balance.per_cycle.gamma_coefficient, np.nan]  # row -1 is outside any cycle
    return lambda times: by_cycle[cycles.index(times)]


@shared
def gamma_sources(context: Context) -> tuple[Signal, Signal, str]:
    """Where slow and medium gamma are measured, and that in words."""
    lfp = context.recording.require_lfp()
    ids = lfp.electrodes.ids
    found = if_possible(layers, context)
    if found and found.radiatum is not None and found.lacunosum is not None:
        column = probe(context)
        slow, medium = (
            column.csd([column.contact_of(channel)]).column(0)
            for channel in (found.radiatum, found.lacunosum)
        )
        source = (
            f"slow gamma from the CSD at electrode {ids[found.radiatum]} (radiatum), "
            f"medium from that at electrode {ids[found.lacunosum]} (lacunosum-moleculare)"
        )
        reason = "as in Guardamagna et al. 2023; --set layers.radiatum=ID moves the first"
    else:
        channel = reference_channel(context)
        slow = medium = lfp.channel(channel)
        source = f"both bands from the LFP of electrode {ids[channel]}"
        lack = "the probe lacks radiatum or lacunosum-moleculare" if found else "there is no probe"
        reason = f"{lack}, so the bands are not told apart by layer; --electrode chooses another"
    context.choose("gamma coefficient", source, reason)
    return slow, medium, source


def _baseline(context: Context) -> Intervals:
    """The time over which power is z-scored."""
    position = context.recording.position
    speed = context.parameters(GammaBalanceParameters).min_speed_cm_s
    if position:
        running = position.faster_than(speed) & context.recording.require_lfp().grid.intervals
        if running.duration >= _MIN_RUNNING_S:
            return running
    cycles = theta_cycles(context)
    baseline, which = Intervals.of(cycles.start_time, cycles.stop_time), "all"
    exploring = Intervals.of(
        cycles.start_time[cycles.exploring], cycles.stop_time[cycles.exploring]
    )
    if exploring.duration >= _MIN_RUNNING_S:
        baseline, which = exploring, "the exploring"
    context.choose("gamma baseline", f"{which} theta cycles", "no running is tracked in the LFP")
    return baseline


def require_gamma_bands(context: Context) -> None:
    parameters = context.parameters(GammaBalanceParameters)
    highest_hz = max(*parameters.slow_hz, *parameters.medium_hz)
    context.recording.require_lfp().require_bandwidth(highest_hz, "the gamma coefficient")


@shared
def gamma_basins(context: Context) -> Basins:
    column, cycles = probe(context), theta_cycles(context)
    parameters = context.parameters(BasinParameters)
    used = (cycles.state == parameters.state) | (parameters.state == "all")
    if parameters.state == "auto":
        used = cycles.exploring if cycles.exploring.any() else np.ones(len(cycles), bool)
        context.choose(
            "cycles for basins",
            f"{used.sum():,} of {len(cycles):,}",
            "the exploring ones if there are any, since the paper's come from running; "
            "--set basins.state=... chooses others",
        )
    starts, stops = cycles.start_time[used], cycles.stop_time[used]
    return find_basins(column, theta_phase(context), starts, stops, parameters, context.seed)
