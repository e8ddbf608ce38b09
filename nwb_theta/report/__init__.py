"""Figures and the HTML report, from stored results alone."""

from nwb_theta.report.page import write_report

__all__ = ["write_report"]
