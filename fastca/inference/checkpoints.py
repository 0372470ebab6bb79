"""Keeps a run's finished replicates on disk, so that the same call carries on after a kill."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from fastca.analysis.fit import Fit
from fastca.errors import InputError
from fastca.inference.loading import load
from fastca.inference.result import Bootstrap, Run
from fastca.inference.shards import differences


def shard_suffix(shard: tuple[int, int] | None) -> str:
    return "" if shard is None else f"-{shard[0]:0{len(str(shard[1] - 1))}}-of-{shard[1]}"


class Checkpoint:
    def __init__(self, path: str | os.PathLike, shard: tuple[int, int] | None, interval: float) -> None:
        if not (isinstance(interval, int | float) and interval >= 0):
            raise InputError(f"checkpoint_interval must be a number of seconds, 0 or more, not {interval!r}.")
        self.path: Path = self.path_for(path, shard)
        self.interval: float = float(interval)
        if not os.access(self.path.parent, os.W_OK):
            raise InputError(
                f"The checkpoint cannot be written in {self.path.parent}. Make the folder, or choose another."
            )
        saved = load(self.path) if self.path.exists() else None
        if saved is not None and not isinstance(saved, Bootstrap):
            raise InputError(f"{self.path} is not a checkpoint. Choose another path.")
        self.saved: Bootstrap | None = saved

    @staticmethod
    def path_for(path: str | os.PathLike, shard: tuple[int, int] | None) -> Path:
        """Each shard has a file of its own."""
        file = Path(path) / "checkpoint.npz" if Path(path).is_dir() else Path(path)
        return file.with_stem(file.stem + shard_suffix(shard))

    def check_belongs(self, run: Run, fit: Fit, shard: tuple[int, int] | None) -> None:
        if self.saved is None:
            return
        different = differences(self.saved, run, fit) + ([] if self.saved.shard == shard else ["shard"])
        if different:
            raise InputError(
                f"The checkpoint {self.path} is from another run: it differs in {', '.join(different)}. "
                "Remove it, or choose another path."
            )

    @contextmanager
    def keeping(self, so_far: Callable[[], Bootstrap | None]) -> Iterator[Callable[[], None]]:
        """Gives a function to call after each batch. However the block is left, what is finished is saved."""
        written = time.monotonic()

        def save() -> None:
            nonlocal written
            if (finished := so_far()) is not None:
                finished.save(self.path)
            written = time.monotonic()

        with _exit_on_sigterm():
            try:
                yield lambda: save() if time.monotonic() - written >= self.interval else None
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
