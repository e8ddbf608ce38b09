"""Steps run side by side, but their choices and warnings are logged as if they ran one by one.

So the provenance is the same for any number of jobs. What a product logs is replayed for each step
that uses it, whichever step computed it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class DeferredLog:
    """The calls that record some choices and warnings, kept until their place in the log comes."""

    def __init__(self) -> None:
        self.entries: dict[Callable[[], None], None] = {}  # a set that keeps its order

    def replay(self) -> None:
        """Pass on every entry, in order."""
        for entry in self.entries:
            log_or_defer(entry)


_current: ContextVar[DeferredLog | None] = ContextVar("deferred log", default=None)


def log_or_defer(entry: Callable[[], None]) -> None:
    """Call `entry` at once, unless this thread is deferring its log."""
    if (log := _current.get()) is None:
        entry()
    else:
        log.entries[entry] = None


@contextmanager
def deferring() -> Iterator[DeferredLog]:
    """Collect what this thread logs, instead of recording it."""
    token = _current.set(log := DeferredLog())
    try:
        yield log
    finally:
        _current.reset(token)
