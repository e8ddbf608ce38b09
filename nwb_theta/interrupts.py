"""Signals: holding them back during a write, and ending without a traceback."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_LEFT_ALONE = (
    "KILL STOP "  # cannot be caught
    "CHLD CONT INFO TSTP TTIN TTOU URG WINCH "  # end no process
    "BUS FPE ILL SEGV"  # report a crash, after which nothing can go on
)


@contextmanager
def signals_held() -> Iterator[Callable[[], None]]:
    """Hold back every signal that can end the process, and pass them on at the end.

    The function that is yielded passes them on earlier, at a moment when it is safe to stop.
    Python can catch signals only in its main thread; in any other, nothing is held back.
    """
    held: list[int] = []

    def hold(number: int, _: object) -> None:
        if number not in held:
            held.append(number)

    def pass_on() -> None:
        while held:
            number = held.pop(0)
            signal.signal(number, handlers[number])
            try:
                signal.raise_signal(number)
            finally:
                handlers[number] = signal.signal(number, hold)

    handlers = {number: signal.getsignal(number) for number in _ending_signals()}
    try:
        for number in handlers:
            signal.signal(number, hold)
        yield pass_on
    finally:
        with ExitStack() as last:  # each of these is done, even if a handler raises
            last.callback(_raise_all, held)
            for number, handler in handlers.items():
                last.callback(signal.signal, number, handler)


def _raise_all(numbers: list[int]) -> None:
    with ExitStack() as stack:
        for number in reversed(numbers):
            stack.callback(signal.raise_signal, number)


def _ending_signals() -> list[int]:
    if threading.current_thread() is not threading.main_thread():
        return []
    left_alone = {getattr(signal, f"SIG{name}", None) for name in _LEFT_ALONE.split()}
    # A handler that was not installed from Python shows as None, and could not be put back.
    return [
        number
        for number in signal.valid_signals()
        if number not in left_alone and signal.getsignal(number) not in (signal.SIG_IGN, None)
    ]


@contextmanager
def ending_cleanly() -> Iterator[None]:
    """Unwind on every signal that ends a process as on Ctrl-C, and then end by that signal.

    It is for the whole life of a process: afterwards each signal ends it at once.
    """
    received: list[int] = []

    def unwind(number: int, frame: Any) -> None:
        received.append(number)
        if len(received) == 1 or number == signal.SIGINT:  # a worker may be told by two at once
            raise KeyboardInterrupt

    def resend(lost: Any) -> None:
        """Raise the signal again, since Python drops an exception raised in a finalizer."""
        if received and isinstance(lost.exc_value, KeyboardInterrupt):
            threading.Timer(0.05, signal.raise_signal, received[:1]).start()
            received.clear()
        else:
            sys.__unraisablehook__(lost)

    defaults = (signal.SIG_DFL, signal.default_int_handler)  # a profiler may have its own
    handled = [x for x in _ending_signals() if signal.getsignal(x) in defaults]
    sys.unraisablehook = resend
    try:
        for number in handled:
            signal.signal(number, unwind)
        yield
    except BaseException:  # an import that is interrupted can raise anything
        if not received:
            raise
        if received[0] != signal.SIGINT:
            signal.signal(received[0], signal.SIG_DFL)
            signal.raise_signal(received[0])
        raise KeyboardInterrupt from None
    finally:
        for number in handled:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def hidden_from_children() -> Iterator[None]:
    """Keep Ctrl-C from the processes that are started here, since their parent ends them."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it would unblock the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
