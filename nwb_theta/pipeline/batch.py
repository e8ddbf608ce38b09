"""Many files, one task each, on dask.distributed."""

import inspect
import logging
import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from nwb_theta.attention import log_of
from nwb_theta.errors import IncompleteRunError, ThetaError
from nwb_theta.numerics.parallel import available_cores
from nwb_theta.nwb.format import FAILED, require_valid_name
from nwb_theta.nwb.labels import is_dandi
from nwb_theta.nwb.loading import module_names, read
from nwb_theta.nwb.results import Results
from nwb_theta.parameters import Section
from nwb_theta.pipeline.batch_files import Job, find_jobs
from nwb_theta.pipeline.options import Options, as_source, as_sources, step_names
from nwb_theta.pipeline.provenance import recorded_run, steps_that, unmet_settings

_BYTES_PER_WORKER = 3 * 2**30
_REPLACING = "--overwrite replaces them"
_LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Outcome:
    """What became of one recording."""

    path: Path | str
    status: Literal["annotated", "skipped", "failed"]
    detail: str
    seconds: float
    log: tuple[str, ...] = ()
    """The run's choices and warnings, a line each."""


def batch(
    paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    scheduler: Any = None,
    workers: int | None = None,
    on_outcome: Callable[[Outcome], None] | None = None,
    **options: Any,
) -> list[Outcome]:
    """Annotate every recording that has no results yet. One that fails stops no other.

    Parameters
    ----------
    paths
        NWB files, folders to search at any depth, or dandi:// addresses of files or dandisets.
    scheduler
        The address of a dask scheduler, or a dask cluster or Client. Its workers must have
        nwb-theta, and see the files at the same paths. By default a cluster is started here, in
        new processes: in a script, call `batch` under `if __name__ == "__main__":`.
    workers
        How many files that local cluster works on at once. By default one per two cores, as far
        as memory allows.
    on_outcome
        Called as each file finishes.
    options
        Those of `annotate`. `output` is a folder, and `jobs` the threads for each file.

    Returns
    -------
    One outcome per recording, in the order given.
    """
    from distributed import as_completed

    options = _checked(options)
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    jobs = find_jobs(given, options.pop("output", None))
    if workers is not None and (workers < 1 or scheduler is not None):
        raise ThetaError("--workers must be 1 or more, and cannot be combined with --scheduler.")
    workers = min(workers or _default_workers(options.get("jobs")), len(jobs))
    if scheduler is None and options.get("jobs") is None:
        options["jobs"] = max(available_cores() // workers, 1)
    outcomes: dict[Job, Outcome] = {}
    with _connected(scheduler, workers) as client:
        futures = {client.submit(_perform, job, options, pure=False): job for job in jobs}
        try:
            for future in as_completed(futures, loop=client.loop):
                job = futures.pop(future)  # if kept, a later loss of its worker would rerun it
                outcomes[job] = _outcome(future, job)
                future.release()
                if on_outcome:
                    on_outcome(outcomes[job])
        finally:
            for future in futures:
                future.release()
    return [outcomes[job] for job in jobs]


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    """Refuse once what would fail for every file, and make paths fit for other processes."""
    from nwb_theta.pipeline.annotate import annotate
    from nwb_theta.pipeline.plan import plan

    inspect.signature(annotate).bind(None, **options)
    options = {key: value for key, value in options.items() if key not in ("quiet", "verbose")}
    options["others"] = [_absolute(other) for other in as_sources(options.get("others", ()))]
    options |= {key: _absolute(options.get(key)) for key in ("output", "config")}
    options |= {"steps": step_names(options.get("steps", ()))}
    options |= {"parameters": options.get("parameters") or {}}
    asked = Options(**options)
    require_valid_name(asked.name)
    plan(asked.steps)
    _sections(asked)
    if options["output"] and (options["output"].is_file() or options["output"].suffix == ".nwb"):
        raise ThetaError("In a batch, --output is a folder: each recording gets a file in it.")
    return options


def _sections(asked: Options) -> dict[str, Section]:
    from nwb_theta.pipeline.config import load_sections
    from nwb_theta.pipeline.plan import all_sections

    return load_sections(all_sections(), asked.config, asked.parameters)


def _absolute(name: Any) -> Any:
    source = as_source(name)
    return source.absolute() if isinstance(source, Path) else source


def _default_workers(threads: int | None) -> int:
    from distributed.system import MEMORY_LIMIT

    return max(min(available_cores() // (threads or 2), MEMORY_LIMIT // _BYTES_PER_WORKER), 1)


@contextmanager
def _connected(scheduler: Any, workers: int) -> Iterator[Any]:
    from distributed import Client

    if isinstance(scheduler, Client):
        yield scheduler
        return
    with ExitStack() as stack:
        cluster = stack.enter_context(_local_cluster(workers)) if scheduler is None else scheduler
        try:
            client = Client(cluster, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ThetaError(
                f"No dask scheduler answers at {scheduler} ({error}). Check --scheduler, or leave "
                "it out to work on this machine."
            ) from None
        yield stack.enter_context(client)


def _local_cluster(workers: int) -> Any:
    """Whoever can reach a dask port can run code, so every port is on the loopback interface."""
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host=_LOOPBACK,
        dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,  # dask has nothing to spill, and would only kill a run that is at work
        silence_logs=logging.CRITICAL,
    )


def _outcome(future: Any, job: Job) -> Outcome:
    from distributed import KilledWorker

    try:
        outcome: Outcome = future.result()
    except KilledWorker:
        cause = "Each worker that tried it died, perhaps for lack of memory. Try it with annotate."
        return Outcome(job.source, "failed", cause, 0.0)
    except Exception as error:
        return Outcome(job.source, "failed", f"The cluster could not run it: {error!r}", 0.0)
    return outcome


def _perform(job: Job, options: dict[str, Any]) -> Outcome:
    """Runs on a worker, and again on another if that one is lost."""
    from nwb_theta.pipeline.annotate import annotate

    started = time.perf_counter()

    def outcome(status: Any, detail: str, log: tuple[str, ...] = ()) -> Outcome:
        return Outcome(job.source, status, detail, time.perf_counter() - started, log)

    asked = Options(output=job.output, **options)
    try:
        if not asked.overwrite and _is_done(job, asked):
            return outcome("skipped", f"Has results named {asked.name!r}; {_REPLACING}.")
        if job.output:
            job.output.parent.mkdir(parents=True, exist_ok=True)
        results = annotate(job.source, output=job.output, quiet=True, **options)
        return outcome("annotated", _summary(results), tuple(log_of(results["provenance"])))
    except (ThetaError, IncompleteRunError) as error:
        return outcome("failed", str(error))
    except Exception as error:
        return outcome("failed", f"{type(error).__name__}: {error}")


def _is_done(job: Job, asked: Options) -> bool:
    """Results that were made in another way are refused: skipping would pass them off as these."""
    written, name = job.output or job.source, asked.name
    if not isinstance(written, Path) or not written.is_file() or name not in module_names(written):
        return False
    provenance = read(written, name)["provenance"]
    if steps_that(provenance, FAILED):
        return False
    if job.output and isinstance(job.source, Path):
        # A results file of the same name may be that of another folder's recording.
        source, _ = recorded_run(provenance, written)
        if not isinstance(source, Path) or source.resolve() != job.source.resolve():
            return False
    if is_dandi(job.source) and recorded_run(provenance, written)[0] != job.source:
        return False  # another version of the dandiset, or another dandiset
    if unmet := unmet_settings(provenance, job.source, asked, _sections(asked)):
        raise ThetaError(
            f"Its results named {name!r} were made without {', '.join(unmet)}. "
            f"{_REPLACING}, and another --name keeps both."
        )
    return True


def _summary(results: Results) -> str:
    rows = results["provenance"]
    done = steps_that(rows, "done")
    warnings = int((rows["kind"] == "warning").sum())
    return ", ".join(done) + (f"; {warnings} warning{'s' * (warnings > 1)}" if warnings else "")
