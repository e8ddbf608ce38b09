"""Running the steps, so that each can be skipped, or fail, alone."""

import traceback
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from nwb_theta.effects import Effect
from nwb_theta.errors import NotApplicableError, ThetaError
from nwb_theta.numerics.ica import ignoring_nonconvergence
from nwb_theta.nwb.layout import require_storable
from nwb_theta.pipeline.record import Record
from nwb_theta.pipeline.scheduler import Attempt, attempts
from nwb_theta.step import Context, Step
from nwb_theta.tables import Stored, Table

_PACKAGE = Path(__file__).parents[1]
_LONGEST_REASON = 500


def run_steps(steps: Sequence[Step], context: Context, record: Record, named: bool) -> list[Stored]:
    """The results of every step that succeeds. Steps that the user `named` may not be skipped."""
    for step in steps:
        _refuse_early(step, context, record, named)
    # Before any thread starts: a library's `catch_warnings` in one undoes what another adds.
    with ignoring_nonconvergence(), closing(attempts(steps, context)) as in_order:
        for step in steps:
            record.started(step.name)
            _conclude(step, next(in_order), context, record, named)
    wanted = (context.stored.get(step.name, []) for step in steps if named or not step.supporting)
    if any(isinstance(result, Table | Effect) for results in wanted for result in results):
        return _stored(context)
    for name, error in record.errors.items():
        if isinstance(error, ThetaError):
            raise error
        raise ThetaError(
            f"The step {name} failed, so nothing was written. {record.failures[name]}"
        ) from error
    cause = next(iter(record.skips.values()), "The steps found nothing.")
    if (unusable := context.recording.missing.get("position", "")) not in cause:
        cause += f" {unusable}"  # with it, theta would be sought in running alone
    raise ThetaError(f"Nothing to analyse, so nothing was written. {cause}")


def obstacle(step: Step, context: Context, obstacles: dict[str, str]) -> str | None:
    """Why the step will not run, given the earlier ones that will not."""
    try:
        step.check(context)
    except NotApplicableError as error:
        return str(error)
    except ThetaError:
        raise
    except Exception as error:
        return _explained(error)
    return next((_lacking(need) for need in step.needs if need in obstacles), None)


def _refuse_early(step: Step, context: Context, record: Record, named: bool) -> None:
    """A mistake in the options of a late step must not be found after an hour."""
    record.step = step.name
    try:
        step.check(context)
    except NotApplicableError as error:
        if named and not step.dispensable:
            raise _cannot_run(step, error) from error
    except ThetaError:
        raise
    except Exception:
        return  # it will fail again in its turn, and be reported then


def _conclude(step: Step, attempt: Attempt, context: Context, record: Record, named: bool) -> None:
    attempt.log.replay()
    if need := attempt.lacking:
        record.skipped(_lacking(need, "failed" if need in record.failures else "cannot run"), need)
        return
    try:
        if attempt.error:
            raise attempt.error
        require_storable(attempt.results, _stored(context), context.recording)
    except NotApplicableError as error:
        if named and not (step.dispensable or record.failures):
            raise _cannot_run(step, error) from error
        record.skipped(str(error))
    except Exception as error:
        record.failed(_explained(error), error)
    else:
        context.stored[step.name] = attempt.results
        record.finished(_summary(attempt.results))


def _stored(context: Context) -> list[Stored]:
    return [result for results in context.stored.values() for result in results]


def _lacking(need: str, outcome: str = "cannot run") -> str:
    return f"It needs the step {need}, which {outcome}."


def _cannot_run(step: Step, error: NotApplicableError) -> ThetaError:
    return ThetaError(f"The step {step.name} cannot run. {error}")


def _explained(error: Exception) -> str:
    if isinstance(error, ThetaError):
        return str(error)
    if isinstance(error, MemoryError):
        return "It ran out of memory. Lower --jobs, or analyse less time with --epoch or --stop."
    place = next(
        f"{Path(frame.filename).relative_to(_PACKAGE).as_posix()}:{frame.lineno}"
        for frame in reversed(traceback.extract_tb(error.__traceback__))
        if Path(frame.filename).is_relative_to(_PACKAGE)
    )
    message = " ".join(str(error).split())[:_LONGEST_REASON].rstrip(".")
    return (
        f"{type(error).__name__} at {place}: {message}. This is a fault in nwb-theta, not in "
        "the file; please report it."
    )


def _summary(results: list[Stored]) -> str:
    """A step's first table is its main one."""
    table = next((result for result in results if isinstance(result, Table)), None)
    if table is None:
        return "new effects" if any(isinstance(x, Effect) for x in results) else "found nothing"
    if table.nwb_type is None:
        return f"new columns of {table.name}"
    return f"{len(table):,} {'row' if len(table) == 1 else 'rows'} in {table.name}"
