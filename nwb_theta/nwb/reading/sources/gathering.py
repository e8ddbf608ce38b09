"""Opening every source of a run, and checking that they are of one session."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any

from nwb_theta.nwb.labels import is_dandi, label_of
from nwb_theta.nwb.reading.agreement import require_same_session
from nwb_theta.nwb.reading.options import Request
from nwb_theta.nwb.reading.session import read_session
from nwb_theta.nwb.reading.sources.catalogue import Catalogue, listed
from nwb_theta.nwb.reading.sources.files import open_root
from nwb_theta.nwb.reading.sources.given import Given, Inputs, Kind, belongs_to
from nwb_theta.recording import Session
from nwb_theta.recording.clocks import ClockParameters


@dataclass
class Sources:
    """Where each stream is to be sought."""

    inputs: Inputs
    files: list[Catalogue] = field(default_factory=list)
    given: dict[Kind, Given] = field(default_factory=dict)
    homes: list[Catalogue] = field(default_factory=list)
    """The NWBFiles of given objects. They lend their session and intervals, but no streams."""
    session: Session | None = None

    def searched_for(self, kind: Kind) -> list[Catalogue]:
        if kind in self.given:
            return [self.given[kind]]
        return [] if kind in self.inputs.named else self.files

    def with_intervals(self) -> list[Catalogue]:
        given = [self.given["intervals"]] if "intervals" in self.given else []
        return [*given, *self.files, *self.homes]

    def broken_links(self) -> str:
        """Say what is known to be out of reach, as sentences; empty if nothing is."""
        paths: dict[str, list[str]] = {}
        for file in self.files:
            for path, problem in file.root.broken_links.items():
                paths.setdefault(problem, []).append(path)
        return " ".join(
            f"{listed(some)}{':' if len(some) > 1 else ''} {'each ' * (len(some) > 1)}{problem}"
            for problem, some in list(paths.items())[:3]
        )

    def open(self, source: Any, request: Request, stack: ExitStack) -> None:
        offset_s = request.parameters(ClockParameters).with_offset_s
        if source is not None:
            self.files += _opened(source, not self.inputs.files, request, stack)
        for other in self.inputs.files:
            (file,) = _opened(other, False, request, stack)
            self.files.append(replace(file, label=label_of(other), is_main=False))
        self.files = [
            file if file.is_main or not offset_s else replace(file, offset_s=offset_s)
            for file in self.files
        ]
        for kind, objects in self.inputs.objects.items():
            is_main = all(belongs_to(item, source) for item in objects)
            is_other = any(item is other for item in objects for other in request.selection.others)
            shifted = not is_main and (source is not None or is_other)
            self._add(kind, objects, is_main, (offset_s or 0.0) * shifted)
        dated = [*self.files, *self.homes]
        sessions = [read_session(file) for file in dated]
        for file, session in zip(dated[1:], sessions[1:], strict=True):
            require_same_session(sessions[0], session, file.label, offset_s is not None)
        self.session = sessions[0] if sessions else None
        assets = [c.value for c in request.choices if c.subject.startswith("DANDI asset")]
        if self.session and assets:
            own = node.texts() if (node := dated[0].root.find("general/notes")) else []
            notes = " ".join([f"Read from {' and '.join(assets)}.", *own])
            self.session = replace(self.session, details={**self.session.details, "notes": notes})

    def _add(self, kind: Kind, objects: Sequence[Any], is_main: bool, offset_s: float) -> None:
        from nwb_theta.nwb.reading.sources.objects import ObjectNode, nwbfile_of

        home = nwbfile_of(objects[0])
        root = ObjectNode.of(objects[0] if home is None else home)
        label = self.files[0].label if is_main else label_of(root.item)
        tops = tuple(map(ObjectNode.of, objects))
        self.given[kind] = Given(root, label, is_main, offset_s, tops)
        is_new = all(file.root.item is not home for file in [*self.files, *self.homes])
        if home is not None and is_new and not is_main:
            self.homes.append(Catalogue(root, label, False, offset_s))


def _opened(source: Any, pair: bool, request: Request, stack: ExitStack) -> list[Catalogue]:
    if is_dandi(source):
        from nwb_theta.nwb.reading.dandi.sessions import open_address

        return open_address(source, pair, request, stack)
    return [Catalogue(open_root(source, stack), label_of(source))]
