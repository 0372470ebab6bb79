"""The fields of every record. After a change of format: python tests/storage/schemas.py"""

import json
from pathlib import Path

from fastca.storage.archive import FORMAT_VERSION
from fastca.storage.records import IN_FILES, IN_PICKLES, saved_fields

SNAPSHOT = Path(__file__).with_name(f"format-{FORMAT_VERSION}") / "schema.json"


def schema():
    in_files = {name: saved_fields(cls, in_pickle=False) for name, cls in IN_FILES.items()}
    in_pickles = {name: saved_fields(cls, in_pickle=True) for name, cls in IN_PICKLES.items()}
    return in_files | {
        f"{name}, pickled": fields for name, fields in in_pickles.items() if fields != in_files.get(name)
    }


if __name__ == "__main__":
    with SNAPSHOT.open("x") as file:  # Never written twice.
        lines = (f' "{name}": {json.dumps(fields)}' for name, fields in schema().items())
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
