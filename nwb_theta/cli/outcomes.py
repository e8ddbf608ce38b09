"""What a batch prints."""

from collections import Counter
from collections.abc import Sequence

from rich import box
from rich.table import Column, Table
from rich.text import Text

from nwb_theta.pipeline.batch import Outcome
from nwb_theta.pipeline.terminal import Printer, printable

_STYLES = {"annotated": "green", "skipped": "yellow", "failed": "bold red"}


def print_outcome(outcome: Outcome) -> None:
    Printer().out(f"{outcome.status:<9} {printable(str(outcome.path))}", highlight=False)


def print_outcomes(outcomes: Sequence[Outcome]) -> None:
    counts = Counter(outcome.status for outcome in outcomes)
    table = Table(
        Column("File", overflow="fold"),
        Column("Outcome", no_wrap=True),
        Column("Seconds", justify="right"),
        Column("Steps done, or the cause", overflow="fold"),
        box=box.SIMPLE_HEAD,
        caption=", ".join(f"{count} {status}" for status, count in counts.items()),
    )
    for outcome in outcomes:
        table.add_row(
            Text(printable(str(outcome.path))),
            Text(outcome.status, _STYLES[outcome.status]),
            f"{outcome.seconds:.0f}",
            Text(printable(outcome.detail)),
        )
    Printer().print(table)
