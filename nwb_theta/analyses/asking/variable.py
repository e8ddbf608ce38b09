"""One number or one category for each theta cycle."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.recording.variables import Periods

_MOST_LEVELS = 20
_UNKNOWN = ("", "unknown", "nan", "na", "n/a")


@dataclass(frozen=True, eq=False)
class Variable:
    """An outcome, a predictor, or something to hold equal."""

    name: str
    values: Floats
    """(cycle,), with NaN for unknown. A category's value is its place among `levels`."""
    unit: str = ""
    levels: tuple[str, ...] = ()
    groups: Ints | None = None
    """(cycle,): the trial or other period that gave the value, and so counts once."""
    component: int = -1
    component_of: str = "tsc"
    stands_for: str = ""
    """The control that it is, and that is therefore left free."""
    confounded_with: str = ""
    """A control that it cannot be told from, by its nature."""
    of_gamma: bool = False
    """Whether it counts only in intact cycles."""
    presumes: str = ""
    """The finding without which it means nothing."""

    @classmethod
    def of(cls, name: str, values: NDArray[Any], in_order: bool = False, **others: Any) -> Self:
        """Take text, flags and numbers with just two values as categories.

        They are sorted, so that every recording has the same first level, unless `in_order`.
        """
        if values.dtype.kind in "iuf":
            numbers = cls(name, np.where(np.isfinite(values), values, np.nan), **others)
            is_pair = len(np.unique(values[np.isfinite(values)])) == 2
            return numbers.as_category() if is_pair else numbers
        texts = values.astype(str)
        distinct = dict.fromkeys(texts) if in_order else sorted(np.unique(texts), key=str.casefold)
        levels = [x for x in distinct if x.lower() not in _UNKNOWN]
        return cls(name, _places(name, texts, levels), levels=tuple(map(str, levels)), **others)

    @classmethod
    def inside(cls, name: str, is_inside: NDArray[Any], **others: Any) -> Self:
        """Compare the cycles where this is 1 with those where it is 0. Each stay counts once."""
        stays = np.cumsum(np.diff(is_inside == 1, prepend=False))
        return cls(name, is_inside.astype(float), "", ("outside", "inside"), stays, **others)

    @classmethod
    def during(cls, name: str, periods: Periods, times: Floats) -> Self:
        """Give each time the value of the row that holds it, or else whether a row does."""
        if periods.values is None:
            return cls.inside(name, periods.time.contains(times))
        rows = periods.index(times)
        held, index = np.unique(rows[rows >= 0], return_inverse=True)
        by_row, values = cls.of(name, periods.values[held], unit=periods.unit), times * np.nan
        values[rows >= 0] = by_row.values[index]
        return replace(by_row, values=values, groups=rows)

    def as_category(self) -> Self:
        """Take each distinct number as a level."""
        if self.levels:
            return self
        levels = np.unique(self.values[np.isfinite(self.values)]).tolist()
        places = _places(self.name, self.values, levels)
        return replace(self, values=places, levels=tuple(f"{x:g}" for x in levels))


def _places(name: str, values: NDArray[Any], levels: list[Any]) -> Floats:
    if len(levels) > _MOST_LEVELS:
        raise NotApplicableError(
            f"{name} has {len(levels):,} different values, and a category may have "
            f"{_MOST_LEVELS}. Join some of them in a column of your own."
        )
    places = np.full(len(values), np.nan)
    for place, level in enumerate(levels):
        places[values == level] = place
    return places
