"""Who was recorded and when."""

import uuid
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from nwb_theta.errors import ThetaError
from nwb_theta.nwb.reading.sources.catalogue import Catalogue
from nwb_theta.nwb.reading.sources.nodes import Node
from nwb_theta.recording import Session

_TEXTS = ("session_id", "experiment_description", "lab", "institution", "protocol", "surgery")
_LISTS = ("experimenter", "keywords", "related_publications")
_MOMENTS = ("session_start_time", "timestamps_reference_time")
_SUBJECT = ("subject_id", "species", "sex", "age", "description", "genotype", "strain", "weight")


def read_session(file: Catalogue) -> Session:
    root = file.root
    if (start := _moment(root.text("session_start_time"))) is None:
        raise ThetaError(
            f"{file.label} has no readable session_start_time, which every NWB file needs. "
            "Export it again."
        )
    details: dict[str, Any] = {"session_description": root.text("session_description")}
    if general := root.child("general"):
        details |= {name: text for name in _TEXTS if (text := general.text(name))}
        details |= {name: texts for name in _LISTS if (texts := _texts(general, name))}
    reference = _moment(root.text("timestamps_reference_time")) or start
    subject = _subject(node) if (node := root.find("general/subject")) else {}
    return Session(root.text("identifier"), start, reference, details, subject, root)


def with_metadata(session: Session | None, given: Mapping[str, Any] | None) -> Session | None:
    """Replace the session's details by those `given`, which are arguments of NWBFile."""
    if not given:
        return session
    details = _checked(given, "NWBFile", "session")
    subject = details.pop("subject", None) or {}
    subject = _checked(getattr(subject, "fields", subject), "Subject", "The session's subject")
    start, reference = (_given_moment(details.pop(name, None), name) for name in _MOMENTS)
    if session is None:
        if start is None:
            raise ThetaError("session= needs a session_start_time, since the inputs have none.")
        session = Session(str(uuid.uuid4()), start, start)
    return replace(
        session,
        identifier=details.pop("identifier", session.identifier),
        start_time=start or session.start_time,
        reference_time=reference or session.reference_time,
        details={**session.details, **details},
        subject={**session.subject, **subject},
    )


def _checked(given: Any, kind: str, what: str) -> dict[str, Any]:
    """Have pynwb judge the values now, so that the final write cannot fail on them."""
    import pynwb

    if not isinstance(given, Mapping):
        raise ThetaError(f"{what} must be a dict of arguments of pynwb's {kind}.")
    arguments = {key: x for key, x in given.items() if key not in (*_MOMENTS, "subject")}
    required = {"session_description": "", "identifier": "", _MOMENTS[0]: datetime.now(UTC)}
    try:
        getattr(pynwb.file, kind)(**((required if kind == "NWBFile" else {}) | arguments))
    except (TypeError, ValueError) as error:
        raise ThetaError(f"{what} takes the arguments of pynwb's {kind}: {error}") from error
    return dict(given)


def _given_moment(value: Any, name: str) -> datetime | None:
    moment = None if value is None else _moment(str(value))
    if value is not None and moment is None:
        raise ThetaError(f"{name} must be a datetime, or text such as 2024-05-17T14:30+02:00.")
    return moment


def _texts(group: Node, name: str) -> list[str]:
    return node.texts() if (node := group.child(name)) else []


def _subject(node: Node) -> dict[str, Any]:
    subject: dict[str, Any] = {name: text for name in _SUBJECT if (text := node.text(name))}
    if born := _moment(node.text("date_of_birth")):
        subject["date_of_birth"] = born
    if (age := node.child("age")) and (reference := age.text("reference")):
        subject["age__reference"] = reference
    return subject


def _moment(text: str) -> datetime | None:
    """Parse a time. One without a zone is taken as UTC, so that it is the same on every machine."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
