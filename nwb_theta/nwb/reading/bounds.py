"""Intervals whose start or stop is NaN, as when a recording ended before they did."""

import numpy as np

from nwb_theta.numerics.arrays import Floats
from nwb_theta.nwb.reading.options import Request


def filled(starts: Floats, stops: Floats) -> tuple[Floats, Floats]:
    """Extend an open end to the next row, or for ever; and an open start likewise, backwards.

    A row with neither bound stays NaN.
    """
    return -_stops(-stops, -starts), _stops(starts, stops)


def _stops(starts: Floats, stops: Floats) -> Floats:
    later = np.r_[np.sort(starts[np.isfinite(starts)]), np.inf]
    is_open = np.isnan(stops) & np.isfinite(starts)
    result = stops.copy()
    result[is_open] = later[np.searchsorted(later, starts[is_open], side="right")]
    return result


def report_open(
    given: tuple[Floats, Floats], taken: tuple[Floats, Floats], label: str, request: Request
) -> None:
    """Report the open bounds among those `given`. `taken` is what `filled` made of them."""
    texts = []
    sides = [("start", "the previous row", "the start"), ("stop", "the next row", "the end")]
    for before, after, (bound, row, edge) in zip(given, taken, sides, strict=True):
        places = {row: np.isfinite(after), f"{edge} of the recording": np.isinf(after)}
        for where, found in places.items():
            if count := int(np.sum(np.isnan(before) & found)):
                texts.append(f"{count} {bound}{'s' * (count > 1)} at {where}")
    if count := int(np.sum(np.isnan(taken[0]) & np.isnan(taken[1]))):
        texts.append(f"{count} without either bound ignored")
    if texts:
        reason = "The file gives NaN for them. Write the true times into the table to change this."
        request.choose(f"open bounds in {label}", ", ".join(texts), reason)
