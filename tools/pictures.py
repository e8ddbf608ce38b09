"""Redraw the manual's pictures from an annotated demo: `python -m tools.pictures DEMO.nwb`."""

import sys
from collections.abc import Callable
from pathlib import Path

import matplotlib.pyplot as plt

import nwb_theta
from nwb_theta import report
from nwb_theta.report.contents import CHAPTERS
from tools.screenshot import photograph_viewer

_FOLDER = Path(__file__).parents[1] / "docs" / "pictures"
_PLOTS: dict[str, Callable[..., object]] = {
    "cycles": report.plot_trace,
    "components": report.plot_component_patterns,
    "ripples": report.plot_average_ripple,
    "guardamagna-2023": report.plot_basin_by_depth,
    "lopez-madrona-2020": report.plot_comodulogram,
    "cells": report.plot_theta_locking,
    "track": report.plot_linear_position,
    "place-fields": report.plot_rate_maps,
    "spiking-glm": report.plot_glm_map,
    "zheng-2016": report.plot_average_sequence,
    "sweeps": report.plot_sweep_profile,
    "population": report.plot_ensemble_speed_controls,
    "stages": report.plot_stage_effects,
}
"""By the name of the methods page. Each is drawn as its first panel in the report."""


def main(path: Path) -> None:
    results = nwb_theta.read(path)
    figures = {figure.plot: figure for chapter in CHAPTERS for figure in chapter.figures[::-1]}
    plt.rcParams |= {"font.size": 9, "legend.frameon": False}
    plt.rcParams |= {"axes.spines.top": False, "axes.spines.right": False}
    for page, plot in _PLOTS.items():
        canvas, ax = plt.subplots(figsize=(6.4, 3.4), layout="constrained")
        if plot is report.plot_basin_by_depth:
            plot(results, ax, results.gamma_basins["band"].eq("slow").argmax())
        else:
            figures[plot].panels(results)[0](ax)
        canvas.savefig(_FOLDER / f"{page}.png", dpi=100, metadata={"Software": None})
        plt.close(canvas)
    photograph_viewer(path, _FOLDER / "viewer.png", finding="sweeps")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
