"""What `ask` prints."""

from collections.abc import Iterator
from pathlib import Path
from textwrap import shorten

import pandas as pd
from rich.text import Text

from nwb_theta.analyses.asking.variables import Variables
from nwb_theta.pipeline.terminal import labelled, printable

_MEANING = 64  # characters


def answer_lines(answers: pd.DataFrame, figure: Path | None) -> Iterator[Text]:
    yield from (Text(printable(sentence)) for sentence in answers.attrs["sentences"])
    if (tests := answers["p_value"].count()) > 1:
        yield Text(f"These {tests} p-values are not corrected for their number.", "dim")
    if figure:
        yield Text(printable(f"The figure is {figure}."), "dim")


def name_lines(variables: Variables) -> Iterator[Text]:
    yield Text('Ask "OUTCOME ~ PREDICTOR", with + before anything further to hold equal, of:')
    width = max(map(len, variables.offers))
    for name, offer in variables.offers.items():
        yield labelled(
            offer.group,
            "cyan",
            f"{name:<{width}}",
            shorten(offer.meaning, _MEANING, placeholder="…"),
        )
