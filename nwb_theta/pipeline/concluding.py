"""The last act of every run: its effects and findings, from whichever steps ran."""

from collections.abc import Sequence

from nwb_theta.analyses.catalogue import derived_effects
from nwb_theta.analyses.effects import Effects
from nwb_theta.analyses.findings import findings_in
from nwb_theta.effects import Effect
from nwb_theta.errors import warn
from nwb_theta.numerics.parallel import with_progress
from nwb_theta.tables import Stored, Table, as_dataframe


def findings(stored: Sequence[Stored]) -> list[Stored]:
    """Gather every test into the table `effects`, and answer the questions from it.

    `stored` includes the provenance so far. No fault here may cost the run its results.
    """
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
        effects = Effects.of(derived_effects(frames, [x for x in stored if isinstance(x, Effect)]))
        if effects is None:
            return [findings_in(frames)]
        return [effects, findings_in(frames | {effects.name: effects.to_dataframe()})]
    except Exception as error:
        warn(f"There are no findings: {error!r}. This is a fault in nwb-theta; please report it.")
        return []
