"""Completing each plot's docstring from its entry in the report, so that it is written once."""

import inspect
import textwrap
from collections.abc import Iterable, Iterator

from nwb_theta.report.chapter import Chapter, Figure

_ARGUMENTS = {
    "results": "What `nwb_theta.read` returns. It needs {needs}.",
    "ax": "The matplotlib Axes to draw on. Nothing is returned.",
    "row": "The row of `{table}` to draw, counted from 0.",
    "component": "The spectral component, as a row of its table counted from 0.",
    "unit": "The unit's id.",
    "direction": "1 for runs towards higher linear positions, -1 for the others.",
    "signal": "reference, or a generator or electrode as the column `signal` names it.",
    "measure": "What to draw, by its name in `{table}`.",
    "feature": "What to draw, by its name in `{table}`.",
    "level": "Which level of gamma balance, counted from 0.",
    "band": "slow or fast.",
    "gamma_class": "slow, fast or all.",
    "score": "local or nonlocal.",
    "group": "A group of cells: locking, intermediate or precessing.",
}
_ANY_OTHER = "Selects the panel, as it is named in `{table}`."


def describe_plots(chapters: Iterable[Chapter]) -> None:
    figures = {figure.plot: figure for chapter in chapters for figure in chapter.figures[::-1]}
    for plot, figure in figures.items():
        if "\nParameters\n" not in (own := inspect.getdoc(plot) or f"{figure.title}."):
            plot.__doc__ = "\n".join([own, "", *_sections(figure)])


def _sections(figure: Figure) -> Iterator[str]:
    needs = ", ".join(f"`{need}`" for need in figure.needs)
    table = figure.needs[0].partition(".")[0] if figure.needs else "its table"
    yield from (textwrap.fill(figure.how_to_read, 96), "", "Parameters", "----------")
    for name in inspect.signature(figure.plot).parameters:
        yield name
        yield "    " + _ARGUMENTS.get(name, _ANY_OTHER).format(needs=needs, table=table)
