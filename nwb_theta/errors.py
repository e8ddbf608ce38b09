"""Refusals and warnings. Each message names the cause and the remedy."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any


class ThetaError(Exception):
    """A refusal. The user's file is as it was."""


class NotApplicableError(ThetaError):
    """The recording cannot support an analysis: its step is skipped, unless it was named."""


class UnwritableError(ThetaError):
    """A file cannot be changed where it lies. A command that can write elsewhere says how."""


class WriteBlockedError(ThetaError):
    """The final write was blocked. The user's file is as it was, and the results are in another.

    Attributes
    ----------
    results : Results
        What was saved. Its `path` says where.
    """

    def __init__(self, message: str, results: Any = None) -> None:
        super().__init__(message)
        self.results = results


class IncompleteRunError(Exception):
    """Some steps failed, and the results of the others were stored.

    It is no `ThetaError`, since that promises an untouched file. Another run replaces these
    results without `overwrite`.

    Attributes
    ----------
    results : Results
        What was stored.
    failures : dict
        The reason, by the name of each step that failed.
    """

    def __init__(
        self, message: str, results: Any = None, failures: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(message)
        self.results, self.failures = results, dict(failures or {})


class ThetaWarning(UserWarning):
    """A result was produced, and there is a reason to look at it twice."""


_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def warn(message: str) -> None:
    """Warn the user. Within a run the warning is printed and stored with the results."""
    if listener := _listener.get():
        listener(message)
    else:
        warnings.warn(message, ThetaWarning, stacklevel=2)


@contextmanager
def warnings_to(listener: Callable[[str], None]) -> Iterator[None]:
    """Send this thread's warnings to `listener`; `warnings.catch_warnings` is process-wide."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
