"""`fastca info` and `fastca selftest`."""

import platform
import time
from argparse import Namespace
from contextlib import suppress
from typing import Any

import numpy as np

import fastca
from fastca.backends import placement
from fastca.backends.cpu import kernels
from fastca.backends.memory import free_memory
from fastca.backends.placement import Placement
from fastca.backends.threads import thread_count
from fastca.cli import checks
from fastca.errors import InputError, collected_warnings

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


def selftest(arguments: Namespace) -> int:
    """A report to read, or to send with a question. Its status is 1 if any check fails."""
    where = placement.HOST.overridden(arguments.backend, arguments.device)
    backend, variant = where.backend(), kernels.variant()
    if arguments.require_kernels and variant == "portable":
        raise InputError(f"The compiled kernels are not in use. {kernels.why_absent()}".strip())
    print(", ".join(f"{name} {version}" for name, version in versions().items() if name not in _PACKAGES[3:]))
    print(f"{platform.platform()}, {thread_count()} threads, kernel {variant}")
    print(f"{where.name} {placement.describe(where.name)}")

    each_device = [where]
    if backend.n_devices > 1:
        each_device = [where.overridden(None, member.device) for member in backend.team(backend.n_devices)]
    reference = "portable" if where == placement.HOST else variant
    print(
        f"{'':<7}{'check':<40}{'differs by':>10}{'seconds':>9}{'portable' if reference == 'portable' else 'NumPy':>10}"
    )
    passed = [_is_as_published(check, on) for check in checks.PUBLISHED for on in each_device]
    if where == placement.HOST and variant == "portable":
        print("With no compiled kernels, there is nothing to compare the portable code with.")
    else:
        with checks.analyses() as analyses:
            for title, analysis in analyses.items():
                passed += _are_as_on_the_host(
                    title, analysis, [where] if title == checks.SPREAD else each_device, reference
                )
    print("All checks passed." if all(passed) else f"{passed.count(False)} of {len(passed)} checks FAILED.")
    return int(not all(passed))


def _timed(analysis: checks.Analysis, on: Placement) -> tuple[np.ndarray | str, float]:
    """Its figures, or the error that it ended in, and its seconds."""
    start = time.perf_counter()
    try:
        with collected_warnings():  # Few replicates of made-up data are rightly doubted.
            found: np.ndarray | str = np.ravel(analysis(backend=on.name, device=on.device))
    except Exception as error:  # The report is of most use when something breaks.
        found = f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
    return found, time.perf_counter() - start


def _is_as_published(check: checks.Published, on: Placement) -> bool:
    found, seconds = _timed(check.analysis, on)
    return _verdict(check.title, on, found, np.array(check.values), 0.51 * 10.0**-check.decimals, f"{seconds:>9.2f}")


def _are_as_on_the_host(title: str, analysis: checks.Analysis, devices: list[Placement], variant: str) -> list[bool]:
    with kernels.forced(variant):
        expected, of_host = _timed(analysis, placement.HOST)
    runs = ((on, *_timed(analysis, on)) for on in devices)
    return [_verdict(title, on, found, expected, _AGREEMENT, f"{own:>9.2f}{of_host:>10.2f}") for on, found, own in runs]


def _verdict(title: str, on: Placement, found: Any, expected: Any, allowed: float, timings: str) -> bool:
    errors, difference = [outcome for outcome in (found, expected) if isinstance(outcome, str)], np.nan
    if not errors and found.shape == expected.shape:
        difference = np.abs(np.where(np.isnan(found) & np.isnan(expected), 0, found - expected)).max()
    title += "" if on.device is None else f" ({on.device})"
    print(
        f"{'ok' if difference <= allowed else 'FAILED':<7}{title:<40}{difference:>10.0e}{timings}", *errors, flush=True
    )
    return bool(difference <= allowed)
