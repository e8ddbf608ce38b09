"""Drawing a report's figures on several cores. Matplotlib holds the GIL, so it takes processes."""

import functools
import gc
import pickle
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from nwb_theta.numerics.parallel import available_cores
from nwb_theta.nwb.results import Results
from nwb_theta.report.chapter import DEFEATS
from nwb_theta.report.contents import CHAPTERS
from nwb_theta.report.drawing import Drawing, Format, drawn

Place = tuple[int, int]
"""A chapter, and a figure of it."""

_FIGURES_PER_WORKER = 12
"""Fewer are drawn sooner than a process starts."""
_MOST_WORKERS = 3
"""Each holds a copy of the results."""


def drawings(
    results: Results, places: Sequence[Place], also: Format | None
) -> Iterator[Drawing | str]:
    """Yield each figure in turn, or what went wrong with it.

    This process draws from the first on, and the workers from the last back, until they meet.
    """
    with _begun(results, places, also) as futures:
        for place in places:
            drawing = None
            if place in futures and not futures[place].cancel():
                with suppress(BrokenExecutor):
                    drawing = futures[place].result()
            yield drawing or _draw(results, place, also)


@contextmanager
def _begun(
    results: Results, places: Sequence[Place], also: Format | None
) -> Iterator[dict[Place, Future[Drawing | str]]]:
    workers = min(available_cores() - 1, len(places) // _FIGURES_PER_WORKER, _MOST_WORKERS)
    if workers < 1:
        yield {}
        return
    from loky import ProcessPoolExecutor

    futures: dict[Place, Future[Drawing | str]] = {}
    with ExitStack() as stack:
        # Where no process can be started, this one draws them all.
        with suppress(OSError, AssertionError, BrokenExecutor):
            folder = stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True))
            (copy := Path(folder, "results")).write_bytes(pickle.dumps(results))
            pool = ProcessPoolExecutor(
                workers, initializer=gc.set_threshold, initargs=gc.get_threshold()
            )
            stack.callback(pool.shutdown, kill_workers=True)
            for place in reversed(places):
                futures[place] = pool.submit(_draw_in_worker, copy, place, also)
        yield futures


def _draw_in_worker(copy: Path, place: Place, also: Format | None) -> Drawing | str:
    return _draw(_loaded(copy), place, also)


@functools.cache
def _loaded(copy: Path) -> Results:
    """Load the results from a file. A pipe would hold up the sender until the worker starts."""
    results: Results = pickle.loads(copy.read_bytes())
    return results


def _draw(results: Results, place: Place, also: Format | None) -> Drawing | str:
    figure = CHAPTERS[place[0]].figures[place[1]]
    try:
        return drawn(figure.panels(results), figure.panel_inches, also)
    except DEFEATS as error:
        return repr(error)
