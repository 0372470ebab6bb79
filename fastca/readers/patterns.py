"""Patterns for names: * stands for any text, and ? for one character. A name that exists is never a pattern."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any, TypeVar

from fastca.errors import InputError, listing
from fastca.readers.spelling import name_list, name_of

Value = TypeVar("Value")


def is_pattern(name: str, known: Collection[str]) -> bool:
    return ("*" in name or "?" in name) and name not in known


def matches(name: str, known: Sequence[str]) -> list[str]:
    """Brackets stand for themselves, as in "travel[*]". If nothing matches so, they hold a choice, as in "q[1-3]*"."""
    if not is_pattern(name, known):
        return [name] if name in known else []
    found = [other for other in known if fnmatchcase(other, name.replace("[", "[[]"))]
    return found or [other for other in known if fnmatchcase(other, name)]


def expanded(given: Any, known: Sequence[str], what: str, taken: Collection[str] = ()) -> tuple[str, ...]:
    """The names, with each pattern's matches in its place. A pattern passes over those that are `taken` or named."""
    names, present = name_list(given), set(known)
    used, found = {*taken, *names}, []
    for name in names:
        if is_pattern(name, present):
            new = [other for other in _some_matches(name, known, what) if other not in used]
            used.update(new)
            found += new
        else:
            found.append(name)
    return tuple(found)


def for_each_name(
    given: Mapping[Any, Value], known: Sequence[str], what: str, add: Callable[[Value, Value], Value] | None = None
) -> dict[str, Value]:
    """A mapping whose keys may be patterns. A name goes before a pattern, and a longer pattern before a shorter one.

    With `add`, a name gets the values of all the keys that match it.
    """
    present = set(known)
    pairs = [(name_of(key), value) for key, value in given.items()]
    found = {name: value for name, value in pairs if not is_pattern(name, present)}
    patterns = [(name, value) for name, value in pairs if is_pattern(name, present)]
    for pattern, value in sorted(patterns, key=lambda pair: -len(pair[0].replace("*", ""))):
        for name in _some_matches(pattern, known, what):
            if name not in found:
                found[name] = value
            elif add is not None:
                found[name] = add(found[name], value)
    return found


def _some_matches(pattern: str, known: Sequence[str], what: str) -> Iterable[str]:
    if not (found := matches(pattern, known)):
        raise InputError(
            f"There is no {what} called {pattern!r}, or that matches it.", f"Choose from {listing(known)}."
        )
    return found
