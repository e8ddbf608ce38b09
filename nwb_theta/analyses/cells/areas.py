"""Which units belong to the hippocampus, from the file's own words for their areas."""

import re
from collections.abc import Sequence

import numpy as np

from nwb_theta.errors import ThetaError, warn
from nwb_theta.numerics.arrays import Bools, Texts

HIPPOCAMPUS = "hippocampus"
ALL = "all"
# An abbreviation may follow a letter for the side or pole, as in dCA1, lHPC or rdCA1.
_HIPPOCAMPAL = (
    r"\b[lr]?[div]?(ca ?[1-4]|(dg|hpc|hpf|hc|hp|hip|hipp|hippo)\b)|\b[lrdv]?hippocamp|dentate"
    r"|hilus|ammon|oriens|pyramidale|radiatum|lacunosum|lucidum"
)
_ELSEWHERE = (
    r"cort|ctx|rhinal|thalam|striat|accumb|amygd|sept|subicul|collicul|cerebell|parahipp"
    r"|\b([ml]?ec|ent[ml]?|m?pfc|ofc|acc|rs[cp]\w*|vis\w*|[vsma][12]|sub|pros|lgn|lg[dv]|bla|vta)"
    r"\d?\b"
)


def hippocampal(area: str) -> bool:
    """Test whether a name means the hippocampus, CA1 to CA4, the dentate gyrus, or a layer."""
    words = _words(area)
    return bool(re.search(_HIPPOCAMPAL, words)) and not re.search(r"\b(above|cortex|non)\b", words)


def in_areas(areas: Texts, wanted: Sequence[str]) -> Bools:
    """Select the units to analyse. Those whose area is unknown are always among them."""
    names = {_words(name) for name in wanted}
    known = sorted(set(areas.tolist()) - {""})
    if ALL in names or not known:
        return np.ones(len(areas), bool)
    taken = [a for a in known if _words(a) in names or (HIPPOCAMPUS in names and hippocampal(a))]
    if lacking := names - {HIPPOCAMPUS, *map(_words, known)}:
        message = f"No unit is in {' or '.join(sorted(lacking))}; the areas are {', '.join(known)}."
        if not taken:
            raise ThetaError(f"{message} Correct cells.areas.")
        warn(f"{message} Check cells.areas.")
    if not taken:  # then a name such as "left shank" may well stand for the hippocampus
        taken = [area for area in known if not re.search(_ELSEWHERE, _words(area))]
    included = np.isin(areas, ["", *taken])
    if not included.any():
        warn(
            f"No unit is hippocampal, so those of {', '.join(known)} are analysed as if they were. "
            "--set cells.areas=all confirms that."
        )
        return ~included
    return included


def _words(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.lower()).strip()
