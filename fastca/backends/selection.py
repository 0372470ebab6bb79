"""From the `backend` and `device` arguments, or from an array, to a Backend."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple

import array_api_compat
import numpy as np

from fastca.backends import cpu
from fastca.backends.portable import Backend
from fastca.errors import InputError, check_choice, not_installed

NAMES = ("numpy", "jax", "cupy")
DISTRIBUTIONS = ("numpy", "jax", "cupy-cuda12x", "cupy-cuda13x")
_PACKAGES = {"jax": ("jax", "jax"), "cupy": ("cupy-cuda13x", "cuda13")}
_NAMESPACES = {"jax.numpy": "jax", "array_api_compat.numpy": "numpy", "array_api_compat.cupy": "cupy"}


def _is_cupy_sparse(data: object) -> bool:
    return type(data).__module__.startswith("cupyx.scipy.sparse")


def is_array(data: object) -> bool:
    return array_api_compat.is_array_api_obj(data)


class Where(NamedTuple):
    """A backend and a device, in a form that can be pickled. Other namespaces go by the name of their module."""

    name: str = "numpy"
    device: Any = None

    def unless(self, backend: Any, device: Any) -> "Where":
        """This place, in so far as the arguments do not name another."""
        name = self.name if backend is None else _name(backend)
        return self if device is None and name == self.name else Where(name, _address(name, device))

    def backend(self) -> Backend:
        name, device = self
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


HOST = Where()


def home_of(data: Any) -> Where:
    """The library and device of an array. Anything else lives on the host."""
    array = data.data if _is_cupy_sparse(data) else data
    if not is_array(array) or (name := _name(array_api_compat.array_namespace(array))) == "numpy":
        return HOST
    if name == "jax" and not (array.committed and len(array.devices()) == 1):
        return Where(name)  # It is tied to no one device, so the work may use them all.
    return Where(name, _address(name, array_api_compat.device(array)))


def _address(name: str, device: Any) -> Any:
    if name == "jax" and hasattr(device, "platform"):
        return f"{device.platform}:{import_module('jax').local_devices(backend=device.platform).index(device)}"
    return getattr(device, "id", device) if name == "cupy" else device


def _name(backend: Any) -> str:
    if not hasattr(backend, "asarray") and getattr(backend, "__name__", None) != "jax":
        check_choice("backend", backend, NAMES)
        return backend
    return _NAMESPACES.get(backend.__name__, backend.__name__)


def to_host(data: Any) -> Any:
    """An array of any library as NumPy's, and a CuPy sparse matrix as SciPy's. Anything else is left alone."""
    if _is_cupy_sparse(data):
        return data.get()
    if not is_array(data) or isinstance(data, np.ndarray | np.generic):
        return data
    return home_of(data).backend().get(data)


def in_library_of(data: object, result: np.ndarray) -> Any:
    """The result as an array of the same library and device as `data`, if that is an array."""
    if (home := home_of(data)) == HOST:
        return result
    backend = home.backend()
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
    devices = module.JaxBackend().devices if name == "jax" else [f"gpu:{i}" for i in range(module.device_count())]
    return f"{version}, devices: {', '.join(map(str, devices)) or 'none'}"
