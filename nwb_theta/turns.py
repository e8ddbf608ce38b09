"""Steps run side by side, but their choices and warnings are told as if they ran one by one.

So the provenance is the same for any number of jobs. What a shared product has to tell belongs to
the first step in the plan that uses it, whichever step computed it.
"""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Telling = Callable[[], None]

_untold: ContextVar[deque[Telling] | None] = ContextVar("untold", default=None)


def in_turn(tell: Telling) -> None:
    """Call it now, unless this thread is holding back."""
    if (untold := _untold.get()) is None:
        tell()
    else:
        untold.append(tell)


@contextmanager
def holding_back() -> Iterator[Telling]:
    """Gives a function that tells all that was held back, the first time it is called."""
    untold: deque[Telling] = deque()

    def tell_all() -> None:
        while untold:
            untold.popleft()()

    token = _untold.set(untold)
    try:
        yield tell_all
    finally:
        _untold.reset(token)
