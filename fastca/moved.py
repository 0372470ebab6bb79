"""Answers for the modules that the first release's pickles name, and that are gone. See `storage.first_pickles`."""

import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_GONE = (
    *(f"fastca.analysis.{name}" for name in ("burt_fit", "ca", "crosstab", "mca", "models", "solving", "table_fit")),
    *(f"fastca.inference.{name}" for name in ("bootstrap", "loading", "refit", "result", "shards")),
    "fastca.backends.selection",
    "fastca.data",
)


class _GoneModules:
    """A finder and a loader, in the sense of `importlib`. Python asks it last."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name in _GONE or name.startswith("fastca.data."):
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = _find


def _find(name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    from fastca.storage.first_pickles import find

    return find(name)


def answer_for_gone_modules() -> None:
    sys.meta_path.append(_GoneModules())
