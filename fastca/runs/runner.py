"""Which replicates a call makes, and how it shows and keeps its progress, so that it can carry on after a kill."""

import os
from collections.abc import Callable, Generator
from contextlib import closing, nullcontext
from pathlib import Path

import numpy as np

from fastca.analysis.fit import Fit
from fastca.errors import InputError, warn
from fastca.execution.checkpoints import checked_interval, saving_regularly
from fastca.execution.jobs import without_padding
from fastca.execution.progress import progress_meter
from fastca.execution.shards import Shard, checked_shard, numbers_in, shard_suffix
from fastca.inference.bootstrap_result import Bootstrap, bootstrap_state_of
from fastca.inference.bootstrap_state import BootstrapState, Run
from fastca.inference.labelling import Labelled
from fastca.inference.support import Support
from fastca.resampling.refit import Replicates, in_order
from fastca.runs.fingerprints import differences, with_all_versions
from fastca.sample.design import Variance
from fastca.storage.saving import load


class Runner:
    """It refuses a shard or a checkpoint that cannot be used, before any work is done."""

    def __init__(
        self,
        n_resamples: int,
        shard: Shard | None,
        checkpoint: str | os.PathLike | None,
        interval: float,
        progress: bool | None,
    ) -> None:
        self.shard, self.interval, self.progress = (
            checked_shard(shard, n_resamples),
            checked_interval(interval),
            progress,
        )
        self.numbers = numbers_in(self.shard, n_resamples)
        self.path = None if checkpoint is None else checkpoint_path(checkpoint, self.shard)
        self.saved = None if self.path is None else read_checkpoint(self.path)

    def run(
        self,
        replicates_of: Callable[[np.ndarray], Generator[Replicates, None, None]],
        fit: Fit,
        run: Run,
        variance: Variance,
        support: Support,
        statistic: Labelled | None = None,
    ) -> BootstrapState:
        """Asks for the replicates that the checkpoint lacks."""
        finished, to_do = [], self.numbers
        if self.saved is not None:
            self._check_same_run(self.saved, run, fit, support, statistic)
            run = with_all_versions(run, [bootstrap_state_of(self.saved).run])
            finished, to_do = [bootstrap_state_of(self.saved).replicates], np.setdiff1d(to_do, self.saved.replicates)

        def so_far() -> BootstrapState:
            return BootstrapState(fit, run, variance, support, in_order(finished), statistic)

        def save() -> None:
            if self.path is not None and finished:
                try:
                    Bootstrap(self.shard, so_far()).save(self.path)
                except PermissionError as error:
                    if not self.path.exists():
                        raise
                    warn(f"{error.strerror}. The run goes on, and that checkpoint has fewer replicates meanwhile.")

        with (
            closing(replicates_of(to_do)) as batches,
            progress_meter(self.numbers.size, self.numbers.size - to_do.size, self.progress) as advance,
            nullcontext(lambda: None) if self.path is None else saving_regularly(save, self.interval) as save_if_due,
        ):
            for batch in batches:
                finished.append(batch.take(without_padding(batch.numbers)))
                advance(finished[-1].numbers.size)
                save_if_due()
        return so_far()

    def _check_same_run(
        self, saved: Bootstrap, run: Run, fit: Fit, support: Support, statistic: Labelled | None
    ) -> None:
        if different := differences(saved, run, fit, support, statistic) + ["shard"] * (saved.shard != self.shard):
            raise InputError(
                f"The checkpoint {self.path} is from another run: it differs in {', '.join(different)}.",
                "Remove it, or choose another path.",
            )


def checkpoint_path(path: str | os.PathLike, shard: Shard | None) -> Path:
    """From a file or a folder. Each shard has a file of its own."""
    file = Path(path) / "checkpoint.npz" if Path(path).is_dir() else Path(path)
    return file.with_stem(file.stem + shard_suffix(shard))


def read_checkpoint(path: Path) -> Bootstrap | None:
    """What an earlier call left there. A place that cannot be written is refused before any work is done."""
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"The checkpoint cannot be written in {path.parent}.", "Make the folder, or choose another.")
    if not path.exists():
        return None
    try:
        saved = load(path)
    except InputError as error:
        raise InputError(error.cause, f"{error.remedy} Or remove this checkpoint, and the run starts afresh.") from None
    if not isinstance(saved, Bootstrap):
        raise InputError(f"{path} is not a checkpoint.", "Choose another path.")
    return saved
