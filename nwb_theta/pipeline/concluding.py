"""The last act of every run: its findings, from whichever steps ran."""

from collections.abc import Sequence

from nwb_theta.analyses.findings import findings_in
from nwb_theta.errors import warn
from nwb_theta.numerics.parallel import with_progress
from nwb_theta.tables import Stored, Table, as_dataframe


def findings(stored: Sequence[Stored]) -> list[Stored]:
    """`stored` includes the provenance so far. No fault here may cost the run its results."""
    columns: dict[str, dict[str, object]] = {}
    constants: dict[str, dict[str, object]] = {}
    for table in (result for result in stored if isinstance(result, Table)):
        for entry, values in table.filled():
            if not entry.is_bulky:
                kind = columns if entry.per_row else constants
                kind.setdefault(table.name, {})[entry.name] = values
    try:
        frames = {
            x: as_dataframe(columns[x], constants.get(x, {})) for x in with_progress([*columns])
        }
        return [findings_in(frames)]
    except Exception as error:
        warn(f"There are no findings: {error!r}. This is a fault in nwb-theta; please report it.")
        return []
