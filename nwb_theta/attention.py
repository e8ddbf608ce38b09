"""What a user should see first of all that a run records. The terminal and the report share it."""

import os
import shlex
import subprocess
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

from nwb_theta.provenance import Event

if TYPE_CHECKING:
    import pandas as pd


def skips_by_cause(events: Iterable[Event]) -> Mapping[str, list[str]]:
    """Group the skipped steps by reason. One that only lacked another joins that one's group."""
    groups: dict[str, list[str]] = {}
    for step in (x for x in events if (x.kind, x.value) == ("step", "skipped")):
        cause = next((reason for reason in groups if step.lacking in groups[reason]), step.reason)
        groups.setdefault(cause, []).append(step.key)
    return groups


def command(verb: str, file: str, name: str) -> str:
    """Write a command on the results called `name`, as a user would type it."""
    words = ["nwb-theta", verb, file, *([] if name == "theta" else ["--name", name])]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def log_of(provenance: "pd.DataFrame") -> Iterator[str]:
    """List a run's choices, warnings and skipped steps, in the order in which they came."""
    for row in provenance.itertuples():
        if row.kind == "choice":
            yield f"using    {row.key}: {row.value}  {row.reason}"
        elif row.kind == "warning":
            yield f"warning  {row.value}"
        elif row.kind == "step" and row.reason:
            yield f"{row.value:<8} {row.key}: {row.reason}"
