"""What `summarize` prints."""

from collections.abc import Iterator

from rich.text import Text

from nwb_theta.analyses.findings.table import rounded
from nwb_theta.group import Summary
from nwb_theta.group.testing import strength
from nwb_theta.group.words import best_test, described
from nwb_theta.pipeline.terminal import finding_lines, labelled

_MOST_DIFFERENCES = 8


def summary_lines(summary: Summary) -> Iterator[Text]:
    for sentence in summary.answers.get("sentence", ()):
        yield labelled(f"{'asked':<11}", "bold cyan", sentence)
    yield from finding_lines(summary.findings, verbose=False)
    by_day = summary.across_days.drop(summary.answers.index, errors="ignore")
    for sentence in by_day.get("sentence", ())[:_MOST_DIFFERENCES]:
        yield labelled(f"{'by day':<11}", "bold", sentence)
    differences = summary.differences
    for _, row in differences[:_MOST_DIFFERENCES].iterrows():
        low, high = map(rounded, best_test(row)[0].interval)
        text = f"{described(row)}; {row['condition']} minus {row['reference']}"
        size = f"{rounded(row['estimate'])} ({low} to {high}) {row['unit']}"
        yield labelled(f"{strength(row):<11}", "bold", text, size)
    if (more := len(differences) - _MOST_DIFFERENCES) > 0:
        yield labelled(f"{'and':<11}", "bold", f"{more} more")
