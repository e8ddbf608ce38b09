"""Holding back the signals that would end the process in the middle of a write."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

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
