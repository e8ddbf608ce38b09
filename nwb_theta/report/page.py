"""The report of one run."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nwb_theta.errors import warn
from nwb_theta.nwb.labels import as_path
from nwb_theta.nwb.loading import read
from nwb_theta.nwb.results import Results
from nwb_theta.report.chapter import Chapter, Figure
from nwb_theta.report.contents import CHAPTERS
from nwb_theta.report.drawing import png
from nwb_theta.report.html import Picture, require_page_name, write_page
from nwb_theta.report.papers import REFERENCES


@dataclass(frozen=True)
class _Section:
    chapter: Chapter
    pictures: list[Picture]
    methods: str
    opening: str


def write_report(
    path: str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    name: str = "theta",
) -> Path:
    """Write one self-contained HTML page of the results stored as `name`, and return its path.

    By default it goes beside the file, as FILE.html, or FILE.NAME.html for a name of your own.
    """
    results = read(path := as_path(path), name)
    suffix = ".html" if name == "theta" else f".{name}.html"
    page = path.with_suffix(suffix) if output is None else as_path(output)
    require_page_name(page)
    sections = [section for chapter in CHAPTERS if (section := _section(chapter, results))]
    cited = dict.fromkeys(paper for section in sections for paper in section.chapter.papers)
    values = {
        "results": results,
        "file": path.name,
        "sections": sections,
        "papers": {paper: REFERENCES.get(paper, "") for paper in cited},
    }
    return write_page(page, "recording.html", values | _run(results))


def _section(chapter: Chapter, results: Results) -> _Section | None:
    figures = [figure for figure in chapter.figures if figure.applies_to(results)]
    if not figures:
        return None
    pictures = [_picture(figure, results) for figure in figures]
    opening = chapter.opening(results) if chapter.opening else ""
    return _Section(chapter, pictures, chapter.methods(results), opening)


def _picture(figure: Figure, results: Results) -> Picture:
    try:
        return Picture(figure.title, figure.how_to_read, *png(figure, results))
    except (ValueError, LookupError, ArithmeticError) as error:
        # Sparse results can defeat one figure; the rest of the report is still worth having.
        problem = f"The figure '{figure.title}' could not be drawn: {error!r}."
        warn(problem)
        return Picture(figure.title, problem, b"", 0)


def _run(results: Results) -> dict[str, Any]:
    rows = list(results["provenance"].itertuples())
    of_kind = {
        kind: [row for row in rows if row.kind == kind]
        for kind in ("choice", "warning", "step", "option", "parameter", "version")
    }
    return {
        "choices": of_kind["choice"],
        "warnings": of_kind["warning"],
        "done": [row.key for row in of_kind["step"] if row.value == "done"],
        "skipped": [row for row in of_kind["step"] if row.value == "skipped"],
        "options": {row.key: row.value for row in of_kind["option"] if row.value not in ("", "[]")},
        "parameters": of_kind["parameter"],
        "versions": {row.key: row.value for row in of_kind["version"]},
    }
