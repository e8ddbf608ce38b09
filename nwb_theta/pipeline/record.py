"""The choices, warnings and steps of a run, as they happen."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from nwb_theta.deferred_log import log_or_defer
from nwb_theta.nwb.format import FAILED
from nwb_theta.parameters import Section
from nwb_theta.pipeline.observer import Observer
from nwb_theta.pipeline.options import Options
from nwb_theta.pipeline.provenance import provenance_of
from nwb_theta.provenance import Provenance
from nwb_theta.recording import Choice


class Record:
    """Notes each event of a run, and passes it on."""

    def __init__(self, observer: Observer) -> None:
        self.observer = observer
        self.step = "reading"
        self.skips: dict[str, str] = {}
        self.failures: dict[str, str] = {}
        self.errors: dict[str, Exception] = {}
        self._rows: list[tuple[str, str, str, str]] = []

    def chose(self, choice: Choice) -> None:
        def tell() -> None:
            if self._noted("choice", choice.subject, choice.value, choice.reason):
                self.observer.chose(choice)

        log_or_defer(tell)

    def warned(self, message: str) -> None:
        def tell() -> None:
            if self._noted("warning", self.step, message):
                self.observer.warned(message)

        log_or_defer(tell)

    def started(self, step: str) -> None:
        self.step = step
        self.observer.started(step)

    def finished(self, summary: str) -> None:
        self._noted("step", self.step, "done")
        self.observer.finished(self.step, summary)

    def skipped(self, reason: str) -> None:
        self.skips[self.step] = reason
        self._noted("step", self.step, "skipped", reason)
        self.observer.skipped(self.step, reason)

    def failed(self, reason: str, error: Exception) -> None:
        self.failures[self.step], self.errors[self.step] = reason, error
        self._noted("step", self.step, FAILED, reason)
        self.observer.failed(self.step, reason)

    def foresaw(self, step: str, obstacle: str | None) -> None:
        self._noted("step", step, "will not run" if obstacle else "will run", obstacle or "")
        self.observer.foresaw(step, obstacle)

    def events(self) -> pd.DataFrame:
        """The choices, warnings and steps so far."""
        return pd.DataFrame(self._rows, columns=[entry.name for entry in Provenance.entries()])

    def _noted(self, kind: str, key: str, value: str, reason: str = "") -> bool:
        is_new = (kind, key, value, reason) not in self._rows
        if is_new:
            self._rows.append((kind, key, value, reason))
        return is_new

    def provenance(
        self, source: Any, options: Options, sections: Mapping[str, Section]
    ) -> Provenance:
        return provenance_of(self._rows, source, options, sections)
