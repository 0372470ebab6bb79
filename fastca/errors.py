"""How fastca reports bad input and things that the user should know."""

import contextlib
import inspect
import os
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from numbers import Integral, Real

_MOST_TO_COMPARE = 2000  # names, in the search for one that a slip of spelling may have meant
# An option as `name` or as name='value'; or else some quoted text of the user's, which is passed over.
_OPTION = re.compile(r"""`([a-z_]+)`|(?<![\w('])([a-z_]+)='([\w-]+)'|(?<!\w)(?:'[^']*'|"[^"]*")""")
_collected = ContextVar[list[str] | None]("collected", default=None)


class InputError(ValueError):
    """The data or an option cannot be used. The message gives the cause, the place and the remedy.

    Parameters
    ----------
    cause : str
        What is wrong, and where. It is kept as the attribute `cause`.
    remedy : str, optional
        What to do about it, unless the cause says that already. It is kept as the attribute `remedy`.
    """

    def __init__(self, cause: object = "", remedy: str = "") -> None:
        super().__init__(f"{cause} {remedy}" if remedy else cause)
        self.cause, self.remedy = str(cause), remedy


def with_options_renamed(remedy: str, rename: Callable[[str, str | None], str | None]) -> str:
    """A remedy marks each option that it names, as `name` or as name='value'. `rename` may give None to leave one."""

    def renamed(marked: re.Match[str]) -> str:
        name = marked[1] or marked[2]
        return (name and rename(name, marked[3])) or marked[0]

    return _OPTION.sub(renamed, remedy)


def options_in(remedy: str) -> set[str]:
    return {marked[1] or marked[2] for marked in _OPTION.finditer(remedy) if marked[1] or marked[2]}


class FastcaWarning(UserWarning):
    """Something was guessed, left out or degenerate, and the result should be read with that in mind."""


def warn(message: str) -> None:
    """Warn from the first caller outside the package."""
    if (collected := _collected.get()) is not None:
        collected.append(message)
        return
    passed_over = os.path.dirname(__file__) + os.sep, contextlib.__file__
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(passed_over):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FastcaWarning, stacklevel=level)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """For a task on a cluster, whose warnings nobody would see. They are to be sent on with its result."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


@contextmanager
def each_warning_once() -> Iterator[None]:
    """For a call whose steps may give the same warning. They come when it has ended."""
    with collected_warnings() as messages:
        yield
    for message in dict.fromkeys(messages):
        warn(message)


def listing(names: Iterable[object], most: int = 8) -> str:
    """The first few names, quoted, for a message."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def not_found(what: str, name: object, known: Sequence[str]) -> InputError:
    folded = {candidate.casefold(): candidate for candidate in known[:_MOST_TO_COMPARE]}
    close = [folded[match] for match in get_close_matches(str(name).casefold(), folded, n=1)]
    hint = f"Did you mean {close[0]!r}?" if close else f"Choose from {listing(known)}."
    return InputError(f"There is no {what} {str(name)!r}.", hint)


def changed() -> InputError:
    return InputError("The data have changed since they were fitted.", "Fit them again.")


def not_installed(task: str, package: str, extra: str) -> InputError:
    return InputError(
        f"{task} needs {package}, which is not installed.",
        f"Run `pip install {package}`, or install fastca with its [{extra}] extra.",
    )


def check_choice(option: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{option}={value!r} is not known.", f"Choose from {listing(choices, 12)}.")


def check_whole(option: str, value: object, least: int = 1, most: float = 1 << 62) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{option} must be a whole number of at least {least}, not {value!r}.")
    if int(value) > most:
        raise InputError(f"{option} must be at most {most:,}, not {value!r}.")
    return int(value)


def check_fraction(option: str, value: object) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{option} must lie between 0 and 1, not {value!r}.")
    return float(value)
