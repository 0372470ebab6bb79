"""From the `backend` and `device` arguments, or from an array, to a Backend."""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias

import array_api_compat
import numpy as np

from fastca.backends import cpu
from fastca.backends.portable import Backend
from fastca.errors import InputError, check_choice, not_installed

# What users may give as `backend`, and as `device`: a name, a number, or a library's own device.
BackendChoice: TypeAlias = Literal["numpy", "jax", "cupy", "torch"] | ModuleType | None


class LibraryDevice(Protocol):
    """A device as JAX, CuPy or another Array API library has it. The standard promises only that it can be compared."""

    def __eq__(self, other: object, /) -> bool: ...


DeviceChoice: TypeAlias = str | int | LibraryDevice | None

NAMES = ("numpy", "jax", "cupy", "torch")
DISTRIBUTIONS = ("numpy", "jax", "cupy-cuda12x", "cupy-cuda13x", "torch")
_PACKAGES = {"jax": ("jax", "jax"), "cupy": ("'cupy-cuda13x[ctk]'", "cuda13"), "torch": ("torch", "torch")}
_FOR_OLDER_GPUS = (
    " For a GPU from before 2018, such as a V100, or a driver for CUDA 12, take the [cuda12] extra instead."
)
_NAMESPACES = {
    "jax.numpy": "jax",
    "array_api_compat.numpy": "numpy",
    "array_api_compat.cupy": "cupy",
    "array_api_compat.torch": "torch",
}


def _is_cupy_sparse(data: object) -> bool:
    return type(data).__module__.startswith("cupyx.scipy.sparse")


def is_array(data: object) -> bool:
    return array_api_compat.is_array_api_obj(data)


class Placement(NamedTuple):
    """A backend and a device, in a form that can be pickled. Other namespaces go by the name of their module."""

    name: str = "numpy"
    device: Any = None

    def overridden(self, backend: Any, device: Any) -> "Placement":
        """With the user's `backend` and `device`, where they are not None. Another backend forgets this device."""
        name = self.name if backend is None else _name(backend)
        if device is None and name == self.name:
            return self
        return Placement(name, _address(name, device))

    def backend(self) -> Backend:
        name, device = _NAMESPACES.get(self.name, self.name), self.device  # An old pickle may have a module's name.
        if name == "numpy":
            if device not in (None, "cpu"):
                raise InputError(
                    f"NumPy has no device {device!r}.", "For a GPU, choose the cupy, jax or torch backend."
                )
            return cpu.host()
        if name not in NAMES:
            return Backend(array_api_compat.array_namespace(import_module(name).asarray(0.0)), device)
        if find_spec(name) is None:
            error = not_installed(f"The {name} backend", *_PACKAGES[name])
            raise InputError(error.cause, error.remedy + _FOR_OLDER_GPUS * (name == "cupy"))
        if name == "jax":
            from fastca.backends.jax.backend import JaxBackend

            return JaxBackend(device)
        if name == "torch":
            from fastca.backends.torch.backend import TorchBackend

            return TorchBackend(device)
        from fastca.backends.cuda.backend import CupyBackend

        return CupyBackend(device)

    def planner(self, is_remote: bool) -> Backend:
        """The backend by which work is planned. The devices of a cluster need not exist here."""
        return Backend(np) if is_remote and self.name != "numpy" else self.backend()


HOST = Placement()


def home_of(data: Any) -> Placement:
    """The library and device of an array. Anything else lives on the host."""
    array = data.data if _is_cupy_sparse(data) else data
    if (
        not is_array(array)
        or array_api_compat.is_dask_array(array)
        or (name := _name(array_api_compat.array_namespace(array))) == "numpy"
    ):
        return HOST
    if name == "jax" and not (array.committed and len(array.devices()) == 1):
        return Placement(name)  # It is tied to no one device, so the work may use them all.
    return Placement(name, _address(name, array_api_compat.device(array)))


def _address(name: str, device: Any) -> Any:
    """A library's device object as a name or a number, which can be pickled."""
    if name == "jax" and hasattr(device, "platform"):
        return f"{device.platform}:{import_module('jax').local_devices(backend=device.platform).index(device)}"
    if name == "torch" and hasattr(device, "type"):
        return str(device)
    return getattr(device, "id", device) if name == "cupy" else device


def _name(backend: Any) -> str:
    if not hasattr(backend, "asarray") and getattr(backend, "__name__", None) != "jax":
        check_choice("backend", backend, NAMES)
        return backend
    return _NAMESPACES.get(backend.__name__, backend.__name__)


def to_host(data: Any) -> Any:
    """An array of any library as NumPy's, and a sparse one as SciPy's. Anything else is left alone."""
    if _is_cupy_sparse(data):
        return data.get()
    if not is_array(data) or isinstance(data, np.ndarray | np.generic):
        return data
    if array_api_compat.is_dask_array(data):
        return to_host(data.compute())
    if array_api_compat.is_torch_array(data):  # It may be on a device that fastca cannot compute on.
        return import_module("fastca.backends.torch.tensors").to_host(data)
    return home_of(data).backend().get(data)


def is_on(backend: Backend, data: Any) -> bool:
    """Whether this is an array on the backend's own device, and that is not the host."""
    if (home := default_for(data)) == HOST:
        return False
    own = home.backend()
    return own.xp is backend.xp and own.device == backend.device


def default_for(data: Any) -> Placement:
    """Where to compute if nothing else is said. A tensor on the CPU is quickest as the array that it is."""
    return HOST if (home := home_of(data)) == Placement("torch", "cpu") else home


def in_library_of(data: object, result: np.ndarray) -> Any:
    """The result as an array of the same library and device as `data`, if that is an array."""
    if (home := home_of(data)) == HOST:
        return result
    if home.name == "torch":
        return import_module("fastca.backends.torch.tensors").beside(data, result)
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
    if name == "jax":
        devices = import_module("jax").local_devices()
    elif name == "torch":
        devices = import_module("fastca.backends.torch.backend").device_names()
    else:
        from fastca.backends.cuda.devices import device_count, model

        devices = [f"gpu:{i} ({model(i)})" for i in range(device_count())]
    return f"{version}, devices: {', '.join(map(str, devices)) or 'none'}"
