"""What a step is, and what it can ask of the run that it is part of."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import wraps
from typing import TYPE_CHECKING, TypeVar, cast

from nwb_theta.errors import NotApplicableError
from nwb_theta.parameters import Section
from nwb_theta.recording import Choice, Recording
from nwb_theta.shelf import Shelf
from nwb_theta.tables import Stored

if TYPE_CHECKING:
    import pandas as pd

SectionT = TypeVar("SectionT", bound=Section)
Product = TypeVar("Product")


@dataclass
class Context:
    """One run on one recording."""

    recording: Recording
    sections: Mapping[str, Section] = field(default_factory=dict)
    seed: int = 0
    electrode_id: int | None = None
    """The user's choice of reference electrode."""
    on_choice: Callable[[Choice], None] = lambda choice: None
    stored: dict[str, list[Stored]] = field(default_factory=dict)
    """The results of the steps that have run, by step."""
    products: Shelf = field(default_factory=Shelf)
    given_cycles: "pd.DataFrame | None" = None
    """Cycles to use in place of finding them. `start_time` and `stop_time` suffice."""

    def parameters(self, section: type[SectionT]) -> SectionT:
        return cast(SectionT, self.sections.get(section.section) or section())

    def choose(self, subject: str, value: str, reason: str) -> None:
        """Print and store a guess. `reason` gives the evidence and the option that overrides it."""
        self.on_choice(Choice(subject, value, reason))


def shared(function: Callable[[Context], Product]) -> Callable[[Context], Product]:
    """Compute once per run what several steps use. A NotApplicableError is remembered too."""

    @wraps(function)
    def once(context: Context) -> Product:
        return context.products.fetch(once, lambda: function(context))

    return once


def if_possible(function: Callable[[Context], Product], context: Context) -> Product | None:
    """A product that the caller can do without."""
    try:
        return function(context)
    except NotApplicableError:
        return None


@dataclass(frozen=True)
class Step:
    """One row of the step table."""

    name: str
    needs: tuple[str, ...]
    """Steps that must run first."""
    sections: tuple[type[Section], ...]
    check: Callable[[Context], object]
    """Raises NotApplicableError if the inputs rule the step out. Quick: `inspect` calls it."""
    run: Callable[[Context], Iterable[Stored]]
    """May also raise NotApplicableError, and then nothing of the step is stored."""
    uses: tuple[str, ...] = ()
    """Steps whose stored results it reads if they are in the run. It waits for those."""
    supporting: bool = False
    """Unless the user names it, its results alone are no reason to change their file."""
