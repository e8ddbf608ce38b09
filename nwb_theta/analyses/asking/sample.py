"""The cycles on which a question is tested, and what is held equal in them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nwb_theta.analyses.asking.variable import Variable
from nwb_theta.analyses.asking.variables import Variables
from nwb_theta.analyses.spatial.sweeps.readings import SweepReadings
from nwb_theta.analyses.theta.covariates import cycle_covariates
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.stats.confounding import undirected
from nwb_theta.stats.covariates import Covariate, Covariates, Linear

_FEWEST_CYCLES, _FEWEST_OF_A_LEVEL = 150, 20


class Sample(NamedTuple):
    """The cycles on which some outcomes can be tested."""

    rows: Ints
    outcomes: Floats
    """(row, outcome)."""
    covariates: Covariates
    weights: Floats | None = None
    readings: SweepReadings | None = None


def sample_for(
    outcomes: Sequence[Variable],
    predictor: Variable,
    held: Sequence[Variable],
    variables: Variables,
) -> Sample:
    """Choose the cycles, and collect the controls less those that the question's variables are."""
    cycles, position = variables.cycles, variables.context.recording.position
    durations = cycles.stop_time - cycles.start_time
    usual = cycle_covariates(cycles.peak_time, durations, cycles.speed, position)
    if (environments := variables.tables.get("environments")) is not None:
        usual = replace(usual, remapped_s=list(environments.attrs.get("remapping_times", ())))
    values = np.column_stack([x.values for x in outcomes])
    sample = Sample(np.arange(len(cycles)), values, usual.without("acceleration"))
    used = cycles.in_theta_state
    if outcomes[0].name == "frequency":  # or an irregular theta would seem a fast one
        sample = sample._replace(weights=durations)
    if outcomes[0].name == "sweep_length":
        sample, used = _of_sweeps(variables, usual, predictor), np.ones(len(cycles), bool)
    if any(x.of_gamma for x in (*outcomes, predictor, *held)):
        used = used & cycles.intact
    used = used & np.isfinite(sum((x.values for x in held), predictor.values))
    free = {x.stands_for for x in (*outcomes, predictor)}
    if "state" in free:  # speed defines it, and no animal sleeps where it runs
        free |= {"speed", "position"}
    covariates = sample.covariates.without(*free)
    if "direction" in free and "position" in covariates.terms:
        covariates = covariates.plus({"position": undirected(covariates.terms["position"])})
    further = {_control_name(x): _control(x, sample.rows) for x in held}
    sample = sample._replace(covariates=covariates.plus(further))
    sample = within(sample, used[sample.rows] & np.isfinite(sample.outcomes).all(axis=1))
    gamma = [x.values[sample.rows] for x in (*outcomes, predictor) if x.of_gamma]
    if gamma and "firing rate" in free:  # gamma may remap where too few cells do to show it
        return sample._replace(covariates=sample.covariates.with_changes_of(np.transpose(gamma)))
    return sample


def _of_sweeps(variables: Variables, usual: Covariates, predictor: Variable) -> Sample:
    stored = variables.tables.get("sweep_readings")
    if stored is None or (readings := SweepReadings.from_dataframe(stored)) is None:
        raise NotApplicableError(
            "These results hold only shrunk sweep lengths, which cannot be tested. Annotate the "
            "file again, with --overwrite."
        )
    lengths, information, _ = readings.of_cells(off_electrode=predictor.of_gamma)
    place = usual[readings.cycle].terms["position"]
    controls = readings.controls(variables.cycles, place, usual.remapped_s)
    return Sample(readings.cycle, lengths[:, None], controls, information, readings)


def _control_name(variable: Variable) -> str:
    name = variable.name.replace(", ", " ")  # commas separate the controls
    return name if variable.component < 0 else f"{name}[{variable.component}]"


def _control(variable: Variable, rows: Ints) -> Covariate:
    values = variable.values[rows]
    if not variable.levels:
        return Covariate(values)
    return Linear((values[:, None] == np.arange(len(variable.levels))).astype(float))


def within(sample: Sample, kept: Bools) -> Sample:
    weights = None if sample.weights is None else sample.weights[kept]
    return Sample(
        sample.rows[kept], sample.outcomes[kept], sample.covariates[kept], weights, sample.readings
    )


def too_few(values: Floats, is_category: bool) -> str:
    """Say why these values of a predictor allow no test; nothing if they do."""
    if len(values) < _FEWEST_CYCLES:
        return (
            f"All of its variables are known in {len(values)} cycles of theta, and a test needs "
            f"{_FEWEST_CYCLES}. If the recording has more, check the variables' values and clock."
        )
    if not np.ptp(values) > 1e-9 * np.abs(values).max():
        return "The predictor is the same in all the cycles in which the variables are known."
    if is_category and (fewest := min(values.sum(), (1 - values).sum())) < _FEWEST_OF_A_LEVEL:
        return f"One side has {fewest:.0f} cycles, and a test needs {_FEWEST_OF_A_LEVEL}."
    return ""


def tracked(sample: Sample, values: Floats, is_category: bool) -> tuple[Sample, tuple[str, ...]]:
    """Keep the cycles with tracking or, if a test needs the others, give up speed and position."""
    covariates = sample.covariates
    names = tuple(x for x in ("speed", "position") if x in covariates.names)
    known = np.ones(len(covariates), bool)
    for name in names:
        known &= np.isfinite(covariates.terms[name].values.reshape(len(known), -1)[:, 0])
    if too_few(values[sample.rows[known]], is_category):
        return sample._replace(covariates=covariates.without(*names)), names
    return within(sample, known), ()
