"""The `nwb-theta` command. Each command imports what it needs, so that `--help` is quick."""

import atexit
import gc
import io
import sys
from collections.abc import Sequence
from contextlib import nullcontext

from nwb_theta.errors import IncompleteRunError, ThetaError, warnings_to
from nwb_theta.interrupts import ending_cleanly

REFUSED, BAD_USAGE, INCOMPLETE, INTERRUPTED = 1, 2, 3, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    if arguments is None:  # this is the program, whose end need not wait for a search for garbage
        atexit.register(gc.freeze)
    thresholds = gc.get_threshold()
    gc.set_threshold(20_000)  # imports, compiling and drawing make many objects that are no garbage
    try:
        with ending_cleanly() if arguments is None else nullcontext():
            return _run(arguments)
    except KeyboardInterrupt:
        print("Interrupted: a file holds either all of a run's results or none.", file=sys.stderr)
        return INTERRUPTED
    finally:
        gc.set_threshold(*thresholds)


def _run(arguments: Sequence[str] | None) -> int:
    from cyclopts import CycloptsError  # here, so that Ctrl-C is caught during these imports too

    from nwb_theta.cli.commands import app

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # µ and ° must not end a run in an ASCII locale
    try:
        command, bound, _ = app.parse_args(arguments, exit_on_error=False, print_error=True)
    except CycloptsError:
        return BAD_USAGE
    try:
        with warnings_to(lambda message: _complain("Warning", message)):
            return command(*bound.args, **bound.kwargs) or 0
    except ThetaError as error:
        _complain("Error", str(error))
        return REFUSED
    except IncompleteRunError as error:
        _complain("Incomplete", str(error))
        return INCOMPLETE


def _complain(label: str, message: str) -> None:
    from nwb_theta.pipeline.terminal import printable

    print(f"{label}: {printable(message)}", file=sys.stderr)
