"""Generators against the electrodes under them (López-Madrona et al. 2020, Figures 1, 2 and 5)."""

from collections.abc import Callable
from typing import Any

from nwb_theta.analyses.coupling.signal_names import PATHWAY_BANDS, electrode_name
from nwb_theta.effects import PaperTest, Row


def against_electrodes(
    name: str,
    table: str,
    column: str,
    unit: str,
    signals: tuple[str, str] = ("first_signal", "second_signal"),
    summary: Callable[[Row, Any], float] = lambda row, difference: difference,
) -> PaperTest:
    """Declare the test of a row's `column` against that of the electrodes under its generators.

    `summary` makes one number of a column with further axes.
    The paper tests it across animals. It is no calibrated test: unmixing changes these measures
    even where the pathways do nothing of their own.
    """

    def signals_of(row: Row) -> set[str]:
        return {getattr(row, each) for each in signals}

    def raw_row(row: Row) -> Row | None:
        generators = row.tables.get("generators")
        if generators is None or not signals_of(row) <= PATHWAY_BANDS.keys():
            return None
        own = generators[generators["signal"].isin(signals_of(row))]
        wanted = set(map(electrode_name, own["electrode"]))
        if len(wanted) < len(signals_of(row)):  # two generators peak at one electrode
            return None
        return next((x for x in row.tables[table].itertuples() if signals_of(x) == wanted), None)

    return PaperTest(
        f"{name} against electrodes",
        p=None,
        where=lambda row: raw_row(row) is not None,
        measure=lambda row: " and ".join(sorted(signals_of(row))),
        term="generators minus their electrodes",
        estimate=lambda row: summary(row, getattr(row, column) - getattr(raw_row(row), column)),
        unit=unit,
    )
