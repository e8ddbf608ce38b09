"""What a user should see first of all that a run records. The terminal and the report share it."""

import os
import re
import shlex
import subprocess
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_COULD_CHANGE_RESULTS = re.compile(
    r"electrode|LFP|position|units|theta reference|polarity.*|scale of .*|track|environments?"
    r"|pyramidal layer|cell types|areas|time left out|reactivation: run"
)
_NO_GUESS = re.compile(r"(the|the file's) only|given by|as asked|found in the time", re.IGNORECASE)
_OVERRIDE = re.compile(r"--set [\w.]+|--[a-z][a-z-]+|\b[a-z_]{3,}\.[a-z_]{3,}\b")


def is_key_guess(subject: str, reason: str) -> bool:
    """Test whether there was a real choice, on which many results hang."""
    return bool(_COULD_CHANGE_RESULTS.fullmatch(subject)) and not _NO_GUESS.match(reason)


def override_in(reason: str) -> str:
    """Find the first option that a choice's reason names."""
    option = match[0] if (match := _OVERRIDE.search(reason)) else ""
    return option if option.startswith("--") or not option else f"--set {option}"


def by_reason(reasons: Iterable[tuple[str, str]]) -> Mapping[str, list[str]]:
    """Group the skipped steps by the reason that stopped them or a step that they needed."""
    groups: dict[str, list[str]] = {}
    for step, reason in reasons:
        needed = re.match(r"It needs the step (\w+)", reason)
        cause = next((x for x in groups if needed and needed[1] in groups[x]), reason)
        groups.setdefault(cause, []).append(step)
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
