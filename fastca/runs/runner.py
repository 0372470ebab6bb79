"""The file that holds a run's finished replicates, so that the same call carries on after a kill."""

import os
from pathlib import Path

from fastca.analysis.fit import Fit
from fastca.errors import InputError
from fastca.execution.shards import Shard, shard_suffix
from fastca.inference.bootstrap_result import Bootstrap
from fastca.inference.bootstrap_state import Run
from fastca.inference.support import Support
from fastca.runs.fingerprints import differences
from fastca.storage.saving import load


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
    saved = load(path)
    if not isinstance(saved, Bootstrap):
        raise InputError(f"{path} is not a checkpoint.", "Choose another path.")
    return saved


def check_same_run(
    saved: Bootstrap, path: Path | None, run: Run, fit: Fit, support: Support, shard: Shard | None
) -> None:
    different = differences(saved, run, fit, support)
    if saved.shard != shard:
        different.append("shard")
    if different:
        raise InputError(
            f"The checkpoint {path} is from another run: it differs in {', '.join(different)}.",
            "Remove it, or choose another path.",
        )
