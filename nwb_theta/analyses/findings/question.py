"""What makes a question."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from nwb_theta.effects import Effect


@dataclass(frozen=True, kw_only=True)
class Question:
    """It is answered by every calibrated effect of its tests that is of the whole recording."""

    key: str
    text: str
    step: str
    table: str
    tests: tuple[str, ...]
    """As in `Effect.test`."""
    where: Callable[[Effect], bool] = lambda effect: True
    sign: Literal[-1, 0, 1] = 1
    """The side of chance on which the claim lies; 0 for either."""
    worth_having: float
    """The smallest effect that matters, beyond chance and in the tests' own unit."""
    counted: str = "cycles"
    """What the effects' `n` counts."""
    shown: Callable[[float], float] = float
    """From the tests' unit to `unit`. It must rise."""
    unit: str | None = None
    """By default the tests' own."""
    needs: str = "The recording has too little data for its test."
    """What to say if the step ran and left no test."""
    of_each_component: bool = False
    """It is "not found" only if every spectral component could be tested."""
    paper: str = ""
    paper_value: str = ""

    def concerns(self, effect: Effect) -> bool:
        whole = effect.kind == "calibrated" and not effect.item
        return whole and effect.test in self.tests and self.where(effect)
