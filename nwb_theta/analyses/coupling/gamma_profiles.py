"""Where in the reference's theta cycle each signal's gamma is strongest."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from nwb_theta.analyses.coupling.modulation import (
    BinSums,
    modulation_index,
    modulation_vector,
)
from nwb_theta.analyses.coupling.parameters import CouplingParameters
from nwb_theta.analyses.coupling.sampling import ThetaSample, draw_cuts
from nwb_theta.analyses.coupling.waveform import working_step
from nwb_theta.analyses.theta.phase import ThetaPhase
from nwb_theta.numerics.arrays import Floats, Texts
from nwb_theta.numerics.circular import wrap
from nwb_theta.numerics.familywise import gaussian_threshold
from nwb_theta.numerics.grid import Block
from nwb_theta.numerics.parallel import thread_map
from nwb_theta.numerics.signal import Signal
from nwb_theta.numerics.subbands import Subbands
from nwb_theta.numerics.surrogates import p_value
from nwb_theta.tables import Table, column


@dataclass(frozen=True, kw_only=True, eq=False)
class GammaProfiles(Table):
    """Gamma amplitude along the reference's theta cycle (López-Madrona et al. 2020)."""

    name = "gamma_profiles"
    nwb_type = "GammaProfileTable"

    signal: Texts = column("The reference or a generator")
    band: Texts = column("slow, medium or fast gamma")
    amplitude: Floats = column("The mean in equal bins of theta phase from 0", "V", dims=("phase",))
    threshold: Floats = column(
        "The 95th percentile of a Gaussian fit to each bin's surrogates", "V", dims=("phase",)
    )
    preferred_phase: Floats = column("The angle of the mean vector", "rad")
    modulation_index: Floats = column("Tort's index, from 0 to 1")
    p_value: Floats = column("Of the index, against surrogates that shift theta phase")


def gamma_by_phase(
    signals: Mapping[str, Signal],
    phase: ThetaPhase,
    sample: ThetaSample,
    parameters: CouplingParameters | None = None,
    seed: int = 0,
    bandwidth_hz: float = np.inf,
) -> GammaProfiles:
    parameters = parameters or CouplingParameters()
    grid, surrogates = sample.grid, parameters.profile_surrogates
    bands, step = parameters.gamma_bands(min(bandwidth_hz, grid.rate_hz / 2)), working_step(grid)
    rows = np.array(list(product(signals, bands)))
    sums = BinSums(1, 1 + surrogates, parameters.phase_bins, len(rows))

    def envelopes(piece: Block) -> Floats:
        spectra = [Subbands.of(signal, piece, step) for signal in signals.values()]
        return np.abs([each.analytic(band) for each in spectra for band in bands.values()]).T

    for piece, values in zip(sample.pieces, thread_map(envelopes, sample.pieces), strict=True):
        mask = sample.mask(piece, step)
        phases = phase.at(grid.times(np.arange(piece.start, piece.stop, step)[mask]))
        cuts = draw_cuts(len(phases), surrogates, seed, "gamma profile", piece)
        sums.add(phases[:, None], values[mask], cuts)
    means = sums.means()[:, 0]
    indices = modulation_index(means)
    return GammaProfiles(
        signal=rows[:, 0],
        band=rows[:, 1],
        amplitude=means[0],
        threshold=gaussian_threshold(means[1:]),
        preferred_phase=wrap(np.angle(modulation_vector(means[0]))),
        modulation_index=indices[0],
        p_value=p_value(indices[0], indices[1:]),
    )
