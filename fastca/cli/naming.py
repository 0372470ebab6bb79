"""The flags that name variables, which can be read only once the data's own names are known."""

from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from fastca.cli import grammar
from fastca.coding.recodings import RECODINGS, Ticks
from fastca.errors import InputError
from fastca.readers.spelling import Code, is_number

RECIPES = "bins:4, bins:25,40,65, fuzzy:3, doubled:1,10, escofier, pool:0.01, ticks:; or merge:1,2=low,3=high,9="
Known = Sequence[str]


def _as_typed(level: str) -> str:
    """On a command line, a number names a code."""
    return Code(level) if is_number(level) else level


def _once_each(pairs: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    found: dict[Any, Any] = {}
    for name, value in pairs:
        if found.setdefault(name, value) != value:
            raise InputError(f"It names {name or 'every variable'!r} twice.", "Give each once.")
    return found


def _added_up(pairs: Iterable[tuple[Any, list[Any]]]) -> dict[Any, list[Any]]:
    found: dict[Any, list[Any]] = {}
    for name, values in pairs:
        found.setdefault(name, []).extend(values)
    return found


def _one_name(text: str, known: Known) -> str:
    return grammar.name_in(text, known)


def _names(texts: list[str], known: Known) -> list[str]:
    present = set(known)
    return [name for text in texts for name in grammar.names_in(text, present)]


def _two_names(texts: list[str], known: Known) -> list[str]:
    if len(names := _names(texts, known)) != 2:
        raise InputError("It takes two variables.", "Give them as in sex,age.")
    return names


def _crossings(texts: list[str], known: Known) -> list[Any]:
    return [names for text in texts for names in grammar.crossings_in(text, set(known))]


def _one_or_several(texts: list[str], known: Known) -> str | list[str]:
    """A comma makes a list, even of one name."""
    if len(texts) == 1 and grammar.name_in(texts[0], known) in known:
        return grammar.name_in(texts[0], known)
    names = _names(texts, known)
    return names[0] if len(names) == 1 else list(filter(None, names))


def _sides(text: str, known: Known) -> list[list[tuple[str, ...]]]:
    if len(sides := grammar.sides_in(text, set(known))) != 2:
        raise ValueError(text)
    return sides


def _lists(texts: list[str], known: Known) -> dict[str, list[str]]:
    return _added_up(pair for text in texts for pair in grammar.lists_in(text, set(known)))


def _weights(texts: list[str], known: Known) -> dict[str, float]:
    return _once_each(pair for text in texts for pair in grammar.numbers_in(text, known))


def _missing_codes(texts: list[str], known: Known) -> dict[str | None, list[str]]:
    """Those under None are for every variable."""
    pairs = (pair for text in texts for pair in grammar.pairs_in(text, known))
    return _added_up((name, [*map(_as_typed, codes)]) for name, codes in pairs)


def _treatments(texts: list[str], known: Known) -> dict[str | None, str]:
    """That under None is for every other variable."""
    pairs = []
    for name, values in (pair for text in texts for pair in _with_any_names(text, known)):
        pairs += [(name, values[0]), *((None, value) for value in values[1:])]
    return _once_each(pairs)


def _with_any_names(text: str, known: Known) -> list[grammar.Pair]:
    """For a flag that cannot begin with a level, so that a name that the data lack is refused as one."""
    first = grammar.first_name(text, known)
    return grammar.pairs_in(text, known if first is None else [*known, first[0]])


def _conditions(texts: list[str], known: Known) -> Any:
    """A column that holds true or false, or else conditions that each name levels."""
    masks = [text for text in texts if grammar.name_in(text, known) in known or not grammar.first_name(text, known)]
    if masks and len(set(texts)) == 1:
        return grammar.name_in(masks[0], known)
    if masks:
        raise InputError("With several --where, each names a column and its levels, as in --where region=1,2.")
    pairs = (pair for text in texts for pair in _with_any_names(text, known))
    return _once_each((name, [*map(_as_typed, levels)]) for name, levels in pairs)


def _recodings(texts: list[str], known: Known) -> dict[str, Any]:
    return _once_each(_recoding(text, known) for text in texts)


def _recoding(text: str, known: Known) -> tuple[str, Any]:
    if (found := grammar.first_name(text, known)) is None:
        raise ValueError(text)
    name, (kind, _, given) = found[0], found[1].partition(":")
    if kind == "merge":
        return name, _once_each((_as_typed(old), _as_typed(new) or None) for old, new in grammar.renamings_in(given))
    if kind == "ticks":
        separator, *options = [given or ";"] if len(given) < 2 else grammar.names_in(given)
        return name, Ticks(separator, options=[*map(_as_typed, options)] or None)
    values = [float(value) for value in given.split(",") if value]
    if kind in ("bins", "fuzzy") and given:
        return name, RECODINGS[kind](int(given) if given.isdecimal() else values)
    return name, RECODINGS[kind](*values)


# How each flag is read, and what it expects.
_READERS: dict[str, tuple[Callable[[Any, Known], Any], str]] = {
    **dict.fromkeys(("weights", "counts", "fpc", "values", "compare"), (_one_name, "")),
    **dict.fromkeys(("columns", "supplementary_numeric", "categorical", "within", "between", "groups"), (_names, "")),
    **dict.fromkeys(("id", "variables", "lines", "test_variables", "replicates"), (_names, "")),
    **dict.fromkeys(("supplementary", "calibrated"), (_crossings, "")),
    **dict.fromkeys(("strata", "clusters"), (_one_or_several, "")),
    **dict.fromkeys(("blocks", "plausible_values"), (_lists, "NAME=A,B")),
    "split_variance": (_two_names, ""),
    "cross": (_sides, "two names"),
    "variable_weights": (_weights, "pairs such as income=2"),
    "missing_codes": (_missing_codes, ""),
    "missing": (_treatments, ""),
    "where": (_conditions, ""),
    "recode": (_recodings, f"COLUMN= and then {RECIPES}"),
}


def _with_names_quoted(typed: str | list[str], known: Known) -> str | list[str]:
    if isinstance(typed, str):
        return grammar.with_names_quoted(typed, known)
    return [grammar.with_names_quoted(text, known) for text in typed]


def read_names(arguments: Namespace, known: Known = ()) -> None:
    """Puts what each of these flags means in the place of its text."""
    for option, (read, expected) in _READERS.items():
        if (typed := getattr(arguments, option, None)) is None:
            continue
        flag = f"--{option.replace('_', '-')}"
        try:
            setattr(arguments, option, read(_with_names_quoted(typed, known), known))
        except InputError as error:
            raise InputError(f"{flag}: {error.cause}", error.remedy) from None
        except (ValueError, KeyError, TypeError):
            shown = typed if isinstance(typed, str) else " ".join(typed)
            raise InputError(f"{flag}: expected {expected}, not {shown!r}.") from None
