"""The rules of docs/architecture.md that the import linter cannot check."""

import ast
from collections import defaultdict

from support import ROOT

PACKAGE = ROOT / "fastca"
SOURCES = {path: ast.parse(path.read_text()) for path in PACKAGE.rglob("*.py")}
OF_NAMED_TUPLES = {"_replace", "_asdict", "_make", "_fields"}


def package_of(path):
    return path.relative_to(PACKAGE).parts[0]


def is_private(name):
    return name.startswith("_") and not name.startswith("__") and name not in OF_NAMED_TUPLES


def names_defined(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            yield getattr(node, "id", None) or getattr(node, "attr", None)


def trespasses(sources):
    """Private attributes that a package reads but never defines, and private names that it imports from another."""
    defined = defaultdict(set)
    for path, tree in sources.items():
        defined[package_of(path)].update(names_defined(tree))
    for path, tree in sources.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and is_private(node.attr):
                # `_state` is defined in two packages, so only a result's own methods and its accessor may read it.
                is_foreign_state = node.attr == "_state" and "_state" not in set(names_defined(tree))
                if is_foreign_state or node.attr not in defined[package_of(path)]:
                    yield f"{path.name}: {node.attr}"
            elif isinstance(node, ast.ImportFrom) and (node.module or "").startswith("fastca."):
                yield from (f"{path.name}: {alias.name}" for alias in node.names if is_private(alias.name))


def test_no_package_touches_anothers_private_names():
    assert list(trespasses(SOURCES)) == []


def test_the_check_of_private_names_can_fail():
    intruder = ast.parse("from fastca.core.eigen import _mixed\nfit._state\npoints._share")
    found = trespasses(SOURCES | {PACKAGE / "inference" / "intruder.py": intruder})
    assert list(found) == ["intruder.py: _mixed", "intruder.py: _state", "intruder.py: _share"]


def test_only_the_backends_and_the_formats_ask_whether_a_matrix_is_sparse():
    asking = {package_of(path) for path in SOURCES if "is_sparse" in path.read_text()}
    assert asking == {"backends", "readers", "storage"}


def test_the_tests_mirror_the_package():
    def folders(root):
        return {path.parent.name for path in root.glob("*/*.py")}

    assert folders(ROOT / "tests") - {"cupy_on_cpu", "platforms"} == folders(PACKAGE) - {"datasets"}
