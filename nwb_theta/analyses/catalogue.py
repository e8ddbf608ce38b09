"""Every result table and stored test in the package, found by looking."""

import difflib
import functools
import importlib
import pkgutil
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from nwb_theta import analyses, provenance
from nwb_theta.analyses.components.tsc import is_testable
from nwb_theta.analyses.effects import stored_effects
from nwb_theta.effects import Effect, StoredTest
from nwb_theta.errors import ThetaError
from nwb_theta.tables import Table

if TYPE_CHECKING:
    import pandas as pd


@functools.cache
def table_classes() -> tuple[type[Table], ...]:
    """List every result table in order of name, so that moving one changes nothing."""
    found = pkgutil.walk_packages(analyses.__path__, f"{analyses.__name__}.")
    classes = [
        member
        for name in [*(module.name for module in found), provenance.__name__]
        for member in vars(importlib.import_module(name)).values()
        if isinstance(member, type) and issubclass(member, Table)
        if member.__module__ == name and hasattr(member, "name")
    ]
    return tuple(sorted(classes, key=lambda cls: cls.__name__))


def stored_tests() -> dict[str, StoredTest]:
    return {test.name: test for cls in table_classes() for test in cls.tests}


def effects_in(tables: Mapping[str, "pd.DataFrame"]) -> list[Effect]:
    """Read every test that the tables declare, those of single cells and fields too."""
    return [effect for cls in table_classes() for effect in cls.effects(tables)]


def whole_effects_in(tables: Mapping[str, "pd.DataFrame"]) -> list[Effect]:
    """Read the table `effects`, or derive its rows where the results have none."""
    return stored_effects(tables["effects"]) if "effects" in tables else derived_effects(tables)


def derived_effects(
    tables: Mapping[str, "pd.DataFrame"], returned: Sequence[Effect] = ()
) -> list[Effect]:
    """Gather the tests of the recording as a whole: the tables', and those that steps returned."""
    declared = [x for cls in table_classes() for x in cls.effects(tables, items=False)]
    whole = (x for x in (*declared, *returned) if not x.item and not _of_a_mimic(x, tables))
    caveats = provenance.caveats_in(tables)
    return [effect.under(caveats) for effect in whole]


def _of_a_mimic(effect: Effect, tables: Mapping[str, "pd.DataFrame"]) -> bool:
    # Spikes and tasks follow theta's waveform, and leaked spikes, without any gamma.
    fit = tables.get(effect.component_of)
    return effect.component >= 0 and fit is not None and not is_testable(fit.iloc[effect.component])


def require_cycle_columns(names: Iterable[str] | None, key: str) -> None:
    """Refuse a parameter that names a column which no step adds to `cycles`."""
    known = [x.name for cls in table_classes() if cls.name == "cycles" for x in cls.entries()]
    for name in set(names or ()).difference(known):
        closest = difflib.get_close_matches(name, known, n=1, cutoff=0)[0]
        raise ThetaError(f"{key} names {name}, which is no column of cycles. Is it {closest}?")
