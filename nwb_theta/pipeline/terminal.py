"""A run as the user sees it."""

import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.text import Text

from nwb_theta.pipeline.observer import Observer
from nwb_theta.recording import Choice


def printable(text: str) -> str:
    """Text from a file must not be able to steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


class Printer(Console):
    """A run goes on when its reader, such as `head`, has left."""

    def on_broken_pipe(self) -> None:
        with open(os.devnull, "w") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), self.file.fileno())


class _Terminal(Observer):
    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._reasons: dict[str, str] = {}
        self._task = progress.add_task("reading", total=None)
        self._step, self._since = "reading", time.perf_counter()

    def _say(self, label: str, style: str, text: str, detail: str = "") -> None:
        parts = (f"{label:<8} ", style), printable(text), (f"  {printable(detail)}".rstrip(), "dim")
        self._progress.console.print(Text.assemble(*parts), soft_wrap=True)

    def chose(self, choice: Choice) -> None:
        self._say("using", "cyan", f"{choice.subject}: {choice.value}", choice.reason)

    def warned(self, message: str) -> None:
        self._say("warning", "bold yellow", message)

    def started(self, step: str) -> None:
        self._step, self._since = step, time.perf_counter()
        self._progress.remove_task(self._task)
        self._task = self._progress.add_task(step, total=None)

    def advanced(self, label: str, done: int, total: int) -> None:
        description = f"{self._step}: {label}"
        self._progress.update(self._task, description=description, completed=done, total=total)

    def finished(self, step: str, summary: str) -> None:
        seconds = time.perf_counter() - self._since
        self._say("done", "green", f"{step}: {summary}", f"{seconds:.1f} s")

    def foresaw(self, step: str, obstacle: str | None) -> None:
        if obstacle:
            self._say("will not", "yellow", self._once(step, obstacle))
        else:
            self._say("will run", "green", step)

    def skipped(self, step: str, reason: str) -> None:
        self._say("skipped", "yellow", self._once(step, reason))

    def failed(self, step: str, reason: str) -> None:
        self._say("failed", "bold red", self._once(step, reason))

    def _once(self, step: str, reason: str) -> str:
        first = self._reasons.setdefault(reason, step)
        return f"{step}: {reason}" if first == step else f"{step}: as for {first}."


@contextmanager
def observing(quiet: bool) -> Iterator[Observer]:
    """Print each choice, warning and step, with a progress bar on a terminal."""
    if quiet:
        yield Observer()
        return
    console = Printer()
    columns = (
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
    )
    hidden = not (console.is_terminal or console.is_jupyter)
    with Progress(*columns, console=console, transient=True, disable=hidden) as progress:
        yield _Terminal(progress)
