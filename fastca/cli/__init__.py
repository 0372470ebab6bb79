"""The command line: arguments in, public functions called, files out."""

import os
import sys
import warnings
from collections.abc import Sequence

from fastca.cli import commands, describing, diagnostics
from fastca.cli.arguments import parse, with_flags
from fastca.cli.log import log
from fastca.errors import FastcaWarning, InputError

_COMMANDS = {
    "ca": commands.analyse,
    "mca": commands.analyse,
    "bootstrap": commands.bootstrap,
    "merge": commands.merge,
    "pool": commands.pool,
    "transform": commands.transform,
    "describe": describing.describe,
    "info": diagnostics.info,
    "selftest": diagnostics.selftest,
}


def main(argv: Sequence[str] | None = None) -> int:
    """The exit status: 0, 2 for bad input, 1 for another failure, and 128 plus the number of a signal."""
    arguments = parse(sys.argv[1:] if argv is None else argv)
    said = set()

    def say_once(message: object, *_: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            log(f"warning: {with_flags(str(message), arguments.command)}")

    if hasattr(sys.stdout, "reconfigure"):  # A batch job's locale may be plain ASCII.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", FastcaWarning)
            warnings.showwarning = say_once  # type: ignore[assignment]
            return _COMMANDS[arguments.command](arguments) or 0
    except InputError as error:
        log(f"error: {with_flags(str(error), arguments.command)}")
        return 2
    except BrokenPipeError:  # The reader has seen enough; nothing more may be flushed to it.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (OSError, MemoryError) as error:
        log(f"error: {str(error) or 'Out of memory. Ask for more, or lower --memory.'}")
        return 1
    except KeyboardInterrupt:
        log("interrupted")
        return 130
    except SystemExit:
        log("stopped; run the same command again to carry on")
        raise
