"""Completing each plot's docstring from its entry in the report, so that it is written once."""

import inspect
import textwrap
from collections.abc import Iterable, Iterator

from nwb_theta.report.chapter import Chapter, Figure

_ARGUMENTS = {
    "results": "What `nwb_theta.read` returns. It needs {needs}.",
    "ax": "The matplotlib Axes to draw on. Nothing is returned.",
    "row": "The row of `{table}` to draw, counted from 0.",
    "component": "The spectral component, counted from 0: 0 is tSC1.",
    "unit": "The unit's id.",
    "direction": "1 for runs towards higher linear positions, -1 for the others.",
    "signal": "reference, or a generator or electrode as the column `signal` names it.",
    "level": "A position in `glm_precession`'s constant `gamma_levels`, counted from 0.",
    "band": "slow or fast.",
    "gamma_class": "slow, fast or all.",
    "score": "local or nonlocal.",
    "group": "A group of fields: locking, intermediate or precessing.",
    "decoded_from": "The cells behind the score: locking, intermediate, precessing or all.",
    "pairing": "all, locking, intermediate, precessing, or across for locking with precessing.",
    "grouping": "cycle, mock_cycle, place, place_first_half or place_second_half.",
    "factor": "all, speed, direction, gamma class, gamma balance, strong component or synchrony.",
    "feature": "A value of the column `feature` of `{table}`, such as theta_power.",
    "response": "A value of the column `response` of `{table}`, such as icpc.",
    "stage": "A value of the column `stage` of `{table}`.",
    "condition": "What is compared, as the column `condition` names it.",
    "reference": "What that is compared with, as the column `reference` names it.",
    "profile": "ripple_amplitude, sharp_wave_csd, theta_csd or theta_shift.",
    "view": "distribution or powers.",
    "kind": "loading for the voltage, or csd_loading for its current source density.",
    "what": "bits_per_spike, peak_rate, width, centre_position, rate_delta_phi_correlation or "
    'ppc_rem; or "second field" or "other direction", for the theta score there.',
}
_MEASURES = {
    "plot_bands_by_depth": "strength or phase.",
    "plot_behaviour_by_class": "speed, acceleration, jerk, position or start_time.",
    "plot_class_contrast": "x_span, slope or prediction_error.",
    "plot_gamma_state_effect": "precession_slope, pair_slope, field_position, single_phase, "
    "burst_phase or burst_locking.",
    "plot_other_selections": "slope or x_span.",
    "plot_reactivation": "slope or partial_correlation.",
    "plot_score_effect": "local_score, nonlocal_score, score_correlation or difference_variance.",
    "plot_scores_by_state": "local_score, nonlocal_score or score_correlation.",
    "plot_sequence_measure": "slope, x_span, t_span or r2.",
    "plot_sequences_by_gamma_power": "slope, x_span, t_span or accuracy.",
    "plot_theta_by_speed": "frequency or amplitude.",
}
"""What the argument `measure` takes, which differs from plot to plot."""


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
        words = _MEASURES.get(figure.plot.__name__) if name == "measure" else _ARGUMENTS.get(name)
        if words:  # an argument without words stays out, so that the test of the reference fails
            yield from (name, "    " + words.format(needs=needs, table=table))
