"""Which spectral components of different recordings are the same."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from nwb_theta.errors import warn
from nwb_theta.group.member import Member, scalar_columns
from nwb_theta.numerics.arrays import Floats, Ints

_TABLES = ("tsc", "baseline_tsc")


def match_components(members: Sequence[Member], min_similarity: float) -> pd.DataFrame:
    """Match components across recordings. In each one's row, `component` is its match, or empty.

    The recording most like all others is the template, and its components give the names.
    """
    fits = [member.results["tsc"] for member in members if "tsc" in member.results]
    if not fits:
        return pd.DataFrame()
    template = max(fits, key=lambda fit: sum(_closeness(_paired(x, fit)[2]).sum() for x in fits))
    frames = []
    for member in members:
        for name in filter(member.results.__contains__, _TABLES):
            table = member.results[name]
            rows, partners, similarity = _paired(table, template)
            frame = pd.DataFrame({**member.labels, "table": name, "row": range(len(table))})
            frame["component"], frame["similarity"] = "", np.nan
            frame.loc[rows, "similarity"] = similarity
            close = similarity >= min_similarity
            frame.loc[rows[close], "component"] = [f"tSC{row + 1}" for row in partners[close]]
            frames.append(frame.join(scalar_columns(table)))
    matched = pd.concat(frames, ignore_index=True)
    own = matched[matched["table"] == "tsc"]
    if unmatched := int((own["component"] == "").sum()):
        warn(f"{unmatched} of {len(own)} components have no match, and are in no statistic.")
    return matched


def component_names(matched: pd.DataFrame, member: Member, table: str = "tsc") -> dict[int, str]:
    """Look up the study's name for each matched row of one of the member's tables."""
    if matched.empty:
        return {}
    own = (matched["file"] == member.file) & (matched["name"] == member.results.name)
    rows = matched[own & (matched["table"] == table)]
    return {row: name for row, name in zip(rows["row"], rows["component"], strict=True) if name}


def _paired(fit: pd.DataFrame, template: pd.DataFrame) -> tuple[Ints, Ints, Floats]:
    similarity = (_agreement(fit, template) + _agreement(template, fit).T) / 2
    rows, partners = linear_sum_assignment(_closeness(similarity), maximize=True)
    return rows, partners, similarity[rows, partners]


def _closeness(similarity: Floats) -> Floats:
    """Weigh close matches most. Noise has an arbitrary sign, so opposites are merely unlike."""
    return np.maximum(similarity, 0) ** 4


def _agreement(own: pd.DataFrame, other: pd.DataFrame) -> Floats:
    """Estimate how the strengths from each pair of weights would correlate over `own`'s cycles.

    Weights can differ wherever signatures hardly vary, and still measure the same thing. The
    patterns tell where they do vary; without them, the weights themselves are correlated.
    """
    axis, other_axis = own.attrs["frequencies"], other.attrs["frequencies"]
    weights = np.array([np.interp(axis, other_axis, row, 0, 0) for row in other["weights"]])
    if "pattern" not in own:
        return np.corrcoef(np.stack(own["weights"]), weights)[: len(own), len(own) :]
    covariances = np.stack(own["pattern"]) @ weights.T
    return covariances / (np.linalg.norm(covariances, axis=0) + np.finfo(float).tiny)
