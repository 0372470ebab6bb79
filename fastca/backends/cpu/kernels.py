"""Finds the compiled kernels that suit this processor."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

from fastca.errors import InputError, check_choice, warn

_VECTOR_BITS = {"avx512": 512, "avx2": 256, "generic": 0}
_cannot_load: dict[str, str] = {}  # the system's reason, for each variant that is there and will not load


@cache
def module_of(variant: str) -> Any:
    """None if it was not built, or cannot be loaded."""
    name = f"fastca.backends._kernels_{variant}"
    try:
        return import_module(name)
    except ImportError as error:
        if not (isinstance(error, ModuleNotFoundError) and error.name == name):
            _cannot_load[variant] = str(error)
        return None


@cache
def available() -> tuple[str, ...]:
    """The variants that can run here, fastest first. "portable" is the Array API code."""
    generic = module_of("generic")
    bits = -1 if generic is None else generic.vector_bits()
    return (*(name for name, needed in _VECTOR_BITS.items() if needed <= bits and module_of(name)), "portable")


def variant() -> str:
    """The fastest, unless `FASTCA_KERNELS` names another."""
    asked = os.environ.get("FASTCA_KERNELS")
    if not asked:
        if available() == ("portable",) or _cannot_load:
            _say_not_compiled()
        return available()[0]
    check_choice("FASTCA_KERNELS", asked, (*_VECTOR_BITS, "portable"))
    if asked != "portable" and asked not in available():
        raise InputError(
            f"FASTCA_KERNELS={asked} cannot run here. {why_absent()}".strip(), f"Choose from {', '.join(available())}."
        )
    return asked


@contextmanager
def forced(name: str) -> Iterator[None]:
    """Use another variant for a while, in the whole process."""
    before = os.environ.get("FASTCA_KERNELS", "")
    os.environ["FASTCA_KERNELS"] = name
    try:
        yield
    finally:
        os.environ["FASTCA_KERNELS"] = before


def why_absent() -> str:
    """Why some kernels that suit this processor are not to be had, and what to do. Empty if all are."""
    is_absent = available() == ("portable",)
    if _cannot_load:
        runtime = "Microsoft's Visual C++ Redistributable" if sys.platform == "win32" else "the C++ runtime library"
        name, reason = next(iter(_cannot_load.items()))
        return f"Its {name} kernels are there, but cannot be loaded ({reason}). Install {runtime}, or reinstall fastca."
    if not is_absent:
        return ""
    start = "It was installed without its compiled kernels"
    if compiler := next(filter(shutil.which, ("c++", "g++", "clang++", "cl")), None):
        return (
            f"{start}, although there is a compiler ({compiler}). Reinstall with `pip install -v` to see what failed."
        )
    return f"{start}, and no C++ compiler is on the path. Install one for C++17, and reinstall fastca."


@cache
def _say_not_compiled() -> None:
    used = available()[0]
    slower = "the portable code, which is many times slower" if used == "portable" else f"its slower {used} kernels"
    warn(f"fastca uses {slower}, with the same results. {why_absent()} FASTCA_KERNELS={used} accepts this.")
