"""Tidy tables and statistics across annotated files, from stored results alone."""

from nwb_theta.group.summary import Summary, summarize

__all__ = ["Summary", "summarize"]
