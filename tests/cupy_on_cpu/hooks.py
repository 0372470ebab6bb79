"""Replaces functions of CuPy's compiled modules, for its Python and its Cython callers alike."""

import ctypes
import os
import re
import traceback
from collections.abc import Callable
from types import ModuleType

_STDERR = os.dup(2)  # as it was before pytest captured it
_kept_alive: list[object] = []
_new_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)(
    ("PyCapsule_New", ctypes.pythonapi)
)


def c_function(function: Callable, result: type, arguments: list[type]) -> int:
    """The address at which C can call it. An exception cannot pass through C, so it ends the process."""

    def guarded(*values: object) -> object:
        try:
            return function(*values)
        except BaseException:
            os.write(_STDERR, f"The emulated GPU failed: {traceback.format_exc()}".encode())
            os._exit(9)

    callback = ctypes.CFUNCTYPE(result, *arguments)(guarded)
    _kept_alive.append(callback)
    return ctypes.cast(callback, ctypes.c_void_p).value


def _c_type(declaration: str) -> type:
    declaration = declaration.strip()
    if declaration.startswith(("PyObject", "struct __pyx_obj")):
        return ctypes.py_object
    if declaration.split()[0] == "int":
        return ctypes.c_int
    return ctypes.c_uint if declaration == "unsigned int" else ctypes.c_size_t


def replace(module: ModuleType, **functions: Callable) -> None:
    """Cython modules find one another's functions in a table of capsules, each named by its C signature."""
    for name, function in functions.items():
        setattr(module, name, function)
        if name in module.__pyx_capi__:
            module.__pyx_capi__[name] = _capsule(function, repr(module.__pyx_capi__[name]).split('"')[1])


def _capsule(function: Callable, signature: str) -> object:
    result, listed = re.match(r"(.*?)\((.*)\)", signature).groups()
    arguments = [] if listed == "void" else listed.split(",")
    n_real = sum("__pyx_" not in argument for argument in arguments)  # Cython adds some of its own at the end.
    address = c_function(lambda *values: function(*values[:n_real]), _c_type(result), list(map(_c_type, arguments)))
    _kept_alive.append(signature.encode())
    return _new_capsule(address, _kept_alive[-1], None)
