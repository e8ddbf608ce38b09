"""The step `cells`: each unit's type, area and locking to theta."""

from collections.abc import Iterator

from nwb_theta.analyses.cells import CellParameters
from nwb_theta.errors import NotApplicableError, warn
from nwb_theta.pipeline.products.cells import cells, locked_cells
from nwb_theta.pipeline.step import Context, Step
from nwb_theta.tables import Stored


def _check(context: Context) -> None:
    context.recording.require_units()


def _run(context: Context) -> Iterator[Stored]:
    try:
        yield locked_cells(context)
    except NotApplicableError as error:
        warn(f"The table cells has no theta columns. {error}")
        yield cells(context)


STEP = Step("cells", (), (CellParameters,), _check, _run, supporting=True)
