"""Where in the reference's theta cycle each signal's gamma is strongest."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from nwb_theta.analyses.coupling.coupling_table import DEPTH_UNIT
from nwb_theta.analyses.coupling.modulation import modulation_index, modulation_vector
from nwb_theta.analyses.coupling.parameters import CouplingParameters
from nwb_theta.analyses.coupling.sampling import ThetaSample
from nwb_theta.analyses.coupling.signal_names import signal_item
from nwb_theta.analyses.coupling.swaps import Groups, SwappedSums, recombined
from nwb_theta.analyses.coupling.waveform import working_step
from nwb_theta.analyses.theta.phase import ThetaPhase
from nwb_theta.effects import PaperTest
from nwb_theta.numerics.arrays import Floats, Texts
from nwb_theta.numerics.circular import wrap
from nwb_theta.numerics.grid import Block
from nwb_theta.numerics.parallel import random_stream, thread_map
from nwb_theta.numerics.signal import Signal
from nwb_theta.numerics.subbands import Subbands
from nwb_theta.stats.held_out import held_out_length
from nwb_theta.stats.surrogates import gaussian_threshold, p_value
from nwb_theta.tables import Table, column, interval_of


@dataclass(frozen=True, kw_only=True, eq=False)
class GammaProfiles(Table):
    """Gamma amplitude along the reference's theta cycle (López-Madrona et al. 2020)."""

    name = "gamma_profiles"
    nwb_type = "GammaProfileTable"
    tests = (
        PaperTest(
            "gamma profile", "modulation_depth", measure="{signal}, {band} gamma", item=signal_item
        ),
    )

    signal: Texts = column("The reference or a generator")
    band: Texts = column("slow, medium or fast gamma")
    amplitude: Floats = column("The mean in equal bins of theta phase from 0", "V", dims=("phase",))
    threshold: Floats = column(
        "The 95th percentile of a Gaussian fit to each bin's surrogates", "V", dims=("phase",)
    )
    preferred_phase: Floats = column("The angle of the mean vector", "rad")
    modulation_index: Floats = column("Tort's index, from 0 to 1")
    p_value: Floats = column(
        "The paper's test of the index, against surrogates that shift theta phase. Theta's "
        "harmonics can make it small in the slow band: see coupling.p_gamma"
    )
    modulation_depth: Floats | None = column(
        "How far the amplitude swings to each side of its mean; 0 on average without coupling",
        DEPTH_UNIT,
        optional=True,
    )
    depth_interval: Floats | None = interval_of("modulation_depth", optional=True)


def gamma_by_phase(
    signals: Mapping[str, Signal],
    phase: ThetaPhase,
    sample: ThetaSample,
    parameters: CouplingParameters | None = None,
    seed: int = 0,
    bandwidth_hz: float = np.inf,
    artefact_depth: float = 0.0,
) -> GammaProfiles:
    """Average each band by theta phase. Intervals widen by `artefact_depth`."""
    parameters = parameters or CouplingParameters()
    grid, surrogates = sample.grid, parameters.profile_surrogates
    bands, step = parameters.gamma_bands(min(bandwidth_hz, grid.rate_hz / 2)), working_step(grid)
    rows = np.array(list(product(signals, bands)))
    rng, shape = random_stream(seed, "gamma profile"), (1, parameters.phase_bins, len(rows))
    sums = SwappedSums(shape, Groups(sample.duration_s, grid.rate_hz / step), rng)

    def envelopes(piece: Block) -> Floats:
        spectra = [Subbands.of(signal, piece, step) for signal in signals.values()]
        return np.abs(np.concatenate([each.several([*bands.values()]) for each in spectra])).T

    for piece, values in zip(sample.pieces, thread_map(envelopes, sample.pieces), strict=True):
        mask = sample.mask(piece, step)
        phases = phase.at(grid.times(np.arange(piece.start, piece.stop, step)[mask]))
        sums.add(phases[:, None], values[mask])
    versions = sums.versions()
    means, by_group = versions.observed[0], 2 * modulation_vector(versions.by_group)[:, 0]
    indices, shares = modulation_index(means), versions.shares[:, :, 0]
    papers = recombined(shares[:, 1:], surrogates, rng)
    p_values = p_value(indices, modulation_index(recombined(shares, surrogates, rng)))
    depths = [held_out_length(by_group[:, [i]], versions.sizes, p) for i, p in enumerate(p_values)]
    allowance = artefact_depth * np.array([-1, 1])
    return GammaProfiles(
        signal=rows[:, 0],
        band=rows[:, 1],
        amplitude=means,
        threshold=gaussian_threshold(papers),
        preferred_phase=wrap(np.angle(modulation_vector(means))),
        modulation_index=indices,
        p_value=p_values,
        modulation_depth=np.array([depth.estimate for depth in depths]),
        depth_interval=np.array([depth.interval + allowance for depth in depths]),
    )
