"""Theta-nested spectral components (tSCs) of the cycles' spectral signatures."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import stats
from scipy.optimize import linear_sum_assignment

from nwb_theta.effects import Row, StoredTest
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Bools, Floats, Texts
from nwb_theta.numerics.ica import principal_axes, project, rotation
from nwb_theta.numerics.parallel import random_stream
from nwb_theta.parameters import Section
from nwb_theta.stats.jackknife import jackknife_error
from nwb_theta.tables import Table, column, constant, error_of

FEWEST_CYCLES = 100
_RESTARTS, _ITERATIONS = 8, 200
_ERROR_STRETCHES = 20
THETA_HARMONICS = 2.25
_LONG_TAIL = 1.0  # noise gives a skewness of about 0.4
_CYCLES_PER_STRETCH = 50
_VALLEY = 0.9  # of a peak: without such a dip below it, it is the shoulder of a slower one
PUBLISHED_HZ = {"tSC1": 22, "tSC2": 35, "tSC3": 54, "tSC4": 80, "tSC5": 169}
_SAME_RATIO = 1.21  # half the way, in octaves, between the closest two of them


class ComponentParameters(Section):
    """Spectral components, and which cycles they are fitted on.

    The section `tsc` of the config file. docs/parameters.toml describes each field.
    """

    section = "tsc"

    components: Annotated[int, Field(ge=1, le=20)] = 5
    """The principal components kept, and so the number of tSCs."""
    threshold_sd: Annotated[float, Field(gt=0, le=20)] = 2.0
    """A strong cycle lies this many robust SDs above the median (Equation 1)."""
    artefact_sd: Annotated[float, Field(gt=0)] = 15.0
    """Cycles whose mean amplitude is this many robust SDs above the median are not fitted."""
    fit_epoch: str | None = None
    """Fit on the epochs with this tag, and apply the components to all cycles."""
    from_file: str | None = None
    """Apply the components of this annotated file, and fit none."""
    from_name: str = "theta"
    """The module in `from_file`."""
    surrogates: Annotated[int, Field(ge=0, le=100_000)] = 999
    """The most draws of burst-free cycles for `p_value`; 0 leaves it out."""


def is_testable(row: Row) -> bool:
    """Test whether a stored component is neither theta's waveform, nor spikes or muscle."""
    return not (getattr(row, "near_theta", False) or getattr(row, "broadband", False))


@dataclass(frozen=True, kw_only=True, eq=False)
class SpectralComponents(Table):
    """Theta-nested spectral components (Lopes-dos-Santos et al. 2018), by rising frequency.

    Each field is an array with one row per component, or a constant of the table. docs/format.md
    gives their meanings and units. Name a component by its `pattern_frequency`.
    """

    name = "tsc"
    nwb_type = "TSC"
    tests = (
        StoredTest(
            "component bursts",
            "skewness",
            controls=("theta", "spectrum"),
            where=is_testable,
            component="row",
            unit="skewness",
            chance=lambda row: getattr(row, "chance_skewness", np.nan),
            n="n_fitted",
            alternative="greater",
        ),
    )

    peak_frequency: Floats = column(
        "The frequency with the largest weight, which orders the rows. It can lie far from the "
        "oscillation: name the component by pattern_frequency",
        "Hz",
    )
    weights: Floats = column(
        "Strength is weights · (signature - mean_signature)", "1/V", dims=("frequency",)
    )
    threshold: Floats = column("Cycles above this strength are strong (Equation 1)", "SD")
    pattern: Floats = column(
        "The change in the fitted signatures per SD of strength", "V", dims=("frequency",)
    )
    pattern_frequency: Floats = column(
        "The pattern's main peak: its highest, but for any below the one that follows strength "
        "most closely",
        "Hz",
    )
    skewness: Floats | None = column("Of strength over the fitted cycles", optional=True)
    p_value: Floats | None = column(
        "The chance of such a skewness with the same theta and spectrum but no bursts",
        optional=True,
    )
    reliability: Floats | None = column(
        "The correlation between its strengths as fitted on each of two halves of the cycles",
        optional=True,
    )
    skewness_se: Floats | None = error_of(
        "skewness", "The standard error of skewness, over stretches of time", optional=True
    )
    chance_skewness: Floats | None = column(
        "The mean skewness without bursts, plus what clipping, leaks and lone cycles could give",
        optional=True,
    )
    near_theta: Bools | None = column(
        "Whether it cannot be told from theta's own waveform, as it is too slow or keeps its phase "
        "from cycle to cycle. If so, p_value and p_nesting are 1",
        optional=True,
    )
    broadband: Bools | None = column(
        "Whether leaked spikes or muscle can explain it, as its strong cycles gain as much power "
        "at 260-320 Hz. If so, p_value and p_nesting are 1",
        optional=True,
    )
    frequencies: Floats = constant("The frequency axis", "Hz", dims=("frequency",))
    mean_signature: Floats = constant(
        "The mean signature of the fitted cycles", "V", dims=("frequency",)
    )
    explained_variance: float | None = constant(
        "The components' share of the fitted signatures' variance", "fraction", optional=True
    )
    n_fitted: int | None = constant("The number of fitted cycles", optional=True)

    @property
    def above_theta(self) -> Bools:
        """The components that are not `near_theta`."""
        return np.ones(len(self), bool) if self.near_theta is None else ~self.near_theta

    @property
    def testable(self) -> Bools:
        """The components that are neither `near_theta` nor `broadband`."""
        return self.above_theta if self.broadband is None else self.above_theta & ~self.broadband

    def beside_theta(self, theta_hz: float) -> "SpectralComponents":
        """Set `near_theta`, since uneven theta has energy up to its second harmonic."""
        return replace(self, near_theta=self.pattern_frequency <= THETA_HARMONICS * theta_hz)

    def strengths(self, signatures: Floats) -> "ComponentStrengths":
        """Apply the components to (cycle, frequency) signatures on the same frequency axis."""
        strength = project(signatures, self.mean_signature, self.weights)
        return ComponentStrengths(tsc_strength=strength, tsc_strong=strength > self.threshold)


@dataclass(frozen=True, kw_only=True, eq=False)
class ComponentStrengths(Table):
    """Each cycle's strength in each component.

    Both fields are (cycle, component) arrays, which are stored as columns of `cycles`.
    """

    name = "cycles"
    of_gamma = True

    tsc_strength: Floats = column(
        "Strength in each row of the tsc table; NaN in an artefact",
        "SD over the fitted cycles",
        dims=("component",),
    )
    tsc_strong: Bools = column(
        "Whether the strength is above that component's threshold", dims=("component",)
    )


def fit_components(
    signatures: Floats,
    frequencies_hz: Floats,
    parameters: ComponentParameters | None = None,
    seed: int = 0,
) -> SpectralComponents:
    """Unmix the cycles' signatures into spectral components, by PCA and then FastICA.

    Noise gives plausible components too; the step `tsc` tests them against it.

    Parameters
    ----------
    signatures : (cycle, frequency) array
        From `spectral_signatures`, in order of time. Rows of NaN and artefacts are left out.
    frequencies_hz : (frequency,) array
        Their axis.
    parameters : ComponentParameters, optional
        By default five components, as in the paper.
    seed : int
        Of FastICA's starts. The best of eight is kept, so the result hardly depends on it.

    Returns
    -------
    SpectralComponents
        Its method `strengths` gives each cycle's strength in each.

    Examples
    --------
    >>> hz = np.arange(10.0, 201)
    >>> bursts = np.exp(-8 * np.log(hz / np.array([[35], [80]])) ** 2)
    >>> signatures = np.random.default_rng(0).lognormal(0, 0.5, (2000, 2)) @ bursts
    >>> fit_components(signatures, hz, ComponentParameters(components=2)).pattern_frequency
    array([35., 80.])
    """
    parameters = parameters or ComponentParameters()
    fitted = signatures[fit_for_use(signatures, parameters)]
    if len(fitted) < (needed := max(FEWEST_CYCLES, 20 * parameters.components)):
        raise NotApplicableError(
            f"Components need {needed} theta cycles to fit, and there are {len(fitted)}. Analyse "
            "more time, or apply another file's components with --set tsc.from_file=FILE."
        )
    rng = random_stream(seed, "tsc")
    mean, weights, explained = unmix(fitted, parameters.components, _RESTARTS, rng)
    weights = weights[np.argsort(weights.argmax(axis=1), kind="stable")]
    strength = project(fitted, mean, weights)
    spread = stats.median_abs_deviation(strength, scale="normal")
    pattern = strength.T.astype(fitted.dtype) @ fitted / len(fitted)
    closest = np.argmax(pattern / np.maximum(fitted.std(axis=0), 1e-30), axis=1)
    return SpectralComponents(
        peak_frequency=frequencies_hz[weights.argmax(axis=1)],
        weights=weights,
        threshold=np.median(strength, axis=0) + parameters.threshold_sd * spread,
        pattern=pattern,
        pattern_frequency=frequencies_hz[list(map(_main_peak, pattern, closest))],
        skewness=stats.skew(strength),
        reliability=_reliability(fitted, strength, rng),
        skewness_se=_skewness_error(strength),
        frequencies=frequencies_hz,
        mean_signature=mean,
        explained_variance=explained,
        n_fitted=len(fitted),
    )


def published_matches(frequencies_hz: Floats, among: Bools) -> Texts:
    """Give each published component's name to the nearest of these, if that is near enough."""
    names = np.full(len(frequencies_hz), "", "U4")
    for name, hz in PUBLISHED_HZ.items():
        apart = np.where(among, np.abs(np.log(frequencies_hz / hz)), np.inf)
        if apart.min() <= np.log(_SAME_RATIO):
            names[apart.argmin()] = name
    return names


def _skewness_error(strength: Floats) -> Floats:
    parts = np.array_split(np.arange(len(strength)), _ERROR_STRETCHES)
    return jackknife_error(np.array([stats.skew(np.delete(strength, rows, 0)) for rows in parts]))


def _main_peak(pattern: Floats, closest: int) -> int:
    """Find the highest peak, but for slower activity, which has more volts however loosely it
    follows. `closest` is the frequency that correlates best with strength."""
    peak = _uphill(pattern, closest)
    first = int(np.flatnonzero(pattern[:peak] < _VALLEY * pattern[peak]).max(initial=0))
    return first + int(pattern[first:].argmax())


def _uphill(values: Floats, index: int) -> int:
    """Climb to the local maximum above `index`."""
    while True:
        first = max(index - 1, 0)
        highest = first + int(values[first : index + 2].argmax())
        if values[highest] <= values[index]:
            return index
        index = highest


def fit_for_use(signatures: Floats, parameters: ComponentParameters) -> Bools:
    """Select the cycles that are no outliers, a few of which would take a whole component."""
    size = signatures.mean(axis=1)
    if not np.isfinite(size).any():
        return np.zeros(len(size), bool)
    spread = stats.median_abs_deviation(size, scale="normal", nan_policy="omit")
    return size <= np.nanmedian(size) + parameters.artefact_sd * spread


def unmix(
    data: Floats, count: int, restarts: int, rng: np.random.Generator
) -> tuple[Floats, Floats, float]:
    """Run PCA and FastICA, and return the mean, the unmixing rows and their share of variance."""
    mean, axes, variances = principal_axes(data, count)
    if count > len(variances) or not variances[count - 1] > 1e-10 * variances[0]:
        raise NotApplicableError(
            f"The signatures vary in fewer than {count} ways. Lower tsc.components."
        )
    whitening = axes / np.sqrt(variances[:count, None])
    white = project(data, mean, whitening)
    turn = rotation(white, restarts, rng, _ITERATIONS)
    signs = _signs(data, white @ turn.T)
    return mean, signs[:, None] * turn @ whitening, float(variances[:count].sum() / variances.sum())


def _signs(data: Floats, sources: Floats) -> Floats:
    """Make a long tail positive. A rhythm in every cycle has none, so its amplitude decides."""
    skewness = np.mean(sources**3, axis=0)
    correlations = sources.T.astype(data.dtype) @ data / np.maximum(data.std(axis=0), 1e-30)
    closest = correlations[np.arange(len(skewness)), np.abs(correlations).argmax(axis=1)]
    return np.where(np.where(np.abs(skewness) > _LONG_TAIL, skewness, closest) < 0, -1.0, 1.0)


def counterparts(strength: Floats, others: Floats) -> Floats:
    """Order the columns of `others` so that they correlate most with those of `strength`."""
    count = strength.shape[1]
    correlations = np.corrcoef(strength.T, others.T)[:count, count:]
    return others[:, linear_sum_assignment(np.abs(correlations), maximize=True)[1]]


def _reliability(fitted: Floats, strength: Floats, rng: np.random.Generator) -> Floats:
    """Correlate the fits to two halves, which alternate in order to share drifts but not bursts."""
    odd = np.arange(len(fitted)) // _CYCLES_PER_STRETCH % 2 == 1
    fits = [unmix(fitted[half], strength.shape[1], _RESTARTS // 2, rng) for half in (odd, ~odd)]
    first, second = (counterparts(strength, project(fitted, *fit[:2])) for fit in fits)
    return np.abs(stats.pearsonr(first, second, axis=0).statistic)
