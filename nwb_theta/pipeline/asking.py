"""Asking a question of results that are stored."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from nwb_theta.analyses.asking.answers import Answer, answer
from nwb_theta.analyses.asking.formula import Formula
from nwb_theta.analyses.asking.variables import Variables
from nwb_theta.analyses.effects import Effects
from nwb_theta.errors import ThetaError, warnings_to
from nwb_theta.numerics.parallel import single_threaded_blas
from nwb_theta.nwb.format import MARKER
from nwb_theta.nwb.labels import as_path
from nwb_theta.nwb.loading import read
from nwb_theta.nwb.results import Results
from nwb_theta.pipeline.options import as_source
from nwb_theta.pipeline.plan import all_sections
from nwb_theta.pipeline.provenance import recorded_run
from nwb_theta.pipeline.reopening import reopened

Name = str | os.PathLike[str]


def ask(
    source: Any,
    question: str | Sequence[str],
    data: Mapping[str, Any] | None = None,
    *,
    name: str = "theta",
    figure: Name | None = None,
    inputs: Name | Sequence[Name] | None = None,
    config: Name | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Test whether a measure of theta cycles follows a variable of your own. Nothing is stored.

    Speed, place, the cycle's duration and drift are held equal, as far as they can be told from
    the predictor, and the error follows how slowly the predictor changes.

    Parameters
    ----------
    source
        The path of an annotated file or of a results file, an annotated NWBFile, or the `Results`
        of a file.
    question
        ``"OUTCOME ~ PREDICTOR"``, or a list of such. Further terms, after ``+``, are held equal
        too. An unknown name is refused with the list of those that exist.
    data
        Further variables by name. Each is a tuple ``(times, values)``, an array with a value for
        each cycle, a DataFrame with `start_time` and `stop_time`, a pandas Series indexed by
        seconds, or a series or table of pynwb or pynapple. Times are on the file's clock.
    name
        The processing module to read.
    figure
        An SVG, PDF or PNG file for the outcome against the predictor, at equal controls.
    inputs
        Where the run's input files, or their folder, are now, if they have been moved.
    config, parameters
        Parameters in place of the run's, as for `annotate`: zones, for example.

    Returns
    -------
    DataFrame
        With the columns of `effects`: a row for each component, and for each level of a category
        against its first. ``attrs["sentences"]`` has each row as a sentence for a paper.

    Raises
    ------
    ThetaError
        If the question is malformed, or names what the file does not have.

    Examples
    --------
    >>> import nwb_theta
    >>> from nwb_theta.simulate import lifelike, simulate
    >>> path = simulate(lifelike(run_s=60, cells=0)).write("session.nwb")
    >>> _ = nwb_theta.annotate(path, steps="cycles", quiet=True)
    >>> nwb_theta.ask(path, "frequency ~ speed")[["unit", "controls"]]
            unit                    controls
    0  Hz per SD  position, direction, drift
    """
    formulas = formulas_of(question)
    if figure is not None:
        from nwb_theta.report.answers import format_of, save_answers

        format_of(as_path(figure))
    with variables_of(source, name, data, inputs, config, parameters) as variables:
        answers = [x for formula in formulas for x in answer(formula, variables)]
    if figure is not None:
        save_answers(answers, as_path(figure))
    return as_table(answers)


def formulas_of(questions: str | Sequence[str]) -> list[Formula]:
    several = isinstance(questions, list | tuple) and questions
    return list(dict.fromkeys(map(Formula.parse, several or [str(questions)])))


def as_table(answers: Sequence[Answer]) -> pd.DataFrame:
    effects = Effects.of([x.effect for x in answers])
    assert effects is not None
    table = effects.to_dataframe()
    table.attrs["sentences"] = tuple(x.sentence for x in answers)
    return table


@contextmanager
def variables_of(
    source: Any,
    name: str = "theta",
    data: Any = None,
    inputs: Any = None,
    config: Name | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> Iterator[Variables]:
    """Read a run's results, and open its inputs for the position and for the user's variables."""
    results = source if isinstance(source, Results) else read(source, name)
    if MARKER not in results or (results is source and results.path is None):
        raise ThetaError("A question needs a file, or an NWBFile, that annotate has run on.")
    path, kinds = results.path or Path(), all_sections()
    wanted = [kind.section for kind in kinds if kind.section != "tsc"]  # its file is not needed
    with ExitStack() as stack:
        stack.enter_context(single_threaded_blas())
        stack.enter_context(warnings_to(lambda message: None))  # the run gave them, and stored them
        recorded, asked = recorded_run(results[MARKER], path, inputs, wanted)
        recorded = recorded if results.path else source
        context = stack.enter_context(
            reopened(recorded, asked, kinds, as_source(config), parameters)
        )
        yield Variables(context, results, data)
