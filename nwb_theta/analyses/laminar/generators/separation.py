"""Independent components of a laminar LFP: PCA, then Infomax."""

from dataclasses import dataclass
from itertools import compress
from typing import Literal

import numpy as np
from pydantic import Field, field_validator
from scipy import fft
from scipy.optimize import linear_sum_assignment
from scipy.signal.windows import hann

from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.filters import analytic_block
from nwb_theta.numerics.grid import Block
from nwb_theta.numerics.ica import ignoring_nonconvergence, principal_axes
from nwb_theta.numerics.parallel import random_stream, thread_map
from nwb_theta.numerics.signal import Signal
from nwb_theta.parameters import Band, Section

Label = Literal["Schaffer", "lacunosum-moleculare", "perforant path", "unlabelled"]

_EXCERPT_S = 2.0
_PAD_S = 0.25
_SAMPLED_RATE_HZ = 300.0  # closer samples add time to the fit, and little information
_MIN_EPOCH_S = 5.0
_SURVEYED = 5  # times the sample is searched for theta
_THETA_HZ, _DELTA_HZ = (6.0, 10.0), (1.0, 4.0)
_NEGLIGIBLE = 1e-3  # of the largest component's variance
_ARTEFACT = 10.0  # times the median excerpt's peak


class GeneratorParameters(Section):
    """Pathway generators by independent component analysis (López-Madrona et al. 2020).

    The defaults fit the gamma band, and keep what is large and recurs throughout the recording.
    """

    section = "generators"

    fit_band_hz: Band = (30.0, 300.0)
    """The band that the ICA is fitted in. Coherent theta can defeat it, so that is left out."""
    sample_s: float = Field(default=200.0, ge=20)
    """How much of the recording is fitted, in excerpts spread evenly over its theta."""
    min_theta_delta_ratio: float = Field(default=2.0, ge=0)
    """The fit prefers excerpts with this much theta, as in the paper's exploration. 0 takes any."""
    pca_variance: float = Field(default=0.99, gt=0, le=1)
    """The share of that band's variance that PCA keeps."""
    max_components: int = Field(default=10, ge=1)
    """The most principal components kept. Electrode noise can hold more than 1% of the variance."""
    min_variance: float = Field(default=0.01, ge=0, lt=1)
    """A generator must carry more than this share of the LFP's variance."""
    epochs: int = Field(default=4, ge=2, le=50)
    """The number of consecutive parts that are fitted apart, to test stability."""
    min_stability: float = Field(default=0.9, ge=0, le=1)
    """A generator's loading must recur in every part with at least this cosine similarity."""
    labels: tuple[Label, ...] = ()
    """One label for each generator, largest first, in place of those taken from the layers."""

    @field_validator("labels")
    @classmethod
    def _each_pathway_once(cls, labels: tuple[Label, ...]) -> tuple[Label, ...]:
        if any(labels.count(label) > 1 for label in labels if label != "unlabelled"):
            raise ValueError("must name each pathway at most once")
        return labels


@dataclass(frozen=True, eq=False)
class Separation:
    """The stable components, by falling variance."""

    loadings: Floats
    """(generator, contact). The largest entry of each is +1."""
    unmixing: Floats
    """(generator, contact): gives each generator's volts at the contact where its loading is 1."""
    variance_share: Floats
    """(generator,): its share of the variance."""
    stability: Floats
    """(generator,): the lowest cosine of its loading with that from any part of the sample."""
    broadband_similarity: Floats
    """How well a fit to the unfiltered LFP reproduces each loading."""

    def activity(self, lfp: Signal) -> Signal:
        """Unmix the LFP into the generators' time courses in volts, as (time, generator)."""
        weights = self.unmixing.T.astype(np.float32)
        return lfp.transformed(lambda volts: volts @ weights, label="Generators")


def separate_generators(
    lfp: Signal, parameters: GeneratorParameters | None = None, seed: int = 0
) -> Separation:
    """Unmix a (time, contact) LFP, and keep the components that are large and stable.

    Parameters
    ----------
    lfp
        Volts as (time, contact), such as `Probe.signal`. It takes 20 s.
    parameters
        The band of the fit, and what counts as large and stable.
    seed
        Of where the fits start.

    Returns
    -------
    Separation
        Loadings and unmixing weights as (generator, contact). Its `activity` gives time courses.
    """
    parameters = parameters or GeneratorParameters()
    broad, filtered = _sample(lfp, parameters)
    samples = [filtered, broad, *np.array_split(filtered, parameters.epochs)]
    (loadings, unmixing), (broad_loadings, _), *epochs = thread_map(
        lambda i: _infomax(samples[i], parameters, random_stream(seed, "infomax", i)),
        range(len(samples)),
    )
    back_projected = np.var(broad @ unmixing.T, axis=0) * np.sum(loadings**2, axis=1)
    share = back_projected / broad.var(axis=0).sum()
    large = np.argsort(-share)[: np.sum(share > parameters.min_variance)]
    stability = np.min([best_match(loadings[large], other) for other, _ in epochs], axis=0)
    stable = stability >= parameters.min_stability
    if not stable.any():
        raise NotApplicableError(
            f"None of {len(share)} independent components is both large and stable; the best "
            f"stability is {stability.max(initial=0):.2f}. If the probe moved, analyse one --epoch."
        )
    kept = large[stable]
    similarity = best_match(loadings[kept], broad_loadings)
    return Separation(loadings[kept], unmixing[kept], share[kept], stability[stable], similarity)


def best_match(loadings: Floats, others: Floats) -> Floats:
    """Match loadings one to one, and give each one's absolute cosine with its partner, or 0."""
    first, second = (x / np.linalg.norm(x, axis=1, keepdims=True) for x in (loadings, others))
    cosines = np.abs(first @ second.T)
    rows, partners = linear_sum_assignment(cosines**4, maximize=True)  # close matches come first
    found = np.zeros(len(loadings))
    found[rows] = cosines[rows, partners]
    return found


def _sample(lfp: Signal, parameters: GeneratorParameters) -> tuple[Floats, Floats]:
    """Read the same (sample, contact) excerpts twice: unfiltered, and in the band of the fit."""
    low, high = parameters.fit_band_hz
    band = (low, min(high, 0.45 * lfp.rate_hz))
    if band[1] <= low:
        raise NotApplicableError(
            f"The LFP holds nothing above {low:g} Hz. Lower generators.fit_band_hz."
        )
    pad = round(max(_PAD_S, 3 / low) * lfp.rate_hz)
    step = max(int(lfp.rate_hz / _SAMPLED_RATE_HZ), 1)

    def excerpt(block: Block) -> tuple[Floats, Floats]:
        volts = lfp.padded(block, pad)
        kept = slice(pad, pad + len(block), step)
        filtered = analytic_block(volts, lfp.rate_hz, band).real[kept].astype(float)
        return volts[kept] - volts[kept].mean(axis=0, dtype=float), filtered

    excerpts = list(thread_map(excerpt, _excerpts(lfp, parameters)))
    # One large artefact would take over the variance, and with it the PCA.
    peaks = np.array([np.abs(filtered).max() for _, filtered in excerpts])
    clean = [excerpts[i] for i in np.flatnonzero(peaks <= _ARTEFACT * np.median(peaks))]
    broad, filtered = map(np.concatenate, zip(*clean, strict=True))
    return broad, filtered


def _excerpts(lfp: Signal, parameters: GeneratorParameters) -> list[Block]:
    """Spread evenly over the time with theta, or over all time if there is too little of that."""
    every = lfp.grid.blocks(round(_EXCERPT_S * lfp.rate_hz))
    blocks = [block for block in every if len(block) >= lfp.rate_hz / 2]
    needed = _MIN_EPOCH_S * parameters.epochs

    def seconds(some: list[Block]) -> float:
        return sum(map(len, some)) / lfp.rate_hz

    def spread(some: list[Block], at_most_s: float) -> list[Block]:
        count = round(len(some) * min(at_most_s / seconds(some), 1))
        return [some[i] for i in np.linspace(0, len(some) - 1, count).astype(int)]

    def has_theta(block: Block) -> bool:
        volts = lfp.values[block.samples].T
        taper = hann(len(block), sym=False).astype(np.float32)
        spectra = fft.rfft((volts - volts.mean(axis=1, keepdims=True)) * taper).T
        frequencies = fft.rfftfreq(len(block), 1 / lfp.rate_hz)
        theta, delta = (
            np.sum(np.abs(spectra[(frequencies >= low) & (frequencies <= high)]) ** 2)
            for low, high in (_THETA_HZ, _DELTA_HZ)
        )
        return bool(theta >= parameters.min_theta_delta_ratio * delta)

    if (available := min(seconds(blocks), parameters.sample_s)) < needed:
        raise NotApplicableError(
            f"Generators need {needed:.0f} s of LFP, and {available:.0f} s can be sampled. "
            "Analyse a longer time, or lower generators.epochs."
        )
    surveyed = spread(blocks, _SURVEYED * parameters.sample_s)
    with_theta = list(compress(surveyed, thread_map(has_theta, surveyed)))
    return spread(with_theta if seconds(with_theta) >= needed else blocks, parameters.sample_s)


def _infomax(
    sample: Floats, parameters: GeneratorParameters, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Run Infomax ICA; return loadings and unmixing rows, with each loading's largest entry +1."""
    from picard import picard

    mean, axes, variances = principal_axes(sample, parameters.max_components)
    if variances[0] <= 0:
        raise NotApplicableError("The probe's LFP is flat. Choose another with --series.")
    wanted = np.searchsorted(np.cumsum(variances), parameters.pca_variance * variances.sum()) + 1
    count = min(wanted, parameters.max_components, np.sum(variances > 1e-10 * variances[0]))
    axes, spread = axes[:count].T, np.sqrt(variances[:count])
    whitening = (axes / spread).T
    start = np.linalg.qr(rng.standard_normal((count, count)))[0]
    with ignoring_nonconvergence():
        _, rotation, _ = picard(
            whitening @ (sample - mean).T,
            ortho=False,
            extended=False,
            whiten=False,
            w_init=start,
            max_iter=100,
            tol=1e-4,
            check_fun=False,
        )
    loadings = ((axes * spread) @ np.linalg.inv(rotation)).T
    scale = np.take_along_axis(loadings, np.abs(loadings).argmax(axis=1)[:, None], axis=1)
    # What little a negligible component holds is mostly leakage, so it would mimic a large one.
    sizes = np.sum(loadings**2, axis=1) * np.sum(rotation**2, axis=1)
    kept = sizes > _NEGLIGIBLE * sizes.max()
    return (loadings / scale)[kept], (rotation @ whitening * scale)[kept]
