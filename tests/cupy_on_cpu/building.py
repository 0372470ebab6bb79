"""Compiles shared libraries, and keeps them for later runs."""

import hashlib
import os
import subprocess
import tempfile
from pathlib import Path

CACHE = Path(__file__).parents[2] / "build" / "cupy-on-cpu"


def shared_library(source: str, *options: str) -> str:
    """The path of the library that gcc makes from this source. Several processes may ask at once."""
    path = CACHE / f"{hashlib.sha256(repr((source, options)).encode()).hexdigest()[:32]}.so"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as folder:
            built = Path(folder, path.name)
            command = ["gcc", "-shared", "-fPIC", "-w", *options, "-", "-o", built, "-lm"]
            subprocess.run(command, input=source, text=True, check=True)
            os.replace(built, path)
    return str(path)
