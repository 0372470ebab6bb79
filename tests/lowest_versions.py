"""Prints the lowest version that pyproject.toml allows of each library that reads, analyses or draws data, for pip."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in (*project["dependencies"], *extras["formats"], *extras["sklearn"], *extras["dask"]):
    print(requirement.replace(">=", "=="))
