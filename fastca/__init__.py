"""Fast simple, multiple and joint correspondence analysis, with bootstrap inference.

The public interface is the names in `__all__`, `fastca.datasets`, `fastca.sklearn` and the command
line. All other modules, and every name that starts with an underscore, may change.
"""

import lazy_loader

from fastca.moved import answer_for_gone_modules as _answer_for_gone_modules

# The names are listed in __init__.pyi and load on first use. If this module imported them, two
# threads that import submodules at once, as a Dask worker's do, could deadlock.
_load, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name != "sklearn"]  # which needs an extra


def __getattr__(name: str) -> object:
    if name in ("CA", "MCA"):
        raise AttributeError(f"There is no fastca.{name}. Call fastca.{name.lower()}, or use fastca.sklearn.{name}.")
    return _load(name)


_answer_for_gone_modules()
