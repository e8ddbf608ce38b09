"""The step `basins`: gamma by depth, frequency and theta phase."""

from nwb_theta.analyses.laminar.basin_parameters import BasinParameters
from nwb_theta.analyses.laminar.basins import basin_frequencies
from nwb_theta.analyses.laminar.layers import describe_contacts
from nwb_theta.errors import warn
from nwb_theta.pipeline.products.gamma import gamma_basins
from nwb_theta.pipeline.products.probe import PROBE_SECTIONS, layers, probe, shanks
from nwb_theta.pipeline.step import Context, Step
from nwb_theta.tables import Stored


def _check(context: Context) -> None:
    shanks(context)
    basin_frequencies(context.recording.require_lfp(), context.parameters(BasinParameters))


def _run(context: Context) -> list[Stored]:
    found = gamma_basins(context)
    if not any(found.basins.p_value <= 0.05):
        warn("No gamma basin differs from time-shifted surrogates: noise may explain them all.")
    contacts = describe_contacts(probe(context), layers(context))
    return [table for table in (found.basins, found.by_depth, found.bands, contacts) if table]


STEP = Step(
    "basins",
    needs=("cycles",),
    sections=(BasinParameters, *PROBE_SECTIONS),
    check=_check,
    run=_run,
)
