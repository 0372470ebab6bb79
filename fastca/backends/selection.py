"""From the `backend` and `device` arguments, or from an array, to a Backend."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

import array_api_compat
import numpy as np

from fastca.backends import cpu
from fastca.backends.portable import Backend
from fastca.errors import InputError, check_choice, not_installed

NAMES = ("numpy", "jax", "cupy")
_PACKAGES = {"jax": ("jax", "jax"), "cupy": ("cupy-cuda13x", "cuda13")}
_NAMESPACES = {"jax.numpy": "jax", "array_api_compat.numpy": "numpy", "array_api_compat.cupy": "cupy"}


def _is_cupy_sparse(data: object) -> bool:
    return type(data).__module__.startswith("cupyx.scipy.sparse")


def is_array(data: object) -> bool:
    return array_api_compat.is_array_api_obj(data)


def locate(backend: Any, device: Any, data: object = None) -> tuple[Any, Any]:
    """The backend's name (its module's, for other namespaces) and its device; by default, the data's own."""
    if _is_cupy_sparse(data):
        data = data.data  # type: ignore[attr-defined]
    own = _name(array_api_compat.array_namespace(data)) if is_array(data) else "numpy"
    name = own if backend is None else _name(backend)
    if device is None and name == own != "numpy":
        device = array_api_compat.device(data)
        device = (
            device if name != "jax" or hasattr(device, "platform") else None
        )  # an array sharded over several
    return name, device


def address(name: str, device: Any) -> Any:
    """The device in a form that can be pickled."""
    if name == "jax" and hasattr(device, "platform"):
        return (
            f"{device.platform}:{import_module('jax').local_devices(backend=device.platform).index(device)}"
        )
    return getattr(device, "id", device) if name == "cupy" else device


def _name(backend: Any) -> str:
    if not hasattr(backend, "asarray") and getattr(backend, "__name__", None) != "jax":
        check_choice("backend", backend, NAMES)
        return backend
    return _NAMESPACES.get(backend.__name__, backend.__name__)


def select(name: str, device: Any = None) -> Backend:
    """The backend for what `locate` gave."""
    if name == "numpy":
        if device not in (None, "cpu"):
            raise InputError(f"NumPy has no device {device!r}. For a GPU, choose the cupy or jax backend.")
        return cpu.host()
    if name not in NAMES:
        return Backend(array_api_compat.array_namespace(import_module(name).asarray(0.0)), device)
    if find_spec(name) is None:
        raise not_installed(f"The {name} backend", *_PACKAGES[name])
    module = import_module(f"fastca.backends.{name}")
    return module.JaxBackend(device) if name == "jax" else module.CupyBackend(device)


def to_host(data: Any) -> Any:
    """An array of any library as NumPy's, and a CuPy sparse matrix as SciPy's. Anything else is left alone."""
    if _is_cupy_sparse(data):
        return data.get()
    if not is_array(data) or isinstance(data, np.ndarray | np.generic):
        return data
    return select(*locate(None, None, data)).get(data)


def in_library_of(data: object, result: np.ndarray) -> Any:
    """The result as an array of the same library and device as `data`, if that is an array."""
    name, device = locate(None, None, data)
    if name == "numpy":
        return result
    backend = select(name, device)
    with backend.scope():
        return backend.put(result)


def describe(name: str) -> str:
    """A backend's version and devices."""
    if find_spec(name) is None:
        return "not installed"
    version = import_module(name).__version__
    if name == "numpy":
        return version
    module = import_module(f"fastca.backends.{name}")
    devices = (
        module.JaxBackend().devices if name == "jax" else [f"gpu:{i}" for i in range(module.device_count())]
    )
    return f"{version}, devices: {', '.join(map(str, devices)) or 'none'}"
