"""Turning any lab's NWB file into a `Recording`."""

from typing import Any

from nwb_theta.nwb.labels import is_dandi
from nwb_theta.nwb.reading.opening import open_recording
from nwb_theta.nwb.reading.options import SECTIONS, Selection

__all__ = ["SECTIONS", "Selection", "open_recording", "pinned", "recordings_at"]


def pinned(source: Any) -> Any:
    """Pin a dandi:// address to one file in one version, and leave any other source as it is."""
    if not is_dandi(source):
        return source
    from nwb_theta.nwb.reading.dandi.sessions import the_recording

    return the_recording(source).address


def recordings_at(source: Any) -> list[Any]:
    """List the address of each recording at a dandi:// address; any other source alone."""
    if not is_dandi(source):
        return [source]
    from nwb_theta.nwb.reading.dandi.sessions import recordings

    return [asset.address for asset in recordings(source)]
