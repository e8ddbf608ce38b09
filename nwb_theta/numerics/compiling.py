"""Compiling inner loops with numba."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function so that it releases the GIL, with further options for `numba.njit`.

    The machine code is cached on disk. Where numba finds no writable folder for that, as in a
    read-only container, each process compiles it anew.
    """

    def compile_lazily(function: Callable[..., Any]) -> Any:
        try:
            return njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:
            return njit(nogil=True, **options)(function)

    return compile_lazily
