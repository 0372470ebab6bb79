"""Finds the compiled kernels that suit this processor."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

from fastca.errors import InputError, check_choice, warn

_VECTOR_BITS = {"avx512": 512, "avx2": 256, "generic": 0}


@cache
def module_of(variant: str) -> Any:
    """None if it was not built."""
    name = f"fastca.backends._kernels_{variant}"
    try:
        return import_module(name)
    except ModuleNotFoundError as error:
        if error.name != name:
            raise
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
        if available() == ("portable",):
            _say_not_compiled()
        return available()[0]
    check_choice("FASTCA_KERNELS", asked, (*_VECTOR_BITS, "portable"))
    if asked not in available():
        raise InputError(f"FASTCA_KERNELS={asked} cannot run here.", f"Choose from {', '.join(available())}.")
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


@cache
def _say_not_compiled() -> None:
    warn(
        "fastca was installed without its compiled kernels, so it uses the portable code: the same results, "
        "many times slower. Install a C++17 compiler and reinstall, or set FASTCA_KERNELS=portable to accept this."
    )
