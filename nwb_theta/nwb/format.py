"""The fixed names of the stored format, and the rule for its versions."""

import re
from typing import Any

from nwb_theta.errors import ThetaError

NAMESPACE = "ndx-theta"
VERSION = "0.3.0"
"""Versions with the same first number differ only by new types and optional fields, so each reads
the others. Keep every part to one digit: hdmf picks the newest cached version by text order."""

DEFAULT_NAME = "theta"
MODULE_DESCRIPTION = "Theta cycles and what happens within them, written by nwb-theta."
MARKER = "provenance"
"""The table that shows a processing module to be ours. It has these four further fields."""
FORMAT_VERSION = "format_version"
SOURCE_SERIES = "source_series"
CONTENTS = "contents"
DIGESTS = "digests"

PARAMETERS = "parameters"
RECORD = "record"
"""These two stand in for the provenance in a result that was returned alone."""

FAILED = "failed"
"""In the provenance: a step that ended in an error. Its run is replaced without --overwrite."""

RESULTS_FILE_SUFFIX = "_nwb-theta"
"""The identifier of a separate results file is that of its recording, followed by this."""


def text(value: Any) -> str:
    """Decode a string, which HDF5 gives as bytes or as str, depending on its writer."""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def require_compatible(version: str, holder: str) -> None:
    if version.split(".")[0] != VERSION.split(".")[0]:
        raise ThetaError(
            f"{holder} has results in {NAMESPACE} {version}, and this nwb-theta knows only "
            f"{VERSION}. Upgrade nwb-theta."
        )


def require_valid_name(name: str) -> None:
    if not re.fullmatch(r"\w[\w.\- ]{0,99}", name):
        raise ThetaError(
            f"{name!r} cannot name a processing module. Give --name up to 100 letters, digits, "
            "underscores and hyphens."
        )
