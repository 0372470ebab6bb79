import inspect
import re
import subprocess
import sys

import pytest
from support import ROOT

import fastca
import fastca.sklearn
from fastca.cli.arguments import parse


def surface():
    """A line for each public name, with its signature."""
    for module in (fastca, fastca.datasets, fastca.sklearn):
        for name in module.__all__:
            value = getattr(module, name)
            members = inspect.getmembers(value) if inspect.isclass(value) and module is fastca else []
            fields = [field for field in getattr(value, "__dataclass_fields__", ()) if not field.startswith("_")]
            inherited = dir(ValueError) + dir(tuple) + fields
            is_result = any(field.startswith("_") for field in getattr(value, "__dataclass_fields__", ()))
            yield f"{module.__name__}.{name}{'' if is_result else parameters(value)}"
            yield from (f"{name}.{field}" for field in fields)
            yield from (
                f"{name}.{key}{parameters(own)}" for key, own in members if key[0] != "_" and key not in inherited
            )


def parameters(value):
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return ""
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(value).parameters.values() if p.name != "self"]
    return str(inspect.Signature(bare))


def flags(capsys):
    for command in ("ca", "mca", "merge", "transform", "selftest", "bootstrap", "describe"):
        with pytest.raises(SystemExit):
            parse([command, "--help"])
        yield f"fastca {command} " + " ".join(sorted(set(re.findall(r"--[a-z][a-z-]*[a-z]", capsys.readouterr().out))))


def test_the_public_interface_is_the_released_one(capsys, monkeypatch):
    """A line of interface.txt may grow, and lines may be added. Nothing in it may go."""
    monkeypatch.setenv("COLUMNS", "400")
    assert [*surface(), *flags(capsys)] == (ROOT / "tests/interface.txt").read_text().splitlines()


@pytest.mark.own_backend
def test_import_loads_nothing_heavy():
    code = "import sys; from fastca import *; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "fastca.analysis.multiple.mca" in loaded
    assert not loaded & {"pandas", "scipy", "pyarrow", "matplotlib", "dask", "sklearn", "plotly", "tqdm"}
    assert not loaded & {"jax", "cupy", "torch"}


@pytest.mark.parametrize("name", fastca.datasets.names())
def test_each_data_set_loads_and_has_its_credit(name):
    assert min(fastca.datasets.load(name).shape) >= 3
    assert re.search(r"(19|20)\d\d", fastca.datasets.credit(name))


def test_an_unknown_data_set_lists_the_known():
    with pytest.raises(fastca.InputError, match="'smoke'"):
        fastca.datasets.load("smok")
