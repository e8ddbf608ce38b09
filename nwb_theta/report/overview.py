"""The report's first screen, and the sentences with which its methods begin and end."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from nwb_theta.attention import skips_by_cause
from nwb_theta.nwb.results import Results
from nwb_theta.provenance import events_in
from nwb_theta.report.sections import Exhibit

_COUNTED = {
    "cycles": "theta cycles",
    "tsc": "spectral components",
    "gamma_basins": "gamma basins",
    "generators": "generators",
    "cells": "units",
    "place_fields": "place fields",
    "laps": "laps",
    "ripples": "ripples",
}
BEST_FIGURES = {
    "theta_locking": "Theta locking",
    "theta_speed": "Theta and running speed",
    "components": "What each component measures",
    "ensembles": "Is it only speed or place?",
    "locking": "Locking by strength",
    "reactivation": "Co-firing that grows",
    "stages": "Effects at equal speed",
    "coupling": "Comodulograms",
    "direction": "Directionality",
    "pathways": "Whose theta does each gamma follow?",
    "synchrony": "Does gamma go with synchrony?",
    "basins": "Gamma basins by frequency",
    "precession": "From precession to locking",
    "precession_by_gamma": "Slow against medium gamma, at equal behaviour",
    "firing_by_gamma": "What each covariate adds",
    "sequences": "Average sequence",
    "sequences_by_gamma": "Slow against fast gamma, at equal behaviour",
    "gamma_phase": "Gamma phase of spikes",
    "sweeps": "The sweep",
    "sweeps_by_gamma": "What changes a sweep",
    "sweeps_together": "Do cells sweep together?",
    "sweeps_alternate": "Left and right",
    "sweeps_choose": "Sweeps at forks",
}
"""For a finding's key, the title of the figure that shows it best."""


def at_a_glance(results: Results) -> list[tuple[str, str]]:
    """List the run's main numbers, each with its label."""
    counts = [(f"{len(results[x]):,}", label) for x, label in _COUNTED.items() if x in results]
    return [*counts[:1], *_of_theta(results), *counts[1:]]


def _of_theta(results: Results) -> Iterator[tuple[str, str]]:
    if (cycles := results.get("cycles")) is None:
        return
    durations = cycles["stop_time"] - cycles["start_time"]
    yield f"{durations.sum() / 60:.1f} min", "in cycles"
    yield f"{1 / durations.median():.1f} Hz", "median frequency"


def of_the_run(results: Results) -> dict[str, Any]:
    """Sort the provenance for the page."""
    rows = events_in(results["provenance"])
    of_kind = {
        kind: [row for row in rows if row.kind == kind]
        for kind in ("choice", "warning", "step", "option", "parameter", "version")
    }
    choices, steps = of_kind["choice"], of_kind["step"]
    return {
        "choices": choices,
        "guesses": [choice for choice in choices if choice.key_guess],
        "warnings": of_kind["warning"],
        "done": [row.key for row in steps if row.value == "done"],
        "failed": [row for row in steps if row.value == "failed"],
        "skipped": skips_by_cause(steps),
        "options": {row.key: row.value for row in of_kind["option"] if row.value not in ("", "[]")},
        "parameters": of_kind["parameter"],
        "versions": {row.key: row.value for row in of_kind["version"]},
    }


def figures_of(findings: pd.DataFrame, exhibits: Sequence[Exhibit]) -> dict[str, str]:
    """Find the anchor of each answered finding's best figure, or else of one from its table."""
    anchors = {}
    for finding in findings.dropna(subset="p_value").itertuples():
        best = [x for x in exhibits if x.figure.title == BEST_FIGURES.get(finding.key)]
        of_source = [
            x for x in exhibits if finding.source in (y.partition(".")[0] for y in x.figure.needs)
        ]
        if fitting := best or of_source:
            anchors[finding.key] = fitting[0].picture.anchor
    return anchors


def data_in_words(results: Results) -> str:
    """Say what was analysed, for a paper's methods."""
    counts = [f"{len(results[x]):,} {label}" for x, label in _COUNTED.items() if x in results]
    if not counts:
        return ""
    listed = " and ".join(filter(None, (", ".join(counts[:-1]), counts[-1])))
    return f"The analysis rests on {listed}."
