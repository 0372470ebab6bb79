"""The flags for what is done with each replicate's weights: a user's function, and a file for other programs."""

import runpy
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import fastca
from fastca.cli.log import log
from fastca.errors import InputError
from fastca.inference.bootstrap_result import bootstrap_state_of
from fastca.storage.atomic import replacing

_WRITERS: dict[str, Callable[[Any, Any], None]] = {
    ".csv": lambda frame, file: frame.to_csv(file, index=False),
    ".parquet": lambda frame, file: frame.to_parquet(file, index=False),
    ".dta": lambda frame, file: frame.to_stata(file, write_index=False, version=118),
}


def statistic_of(arguments: Namespace) -> Callable[[Any, Any], Any] | None:
    """The file is run, as Python would run a module."""
    if (text := getattr(arguments, "statistic", None)) is None:
        return None
    path, _, name = text.rpartition(":")
    if not Path(path).is_file():
        raise InputError(f"--statistic is {text!r}, which names no file.", "Give it as FILE.py:NAME.")
    try:
        function = runpy.run_path(path).get(name)
    except (SyntaxError, ImportError, ValueError) as error:
        raise InputError(f"{path} cannot be run ({error}).", "Correct it.") from None
    if not callable(function):
        raise InputError(f"{path} has no function {name!r}.", f"Define it there: def {name}(refit, weights).")
    return function


def check_weights_path(arguments: Namespace) -> None:
    if (path := getattr(arguments, "save_weights", None)) and path.suffix.lower() not in _WRITERS:
        raise InputError(f"Cannot write the weights to {path}.", "End its name with .csv, .parquet or .dta.")


def draws_of(boot: fastca.Bootstrap) -> dict[str, Any]:
    """The arguments that give another function the same draws."""
    n_groups = bootstrap_state_of(boot).run.n_groups
    scheme = None if n_groups is None else boot.scheme
    return {"n_resamples": boot.n_resamples, "seed": boot.seed, "scheme": scheme, "n_groups": n_groups}


def save_weights(arguments: Namespace, fit: fastca.Fit, boot: fastca.Bootstrap) -> None:
    """Beside each row's number in the input, from 1, as in the scores."""
    weights = fastca.replicate_weights(fit, **draws_of(boot))
    weights.insert(0, "row", weights.index + 1)
    with replacing(arguments.save_weights) as file:
        _WRITERS[arguments.save_weights.suffix.lower()](weights, file)
    log(f"wrote {arguments.save_weights}")
