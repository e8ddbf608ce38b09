"""The step `gamma_balance`: slow against medium gamma in each cycle."""

from collections.abc import Iterator

from nwb_theta.pipeline.products.gamma import (
    BALANCE_SECTIONS,
    gamma_balance,
    require_gamma_bands,
)
from nwb_theta.pipeline.step import Context, Step
from nwb_theta.tables import Series, Stored


def _run(context: Context) -> Iterator[Stored]:
    balance = gamma_balance(context)
    yield balance.per_cycle
    yield Series(
        "gamma_coefficient",
        "The balance of gamma power, from -1 for medium gamma alone to +1 for slow gamma alone "
        f"(Guardamagna et al. 2023), with {balance.per_cycle.gamma_source}.",
        "dimensionless",
        balance.coefficient,
    )


STEP = Step(
    "gamma_balance",
    needs=("cycles",),
    sections=BALANCE_SECTIONS,
    check=require_gamma_bands,
    run=_run,
)
