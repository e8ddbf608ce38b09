"""Who was recorded and when."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from nwb_theta.errors import ThetaError
from nwb_theta.nwb.reading.sources.catalogue import Catalogue
from nwb_theta.nwb.reading.sources.nodes import Node, as_text
from nwb_theta.recording import Session

_TEXTS = ("session_id", "experiment_description", "lab", "institution", "protocol", "surgery")
_LISTS = ("experimenter", "keywords", "related_publications")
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
        details |= {name: texts for name in _LISTS if (texts := _texts(general.child(name)))}
    reference = _moment(root.text("timestamps_reference_time")) or start
    subject = root.find("general/subject")
    return Session(
        root.text("identifier"), start, reference, details, _subject(subject) if subject else {}
    )


def _texts(node: Node | None) -> list[str]:
    readable = node is not None and node.array is not None
    return [as_text(item) for item in np.ravel(node.read())] if node and readable else []


def _subject(node: Node) -> dict[str, Any]:
    subject: dict[str, Any] = {name: text for name in _SUBJECT if (text := node.text(name))}
    if born := _moment(node.text("date_of_birth")):
        subject["date_of_birth"] = born
    if (age := node.child("age")) and (reference := age.text("reference")):
        subject["age__reference"] = reference
    return subject


def _moment(text: str) -> datetime | None:
    """A time without a zone is taken as UTC, so that it is the same on every machine."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
