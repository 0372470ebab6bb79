"""Every public name, parameter and flag is documented, and the docstrings' examples run."""

import argparse
import doctest
import inspect
from typing import Any

import pytest
from numpydoc.docscrape import NumpyDocString

import fastca
import fastca.sklearn
from fastca.cli.arguments import parser_of_all

MAIN_CALLS = ["ca", "mca", "bootstrap", "merge", "typology", "Cross", "Design", "Source", "write_scores", "Fit.plot"]


def public_objects():
    for module in (fastca, fastca.datasets, fastca.sklearn):
        for name in module.__all__:
            if callable(value := getattr(module, name)):
                yield (name if module is fastca else f"{module.__name__}.{name}"), value
            for key, member in inspect.getmembers(value) if inspect.isclass(value) else ():
                function = inspect.unwrap(getattr(member, "fget", member))
                is_ours = inspect.isfunction(function) and function.__module__.startswith("fastca")
                if is_ours and key[0] != "_" and (key in vars(value) or not issubclass(value, fastca.Fit)):
                    yield f"{name}.{key}", member


PUBLIC = dict(public_objects())


def faults(value):
    """A class documents its constructor's parameters or, if it is a result, its attributes."""
    if not value.__doc__:
        yield "no docstring"
        return
    sections = NumpyDocString(inspect.getdoc(value))
    if isinstance(value, property) or (inspect.isclass(value) and issubclass(value, Exception)):
        return
    signature = inspect.signature(value)
    parameters = {name: own for name, own in signature.parameters.items() if name != "self" and name[0] != "_"}
    entries = [*sections["Parameters"], *sections["Attributes"]]
    described = {name.strip(" *") for own in entries if own.type and own.desc for name in own.name.split(",")}
    fields = (
        [name for name in vars(value).get("__annotations__", ()) if name[0] != "_"] if inspect.isclass(value) else []
    )
    yield from (f"{name} is not described" for name in dict.fromkeys([*parameters, *fields]) if name not in described)
    named = {name.strip(" *") for own in sections["Parameters"] for name in own.name.split(",")}
    yield from (f"{name} is no parameter" for name in named - set(parameters))
    yield from (f"{name} has no type" for name, own in parameters.items() if own.annotation in (Any, own.empty))
    if not inspect.isclass(value) and signature.return_annotation is not None and not sections["Returns"]:
        yield "no Returns"


@pytest.mark.parametrize("name", PUBLIC)
def test_it_is_documented_and_typed(name):
    assert list(faults(PUBLIC[name])) == []


def test_that_check_can_fail():
    def careless(first: Any, second: int) -> int:
        """Something.

        Parameters
        ----------
        first, third : int
            Two of them.
        """

    assert list(faults(careless)) == [
        "second is not described",
        "third is no parameter",
        "first has no type",
        "no Returns",
    ]


@pytest.mark.own_backend
@pytest.mark.filterwarnings("ignore::fastca.FastcaWarning")
@pytest.mark.parametrize(
    "name", [name for name in PUBLIC if name in MAIN_CALLS or ">>>" in (PUBLIC[name].__doc__ or "")]
)
def test_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {"fastca": fastca}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


def test_every_flag_has_help():
    [commands] = [action for action in parser_of_all()._actions if isinstance(action, argparse._SubParsersAction)]
    flags = [(name, action) for name, command in commands.choices.items() for action in command._actions]
    assert len(flags) > 150 and [(name, action.dest) for name, action in flags if not action.help] == []
