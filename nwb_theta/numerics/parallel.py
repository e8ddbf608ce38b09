"""Threads and progress. Work is split the same way for any number of jobs, so results agree."""

import os
import threading
import time
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")
OnProgress = Callable[[str, int, int], None]
"""Called with a label, the items done and the items in all."""

_UNSHOWN_S = 1.0
_SIDE_BY_SIDE = 2  # more would wait for Python's lock, and each adds to the peak of memory


@dataclass
class _Tasks:
    """The tasks that run side by side."""

    working: set[int] = field(default_factory=set)
    """The threads of those that are not waiting for another."""
    cancelled: bool = False


_tasks: ContextVar[_Tasks | None] = ContextVar("tasks", default=None)
_jobs: ContextVar[int | None] = ContextVar("jobs", default=None)
_on_progress: ContextVar[OnProgress | None] = ContextVar("on_progress", default=None)
_within_item: ContextVar[bool] = ContextVar("within_item", default=False)
_shown_at = 0.0
_blas_limited = threading.Lock()


def available_cores() -> int:
    """Count the cores that this process may use, which on a cluster are not all the machine's."""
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


def _job_count() -> int:
    return _jobs.get() or available_cores()


def thread_map(
    function: Callable[[Item], Result], items: Sequence[Item], label: str = ""
) -> Iterator[Result]:
    """Yield `function(item)` in order, holding only a few results at a time.

    It gains only where `function` releases the GIL. It shows progress as `with_progress` does.
    """
    return _reporting_progress(_in_order(function, items), len(items), label)


def with_progress(items: Sequence[Item], label: str = "") -> Iterator[Item]:
    """Yield the items and show progress: at once with a label, and else after a second of none."""
    return _reporting_progress(items, len(items), label)


def blocks(total: int, size: int) -> Iterator[slice]:
    """Yield slices that cover `total` items, `size` at a time, and show progress."""
    return with_progress(slices(total, size))


def slices(total: int, size: int) -> list[slice]:
    """List slices that cover `total` items, `size` at a time, for `thread_map`."""
    return [slice(first, first + size) for first in range(0, total, size)]


def _reporting_progress(items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    global _shown_at
    on_progress, tasks, done = _on_progress.get(), _tasks.get(), 0
    shown = bool(label) and not _within_item.get()
    try:
        for done, item in enumerate(items, start=1):
            if tasks and tasks.cancelled:
                raise CancelledError
            shown = shown or time.monotonic() - _shown_at > _UNSHOWN_S
            if on_progress and shown:
                _shown_at = time.monotonic()
                on_progress(label or "Computing", done, total)
            yield item
    finally:
        if on_progress and shown and 0 < done < total:
            on_progress(label or "Computing", done, done)  # it ended early


def _in_order(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    jobs, tasks = _job_count(), _tasks.get() or _Tasks()
    if min(jobs, len(items)) <= 1:
        yield from map(function, items)
        return

    def alone(item: Item) -> Result:
        """Run one item in one thread. Its own loops show progress only if nothing else does."""
        _jobs.set(1)
        _within_item.set(True)
        return function(item)

    pending: deque[Future[Result]] = deque()
    with _pool(jobs) as pool:
        for item in items:
            share = jobs // max(len(tasks.working), 1)
            while len(pending) > (2 * jobs if share == jobs else share - 1):
                yield pending.popleft().result()
            if share > 1:
                pending.append(pool.submit(copy_context().run, alone, item))
            else:
                yield copy_context().run(alone, item)
        while pending:
            yield pending.popleft().result()


@contextmanager
def _pool(size: int) -> Iterator[ThreadPoolExecutor]:
    """Open a thread pool that no work outlives.

    An executor alone loses track of a thread whose start Ctrl-C cuts.
    """
    threads: list[threading.Thread] = []
    pool = ThreadPoolExecutor(size, initializer=lambda: threads.append(threading.current_thread()))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
        for thread in threads:
            thread.join()


def tasks_at_once() -> int:
    return min(_job_count(), _SIDE_BY_SIDE)


@contextmanager
def side_by_side() -> Iterator[Callable[[Callable[[], Result]], Future[Result]]]:
    """Yield a function that starts a task. The tasks that run share the jobs.

    On leaving, those that still run end at their next `with_progress` item.
    """
    tasks = _Tasks()

    def work(task: Callable[[], Result]) -> Result:
        _tasks.set(tasks)
        tasks.working.add(threading.get_ident())
        try:
            return task()
        finally:
            tasks.working.discard(threading.get_ident())

    with _pool(tasks_at_once()) as pool:
        try:
            yield lambda task: pool.submit(copy_context().run, work, task)
        finally:
            tasks.cancelled = True


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Hold BLAS to one thread, since with more it sums in another order.

    The limit is the whole process's. Of runs that overlap, only the first sets and lifts it: a
    later one would take the limit for the user's own setting, and restore it for good.
    """
    if not _blas_limited.acquire(blocking=False):
        yield
        return
    try:
        with threadpool_limits(1):
            yield
    finally:
        _blas_limited.release()


@contextmanager
def waiting() -> Iterator[None]:
    """Leave this task's share of the jobs to the other tasks, for the length of the block."""
    working, thread = (_tasks.get() or _Tasks()).working, {threading.get_ident()}
    own = working & thread
    working -= own
    try:
        yield
    finally:
        working |= own


def random_stream(seed: int, *keys: str | int) -> np.random.Generator:
    """Make a generator for one purpose and item, which is independent of whatever else has run."""
    numbers = [zlib.crc32(key.encode()) if isinstance(key, str) else int(key) for key in keys]
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=numbers))
