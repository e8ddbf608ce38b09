"""Threads and progress. Work is split the same way for any number of jobs, so results agree."""

import os
import zlib
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")
OnProgress = Callable[[str, int, int], None]
"""Called with a label, the items done and the items in all."""

_jobs: ContextVar[int | None] = ContextVar("jobs", default=None)
_on_progress: ContextVar[OnProgress | None] = ContextVar("on_progress", default=None)


def available_cores() -> int:
    """The cores that this process may use, which on a cluster are fewer than the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def working_with(jobs: int | None, on_progress: OnProgress | None = None) -> Iterator[None]:
    """Set the number of threads (None: every core) and the progress listener for `thread_map`."""
    jobs_token, progress_token = _jobs.set(jobs), _on_progress.set(on_progress)
    try:
        yield
    finally:
        _jobs.reset(jobs_token)
        _on_progress.reset(progress_token)


def thread_map(
    function: Callable[[Item], Result], items: Sequence[Item], label: str = ""
) -> Iterator[Result]:
    """Yield `function(item)` in order, holding only a few results at a time.

    It gains only where `function` releases the GIL. With a label, it shows progress.
    """
    on_progress = _on_progress.get() if label else None
    for done, result in enumerate(_in_order(function, items), start=1):
        if on_progress:
            on_progress(label, done, len(items))
        yield result


def _in_order(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    jobs = min(_jobs.get() or available_cores(), len(items))
    if jobs <= 1:
        yield from map(function, items)
        return

    def alone(item: Item) -> Result:
        with working_with(jobs=1):
            return function(item)

    pool = ThreadPoolExecutor(jobs)
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(copy_context().run, alone, item))
            if len(pending) > 2 * jobs:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def random_stream(seed: int, *keys: str | int) -> np.random.Generator:
    """A generator of its own for each purpose and item, whatever else ran and in which order."""
    numbers = [zlib.crc32(key.encode()) if isinstance(key, str) else int(key) for key in keys]
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=numbers))
