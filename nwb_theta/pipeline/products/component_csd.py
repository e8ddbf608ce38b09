"""Currents by layer in each component's strong cycles, which the step `tsc` stores."""

import numpy as np

from nwb_theta.analyses.laminar.component_csd import measure_component_csd
from nwb_theta.errors import NotApplicableError
from nwb_theta.pipeline.products.components import component_strengths, described_cycles, wavelets
from nwb_theta.pipeline.products.gamma import intact_cycles
from nwb_theta.pipeline.products.probe import layers, probe
from nwb_theta.pipeline.products.theta import theta_cycles, theta_phase
from nwb_theta.pipeline.step import Context
from nwb_theta.tables import Table


def component_csd(context: Context) -> list[Table]:
    column, found = probe(context), layers(context).found
    cycles, bank = theta_cycles(context), wavelets(context)
    rows = np.zeros(len(cycles), bool)
    rows[described_cycles(context)] = True
    rows &= intact_cycles(context, column.working_channels.tolist(), "the components' currents")
    if not rows.any():
        raise NotApplicableError("Every cycle is clipped on some contact of the probe.")
    return [
        measure_component_csd(
            column,
            found,
            theta_phase(context),
            cycles.start_time[rows],
            cycles.stop_time[rows],
            component_strengths(context).tsc_strong[rows],
            bank.band_hz,
            bank.wavelet_cycles,
        )
    ]
