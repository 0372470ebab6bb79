"""`fastca info` and `fastca selftest`."""

import platform
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

import fastca
from fastca.backends import placement
from fastca.backends.cpu import kernels
from fastca.backends.memory import free_memory
from fastca.backends.threads import thread_count
from fastca.errors import InputError

_PACKAGES = ("scipy", "pandas", "pyarrow", "array-api-compat", "matplotlib", "distributed")
_AGREEMENT = 1e-7


def versions() -> dict[str, str]:
    from importlib import metadata

    found = {"fastca": fastca.__version__, "python": platform.python_version()}
    for package in (*placement.DISTRIBUTIONS, *_PACKAGES):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def info(arguments: Namespace) -> None:
    lines = {
        **versions(),
        "platform": platform.platform(),
        "threads": thread_count(),
        "free memory": f"{free_memory() / 2**30:.1f} GiB",
        "kernel": f"{kernels.variant()} (available: {', '.join(kernels.available())})",
        **{f"backend {name}": placement.describe(name) for name in placement.NAMES},
    }
    print(*(f"{name:<18}{value}" for name, value in lines.items()), sep="\n")


def _checks() -> Iterator[tuple[str, Callable[..., np.ndarray]]]:
    """Between them they reach every kernel, every solver and the sparse products."""
    from scipy.sparse import csr_array

    random = np.random.default_rng(0)
    traits = random.standard_normal((20_011, 2)) @ random.standard_normal((2, 14))
    traits += random.standard_normal(traits.shape)
    ranks = traits.argsort(axis=0).argsort(axis=0)
    answers = ranks * np.arange(2, 16) // len(ranks)
    weights = random.uniform(0.5, 2, len(ranks))
    wide = ranks[:, :4] * [1500, 700, 9, 5] // len(ranks)
    table = fastca.crosstab(wide[:, 1:], 0, 1).to_numpy()

    def replicates(fit: fastca.Fit, n: int = 5, **options: Any) -> np.ndarray:
        return np.append(fit.columns.principal, fastca.bootstrap(fit, n, seed=1, progress=False, **options).columns)

    design = fastca.Design(clusters=np.arange(len(ranks)) // 50)
    yield "CA and its bootstrap", lambda **on: replicates(fastca.ca(fastca.datasets.load("author"), **on))
    yield "sparse CA", lambda **on: fastca.ca(csr_array(table), solver="iterative", **on).rows.principal
    yield "MCA and its bootstrap", lambda **on: replicates(fastca.mca(answers, **on), 34)
    yield "weighted JCA", lambda **on: replicates(fastca.mca(answers, method="jca", weights=weights, **on))
    yield (
        "partial bootstrap of clusters",
        lambda **on: replicates(fastca.mca(answers, design=design, **on), kind="partial"),
    )
    yield "one-step replicates", lambda **on: replicates(fastca.mca(answers, weights=weights, **on), kind="one-step")
    yield "counts", lambda **on: replicates(fastca.mca(answers, counts=np.rint(2 * weights), **on))
    yield "respondents", lambda **on: fastca.mca(answers, 3, method="indicator", **on).rows.principal
    yield "wide MCA", lambda **on: replicates(fastca.mca(wide, method="burt", **on), 1)


def selftest(arguments: Namespace) -> int:
    """Another backend is compared with NumPy, and NumPy's kernels with the portable code."""
    where = placement.HOST.overridden(arguments.backend, arguments.device)
    where.backend()
    if arguments.require_kernels and kernels.variant() == "portable":
        raise InputError("The compiled kernels are not in use.", "Install a C++17 compiler, and reinstall fastca.")
    print(f"{where.name} {placement.describe(where.name)}; kernel {kernels.variant()}")
    failures = 0
    for title, check in _checks():
        start = time.perf_counter()
        with kernels.forced("portable" if where == placement.HOST else kernels.variant()):
            expected = check()
        found = check(backend=where.name, device=where.device)
        difference = np.abs(np.where(np.isnan(found) & np.isnan(expected), 0, found - expected)).max()
        failures += not difference <= _AGREEMENT
        verdict = "ok" if difference <= _AGREEMENT else "FAILED"
        print(f"{verdict:<7}{title:<31}differs by {difference:.1e}  ({time.perf_counter() - start:.1f} s)", flush=True)
    return int(failures > 0)
