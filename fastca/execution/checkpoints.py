"""Saves a job's finished work now and then, and when the job is stopped."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Real

from fastca.errors import InputError


def checked_interval(seconds: object) -> float:
    if not (isinstance(seconds, Real) and float(seconds) >= 0):
        raise InputError(f"checkpoint_interval must be a number of seconds, 0 or more, not {seconds!r}.")
    return float(seconds)


@contextmanager
def saving_regularly(save: Callable[[], None], interval: float) -> Iterator[Callable[[], None]]:
    """Gives a function to call after each batch. However the block is left, `save` is called once more."""
    last_saved = time.monotonic()

    def save_if_due() -> None:
        nonlocal last_saved
        if time.monotonic() - last_saved >= interval:
            save()
            last_saved = time.monotonic()

    with _exit_on_sigterm():
        try:
            yield save_if_due
        finally:
            save()


@contextmanager
def _exit_on_sigterm() -> Iterator[None]:
    """Turns the scheduler's signal into SystemExit, once, unless the program has a handler of its own."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return

    def leave(number: int, frame: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        raise SystemExit(128 + number)

    signal.signal(signal.SIGTERM, leave)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
