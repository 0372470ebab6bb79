"""The one grammar of the flags that take names, lists or pairs.

Commas part the items of a list. `NAME=` begins a pair, whose values run on to the next pair. Between variables, `/`
crosses and `+` stacks. Double quotes make any of these plain text, and a quote inside them is written twice. A name
that the data have needs no quotes: it is tried before a flag is cut anywhere else.
"""

import re
from collections.abc import Callable, Collection, Sequence
from difflib import get_close_matches

from fastca.readers.patterns import matches
from fastca.readers.spelling import is_number

_QUOTED = re.compile(r'(?:^|(?<=[,=/+:]))\s*"((?:[^"]|"")*)"\s*(?=$|[,=/+:])')
_MOST_PIECES = 12  # of one name

Pair = tuple[str | None, list[str]]  # The name is None for the values that come before any.


def _places(text: str, separator: str) -> list[int]:
    """Where the separator stands outside quotes."""
    masked = _QUOTED.sub(lambda quoted: "_" * len(quoted[0]), text)
    return [at for at, character in enumerate(masked) if character == separator]


def _pieces(text: str, separator: str) -> list[str]:
    """With their quotes still on."""
    ends = [*_places(text, separator), len(text)]
    return [text[start + 1 : end] for start, end in zip([-1, *ends], ends, strict=False)]


def name_in(text: str, known: Collection[str] = ()) -> str:
    """One name or value, without its quotes."""
    as_typed = (spelling for spelling in (text, text.strip()) if spelling in known)
    return next(as_typed, _QUOTED.sub(lambda quoted: quoted[1].replace('""', '"'), text.strip()))


def quoted(name: str) -> str:
    """As a flag takes it, whatever the data hold."""
    return '"' + name.replace('"', '""') + '"' if re.search(r'[,=/+"]|^\s|\s$', name) else name


def with_names_quoted(text: str, known: Collection[str]) -> str:
    """A name's own quotes are plain text. Those of two names must not be taken for a pair, as in "wide,12"."""
    spellings = {name: quoted(name) for name in known if '"' in name and name in text}
    if not spellings:
        return text
    # A name that is in quotes already stays as it is, although another name may seem to end it.
    spellings = {spelling: spelling for spelling in map(quoted, known) if spelling in text} | spellings
    longest_first = sorted(spellings, key=len, reverse=True)
    whole_name = rf"(?:^|(?<=[,=/+]))(?:{'|'.join(map(re.escape, longest_first))})(?=$|[,=/+])"
    return re.sub(whole_name, lambda found: spellings[found[0]], text)


def _cut(text: str, separator: str, is_known: Callable[[str], bool]) -> list[str]:
    """At those separators that leave the fewest pieces unknown. In a tie, every comma cuts, and no other sign does."""
    pieces = _pieces(text, separator)
    best: list[tuple[int, int, list[str]]] = [(0, 0, [])]  # for the first so many pieces
    for end in range(1, len(pieces) + 1):
        readings = []
        for start in range(max(0, end - _MOST_PIECES), end):
            joined = separator.join(pieces[start:end])
            if (known := is_known(joined)) or start == end - 1:
                n_unknown, tie, earlier = best[start]
                readings.append((n_unknown + (not known), tie + (-1 if separator == "," else 1), [*earlier, joined]))
        best.append(min(readings))
    return best[-1][2]


def names_in(text: str, known: Collection[str] = ()) -> list[str]:
    if not text:
        return []
    return [name_in(piece, known) for piece in _cut(text, ",", lambda piece: name_in(piece, known) in known)]


def categories_in(text: str) -> list[str]:
    """Each has a colon, so a piece with none is the rest of a label such as age:(30,60]."""
    labels: list[str] = []
    for piece in _pieces(text, ","):
        if labels and not {":", "*"} & set(piece):
            labels[-1] += f",{piece}"
        else:
            labels.append(piece)
    return list(map(name_in, labels))


def _crossing(text: str, known: Collection[str]) -> tuple[str, ...]:
    def cut(text: str) -> tuple[str, ...]:
        return tuple(name_in(piece, known) for piece in _cut(text, "/", lambda piece: name_in(piece, known) in known))

    names = cut(text)
    return cut(names[0]) if len(names) == 1 and names[0] not in known else names  # The quotes may be round it all.


def _is_crossing(text: str, known: Collection[str]) -> bool:
    return all(name in known for name in _crossing(text, known))


def crossings_in(text: str, known: Collection[str]) -> list[str | tuple[str, ...]]:
    """A list of variables, of which some may be crossed."""
    found = (_crossing(piece, known) for piece in _cut(text, ",", lambda piece: _is_crossing(piece, known)))
    return [names if len(names) > 1 else names[0] for names in found]


def sides_in(text: str, known: Collection[str]) -> list[list[tuple[str, ...]]]:
    """The sides of a table. Each is a stack of variables, of which some may be crossed."""

    def stack(side: str) -> list[tuple[str, ...]]:
        found = [_crossing(piece, known) for piece in _cut(side, "+", lambda piece: _is_crossing(piece, known))]
        is_quoted_whole = len(found) == 1 and not _is_crossing(side, known) and name_in(side) != side.strip()
        return stack(name_in(side)) if is_quoted_whole else found

    return [
        stack(side)
        for side in _cut(text, ",", lambda side: all(name in known for each in stack(side) for name in each))
    ]


def leading_name(text: str, known: Collection[str]) -> tuple[str, str] | None:
    """The longest name that the text begins with and that `=` follows, and the rest."""
    for at in reversed([at for at, character in enumerate(text) if character == "="]):
        if (name := name_in(text[:at], known)) in known:
            return name, text[at + 1 :]
    return None


def first_name(text: str, known: Collection[str] = ()) -> tuple[str, str] | None:
    """The same; or failing that, whatever comes before the first `=` of the first item."""
    if (found := leading_name(text, known)) is not None:
        return found
    places = _places(_pieces(text, ",")[0], "=")
    return (name_in(text[: places[0]]), text[places[0] + 1 :]) if places else None


def pairs_in(text: str, known: Sequence[str]) -> list[Pair]:
    """Variables with their levels. A level may hold `=` too, as in 9=Refused."""
    present = set(known)
    pairs: list[Pair] = [(None, [])]
    rest: str | None = text
    while rest is not None:
        if (found := first_name(rest, present)) is not None and _is_meant_as_name(*found, known, pairs[-1][0] is None):
            pairs.append((found[0], []))
            rest = found[1]
        value, *others = _pieces(rest, ",")
        rest = ",".join(others) if others else None
        name, _, level = name_in(value).rpartition("=")
        if (
            "," in name_in(value) and name in present and not _places(value, "=")
        ):  # The quotes are round the whole pair.
            pairs += [(name, [level]), (pairs[-1][0], [])]
        else:
            pairs[-1][1].append(name_in(value))
    return [pair for pair in pairs if pair[1]]


def _is_meant_as_name(name: str, rest: str, known: Sequence[str], is_first: bool) -> bool:
    """One that the data lack is a slip, to be refused, if it is nearly one of theirs or has a code after it."""
    if matches(name, known):
        return True
    is_near = bool(get_close_matches(name.casefold(), map(str.casefold, known[:2000]), cutoff=0.75))
    return not is_number(name) and (is_near or (is_first and is_number(_pieces(rest, ",")[0].strip())))


def lists_in(text: str, known: Collection[str]) -> list[tuple[str, list[str]]]:
    """New names, each with some variables."""
    if (found := first_name(text)) is None or not found[1]:
        raise ValueError(text)
    pieces = _cut(found[1], ",", lambda piece: name_in(piece, known) in known)
    for number, piece in enumerate(pieces):
        if number and name_in(piece, known) not in known and _places(piece, "="):
            own = [name_in(earlier, known) for earlier in pieces[:number]]
            return [(found[0], own), *lists_in(",".join(pieces[number:]), known)]
    return [(found[0], [name_in(piece, known) for piece in pieces])]


def numbers_in(text: str, known: Collection[str] = ()) -> list[tuple[str, float]]:
    """Names, each with a number."""
    found, waiting = [], []
    for piece in _pieces(text, ","):
        waiting.append(piece)
        item = ",".join(waiting)
        name, _, number = (item if _places(item, "=") else name_in(item)).rpartition("=")
        if name and is_number(number.strip()):
            found.append((name_in(name, known), float(number)))
            waiting = []
    if waiting:
        raise ValueError(text)
    return found


def renamings_in(text: str) -> list[tuple[str, str]]:
    """Old levels, each with its new one. Several old ones may share a new one, as in 1,2=low."""
    found, waiting = [], []
    for piece in _pieces(text, ","):
        old, *new = _pieces(piece, "=")
        waiting.append(name_in(old))
        if new:
            found += [(level, name_in("=".join(new))) for level in waiting]
            waiting = []
    if waiting:
        raise ValueError(text)
    return found
