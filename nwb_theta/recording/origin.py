"""Where a recording came from, and what was guessed on the way."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any


@dataclass(frozen=True)
class Origin:
    """The place of an input."""

    path: str
    """Within its NWB file; empty if it came from none."""
    other_source: str | None = None
    """The file or object that holds it, if that is not the file being annotated."""
    node: Any = field(default=None, compare=False, repr=False)
    """The reader's handle on it, valid while the recording is open."""


@dataclass(frozen=True)
class Choice:
    """A guess or a decision, to be printed and stored."""

    subject: str
    """What was chosen, such as the electrode."""
    value: str
    """What was taken."""
    reason: str
    """The evidence, and the option that overrides it."""
    override: str = ""
    """That option as it is typed, such as `--electrode` or `--set track.shape`."""
    key_guess: bool = False
    """Whether there was a real choice on which many results hang, so that it is shown first."""


@dataclass(frozen=True)
class Session:
    """Who was recorded and when."""

    identifier: str
    """The NWB file's own identifier."""
    start_time: datetime
    """When the session began."""
    reference_time: datetime
    """The moment that is 0 s on the file's clock."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Further NWBFile arguments: session_description, session_id, experimenter, lab and so on."""
    subject: Mapping[str, Any] = field(default_factory=dict)
    """The arguments of its Subject."""
    node: Any = field(default=None, compare=False, repr=False)
    """The reader's handle on the file's root, valid while the recording is open."""
