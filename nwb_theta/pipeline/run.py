"""One run: open, compute each step, write once."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from nwb_theta.errors import NotApplicableError, ThetaError, warnings_to
from nwb_theta.numerics.parallel import working_with
from nwb_theta.nwb.reading import Selection, open_recording
from nwb_theta.nwb.results import Results
from nwb_theta.nwb.writing import open_destination, recover
from nwb_theta.parameters import Section
from nwb_theta.pipeline.config import load_sections
from nwb_theta.pipeline.observer import Observer
from nwb_theta.pipeline.options import Options
from nwb_theta.pipeline.plan import all_sections, plan
from nwb_theta.pipeline.record import Record
from nwb_theta.pipeline.step import Context, Step
from nwb_theta.tables import Stored, Table


def run(source: Any, options: Options, observer: Observer) -> Results:
    """Everything that can be refused without computing is refused first."""
    steps = plan(options.steps)
    sections = load_sections(all_sections(), options.config, options.parameters)
    record = Record(observer)
    with (
        open_destination(
            source, name=options.name, overwrite=options.overwrite, output=options.output
        ) as destination,
        _opened(source, options, sections, record) as context,
    ):
        if options.steps:
            for step in steps:
                with _required(step):
                    step.check(context)
        for done, step in enumerate(steps, start=1):
            _perform(step, context, record, required=bool(options.steps))
            context.products.keep_for(f for later in steps[done:] for f in (later.check, later.run))
        stored = [result for results in context.stored.values() for result in results]
        if not any(isinstance(result, Table) for result in stored):
            raise _nothing_to_write(record.skips)
        provenance = record.provenance(source, options, sections)
        observer.started("writing")
        results = destination.write([*stored, provenance], context.recording)
    observer.finished("writing", f"{len(results)} tables in processing/{options.name}")
    return results


def preview(source: Any, options: Options, observer: Observer) -> None:
    """Tell the observer the inputs, and which steps they rule out. Nothing is written."""
    steps = plan(options.steps)
    sections = load_sections(all_sections(), options.config, options.parameters)
    recover(source)
    obstacles: dict[str, str] = {}
    with _opened(source, options, sections, Record(observer)) as context:
        for step in steps:
            try:
                _check(step, context, obstacles)
            except NotApplicableError as error:
                obstacles[step.name] = str(error)
    for step in steps:
        observer.foresaw(step.name, obstacles.get(step.name))


@contextmanager
def _opened(
    source: Any, options: Options, sections: Mapping[str, Section], record: Record
) -> Iterator[Context]:
    selection = Selection(
        series=options.series,
        position=options.position,
        cm_per_unit=options.cm_per_unit,
        others=options.others,
        epoch=options.epoch,
        start=options.start,
        stop=options.stop,
    )
    with (
        # BLAS sums in another order with more threads; ours are split the same way for any number.
        threadpool_limits(1),
        working_with(options.jobs, record.observer.advanced),
        warnings_to(record.warned),
        open_recording(source, selection, sections) as recording,
    ):
        for choice in recording.choices:
            record.chose(choice)
        yield Context(recording, sections, options.seed, options.electrode, record.chose)


def _check(step: Step, context: Context, skips: Mapping[str, str]) -> None:
    step.check(context)
    for need in step.needs:
        if need in skips:
            raise NotApplicableError(f"It needs the step {need}, which cannot run.")


def _perform(step: Step, context: Context, record: Record, required: bool) -> None:
    record.started(step.name)
    try:
        _check(step, context, record.skips)
        results = [item for item in step.run(context) if not isinstance(item, Table) or len(item)]
    except NotApplicableError as error:
        if required:
            raise _cannot_run(step, error) from error
        record.skipped(str(error))
    else:
        context.stored[step.name] = results
        record.finished(_summary(results))


@contextmanager
def _required(step: Step) -> Iterator[None]:
    try:
        yield
    except NotApplicableError as error:
        raise _cannot_run(step, error) from error


def _cannot_run(step: Step, error: NotApplicableError) -> ThetaError:
    return ThetaError(f"The step {step.name} cannot run. {error}")


def _summary(results: list[Stored]) -> str:
    """A step's first table is its main one."""
    table = next((result for result in results if isinstance(result, Table)), None)
    if table is None:
        return "found nothing"
    if table.nwb_type is None:
        return f"new columns of {table.name}"
    return f"{len(table):,} {'row' if len(table) == 1 else 'rows'} in {table.name}"


def _nothing_to_write(skips: Mapping[str, str]) -> ThetaError:
    cause = next(iter(skips.values()), "The steps found nothing.")
    return ThetaError(f"Nothing to analyse, so nothing was written. {cause}")
