"""What a batch prints."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from rich import box
from rich.table import Column, Table
from rich.text import Text

from nwb_theta.nwb.labels import label_of
from nwb_theta.pipeline.batch import Outcome
from nwb_theta.pipeline.terminal import Printer, printable

_STYLES = {"annotated": "green", "skipped": "yellow", "failed": "bold red"}


def _shown(source: Path | str) -> str:
    if isinstance(source, Path) and source.is_relative_to(Path.cwd()):
        source = source.relative_to(Path.cwd())
    return printable(label_of(source))


def print_outcome(outcome: Outcome, verbose: bool = False) -> None:
    log = [f"  {printable(line)}" for line in outcome.log if verbose]
    Printer().out(f"{outcome.status:<9} {_shown(outcome.path)}", *log, sep="\n", highlight=False)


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
            Text(_shown(outcome.path)),
            Text(outcome.status, _STYLES[outcome.status]),
            f"{outcome.seconds:.0f}",
            Text(printable(outcome.detail)),
        )
    Printer().print(table)
