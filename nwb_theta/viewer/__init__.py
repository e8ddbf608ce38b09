"""A browser page that shows the results beside the raw data. It only reads."""

from nwb_theta.viewer.server import Viewer, view

__all__ = ["Viewer", "view"]
