"""Theta phase precession in slow and in fast gamma sequences."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from nwb_theta.analyses.spatial.fields.detection import FieldSpikes
from nwb_theta.analyses.spatial.fields.precession import (
    PrecessionParameters,
    fit_precession,
    phase_spikes,
)
from nwb_theta.analyses.spatial.sequences.gamma_power import BANDS
from nwb_theta.analyses.spatial.sequences.statistics import Finding
from nwb_theta.analyses.spatial.sequences.table import DecodedSequences
from nwb_theta.analyses.theta.phase import ThetaPhase
from nwb_theta.numerics.arrays import Floats, Ints, Texts
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.parallel import random_stream
from nwb_theta.numerics.watson_wheeler import mardia_watson_wheeler
from nwb_theta.tables import Table, column

_ALPHA = 0.05
_MIN_FIELDS = 5
_CORRELATION_BINS = 5


@dataclass(frozen=True, kw_only=True, eq=False)
class ClassPrecession(Table):
    """Each place field's phase precession in the forward sequences of each gamma class (Zheng et
    al. 2016). The measures are NaN with too few spikes."""

    name = "precession_by_gamma_class"
    nwb_type = "GammaClassPrecession"

    field: Ints = column("The place field", refers_to="place_fields")
    gamma_class: Texts = column("slow or fast")
    n_spikes: Ints = column("The field's spikes in those sequences")
    precession_slope: Floats = column("Negative when precessing", "cycles per field")
    precession_rho: Floats = column("Kempter's signed correlation")
    precession_p_value: Floats = column(
        "Kempter's test of that correlation, which ignores that the slope was fitted"
    )


def precession_by_class(
    sequences: DecodedSequences,
    field_spikes: Sequence[FieldSpikes],
    theta: ThetaPhase,
    parameters: PrecessionParameters | None = None,
    seed: int = 0,
) -> tuple[ClassPrecession, list[Finding]]:
    """From the spikes of each row of `place_fields`."""
    parameters = parameters or PrecessionParameters()
    classes = [
        Intervals.of(sequences.start_time[rows], sequences.stop_time[rows])
        for rows in map(sequences.forward_in, BANDS)
    ]
    usable = (phase_spikes(spikes, theta, parameters) for spikes in field_spikes)
    parts = [spikes.where(times.contains(spikes.times)) for spikes in usable for times in classes]
    lines = [fit_precession(spikes, theta, parameters) for spikes in parts]
    table = ClassPrecession(
        field=np.repeat(np.arange(len(field_spikes)), len(BANDS)),
        gamma_class=np.tile(BANDS, len(field_spikes)),
        n_spikes=np.array([len(spikes) for spikes in parts]),
        precession_slope=np.array([line.slope for line in lines]),
        precession_rho=np.array([line.rho for line in lines]),
        precession_p_value=np.array([line.p_value for line in lines]),
    )
    phases = [theta.at(spikes.times) for spikes in parts]
    return table, [_phase_test(phases[::2], phases[1::2], seed), *_paired_tests(table)]


def _phase_test(slow: list[Floats], fast: list[Floats], seed: int) -> Finding:
    """Theta phases between the classes, with as many spikes of each field in both."""
    rng = random_stream(seed, "theta phase by gamma class")
    sizes = np.minimum(list(map(len, slow)), list(map(len, fast)))
    samples = [
        np.concatenate([rng.permutation(each)[:n] for each, n in zip(fields, sizes, strict=True)])
        for fields in (slow, fast)
    ]
    result = mardia_watson_wheeler(samples)
    return Finding("theta_phase", "mardia_watson_wheeler", "both", 2 * sizes.sum(), np.nan, *result)


def _paired_tests(table: ClassPrecession) -> Iterator[Finding]:
    """Over the fields whose correlation is significant in both classes."""
    in_both = (table.precession_p_value.reshape(-1, 2) < _ALPHA).all(axis=1)
    if (size := int(in_both.sum())) < _MIN_FIELDS:
        return
    slow, fast = table.precession_slope.reshape(-1, 2)[in_both].T
    paired = stats.ttest_rel(slow, fast)
    yield Finding("precession_slope", "paired_t", "both", size, np.mean(slow - fast), *paired)
    if size >= _MIN_FIELDS * _CORRELATION_BINS:
        rho = table.precession_rho.reshape(-1, 2)[in_both].T
        edges = np.quantile(rho, np.linspace(0, 1, _CORRELATION_BINS + 1))
        test = stats.chi2_contingency([np.histogram(each, edges)[0] for each in rho])
        yield Finding(
            "precession_rho", "chi_square", "both", size, np.mean(rho[0] - rho[1]), *test[:2]
        )
