"""Runs a script, or a module after -m, with the emulator installed."""

import os
import runpy
import sys
import traceback

from . import install


def run(arguments: list[str]) -> int:
    try:
        if arguments[0] == "-m":
            sys.argv = arguments[1:]
            runpy.run_module(arguments[1], run_name="__main__", alter_sys=True)
        else:
            sys.argv = arguments
            runpy.run_path(arguments[0], run_name="__main__")
    except SystemExit as stop:
        if isinstance(stop.code, str):
            print(stop.code, file=sys.stderr)
            return 1
        return int(stop.code or 0)
    except BaseException:
        traceback.print_exc()
        return 1
    return 0


install()
status = run(sys.argv[1:])
sys.stdout.flush()
sys.stderr.flush()
os._exit(status)  # At an ordinary exit, CuPy's destructors would call back into an interpreter that is gone.
