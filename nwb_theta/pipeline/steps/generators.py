"""The step `generators`: the pathways behind the laminar LFP."""

from collections.abc import Iterator

from nwb_theta.pipeline.products.generators import (
    GENERATOR_SECTIONS,
    generator_activity,
    generators,
    require_probe_band,
)
from nwb_theta.pipeline.step import Context, Step
from nwb_theta.tables import Series, Stored


def _run(context: Context) -> Iterator[Stored]:
    yield generators(context)
    yield Series(
        "generator_activity",
        "One column for each row of the generators table: its voltage where its loading is 1.",
        "volts",
        generator_activity(context),
    )


STEP = Step("generators", (), GENERATOR_SECTIONS, require_probe_band, _run)
