"""The step `cells`: each unit's type, area and locking to theta."""

from collections.abc import Iterator

from nwb_theta.analyses.cells import CellParameters
from nwb_theta.pipeline.products.cells import cells
from nwb_theta.pipeline.step import Context, Step
from nwb_theta.tables import Stored


def _run(context: Context) -> Iterator[Stored]:
    yield cells(context)


STEP = Step("cells", (), (CellParameters,), lambda context: context.recording.require_units(), _run)
