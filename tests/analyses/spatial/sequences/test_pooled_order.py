from dataclasses import replace

import numpy as np

from nwb_theta.analyses.spatial.sequences import DecodingParameters
from nwb_theta.analyses.spatial.sequences.cuts import survey_cuts
from nwb_theta.analyses.spatial.sequences.decoder import Spikes
from nwb_theta.analyses.spatial.sequences.pooled_order import spike_order
from nwb_theta.analyses.spatial.sequences.step import decoding_templates
from nwb_theta.analyses.spatial.track.step import track
from nwb_theta.analyses.theta.step import theta_cycles, theta_phase
from scenarios.place_coding import PlantedSession, coding


def test_cells_that_lock_to_different_phases_make_no_order():
    session = PlantedSession.of(coding(40), 0)
    context, planted = session.context, session.simulation.truth.place_cells
    templates = decoding_templates(context)
    inputs = templates, track(context), theta_cycles(context), theta_phase(context)
    cuts = survey_cuts(*inputs, 0.0, DecodingParameters()).running
    # The worst luck: the further a cell's field, the later its phase.
    delays_s = 2e-4 * (planted.centres_cm - 100) * planted.directions
    trains = [planted.trains[unit] + delays_s[unit] for unit in templates.units]
    delayed = replace(templates, spikes=Spikes.pooled(trains))
    change = spike_order(delayed, cuts).estimate - spike_order(templates, cuts).estimate
    assert np.abs(change) < 0.025
