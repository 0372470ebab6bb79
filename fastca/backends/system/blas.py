"""Holds BLAS to one thread for a while, and leaves the caller's setting as it was, however calls overlap.

Some libraries have one setting for the process, and some have one for each thread. A thread that finds a setting of
1 may owe that to another thread. So whoever leaves hands the setting that it found to such a thread, if there is one,
and the last to leave restores it.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_to_restore: dict[int, list[int]] = {}  # for each thread that is inside: a setting for each library


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """On small matrices BLAS threads gain nothing, change the rounding, and spin on the kernels' cores.

    Enter it both in and around worker threads.
    """
    thread = threading.get_ident()
    if thread in _to_restore:
        yield
        return
    with _lock:
        _to_restore[thread] = [library.num_threads or 1 for library in _libraries()]
        for library, n_threads in zip(_libraries(), _to_restore[thread], strict=True):
            if n_threads > 1:
                _set(library, 1)
    try:
        yield
    finally:
        with _lock:
            for position, n_threads in enumerate(_to_restore.pop(thread)):
                if n_threads > 1:
                    _hand_on_or_restore(position, n_threads)


def _hand_on_or_restore(position: int, n_threads: int) -> None:
    heir = next((settings for settings in _to_restore.values() if settings[position] == 1), None)
    if heir is None:
        _set(_libraries()[position], n_threads)
    else:
        heir[position] = n_threads


def _set(library: Any, n_threads: int) -> None:
    library.set_num_threads(n_threads)
    if hasattr(library, "clear_controlling_thread"):  # threadpoolctl would ignore every other thread from now on.
        library.clear_controlling_thread()


@cache
def _libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers
