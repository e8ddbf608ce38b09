"""Running a figure's code without rendering it, which takes five times as long.

The demo's test renders every figure.
"""

from matplotlib.figure import Figure as Canvas


def plots(figure, results):
    """Whether the figure applies, and each of its panels puts something on its axes."""

    def filled(panel):
        panel(ax := Canvas().add_subplot())
        return ax.has_data() or bool(ax.texts)

    return figure.applies_to(results) and all(map(filled, figure.panels(results)))
