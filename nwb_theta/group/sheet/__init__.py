"""The sheet that lists a study's sessions."""

from nwb_theta.group.sheet.files import file_of
from nwb_theta.group.sheet.rows import Session, read_sessions

__all__ = ["Session", "file_of", "read_sessions"]
