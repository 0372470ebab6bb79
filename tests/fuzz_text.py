"""Fuzzes the text kernels against their twins in Arrow. `make fuzz` runs it under the sanitizers.

python tests/fuzz_text.py MODULE SECONDS [SEED]
"""

import importlib.util
import random
import sys
import time

import numpy as np
import pyarrow as pa
from pyarrow import csv

PIECES = [b"a", b"1", b"seven b", b"eight by", b"a cell of many more bytes", b" ", b"\0", b"\xff", "é".encode()]
MARKS = [b",", b";", b"\t", b"\n", b"\r\n", b"\r", b'"', b'""']


def load(path):
    spec = importlib.util.spec_from_file_location("_kernels_generic", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def any_cell(chance, alphabet):
    return b"".join(chance.choices(alphabet, k=chance.choice([0, 1, 1, 1, 2, 5])))


def any_table(chance, delimiter, width):
    """Well-formed, and then in half of the cases damaged in a few places."""

    def cell():
        if chance.random() < 0.3:
            return b'"' + any_cell(chance, PIECES + MARKS).replace(b'"', b'""') + b'"'
        return any_cell(chance, PIECES)

    ending = chance.choice([b"\n", b"\r\n"])
    rows = (delimiter.join(cell() for _ in range(width)) + ending for _ in range(chance.choice([0, 1, 3, 80])))
    text = bytearray(b"".join(rows))
    for _ in range(chance.choice([0, 0, 1, 3])):
        at = chance.randint(0, len(text))
        text[at : at + chance.randint(0, 2)] = chance.choice([b"", *PIECES, *MARKS])
    return bytes(text)


def decoded(indices, offsets, values):
    ends = np.frombuffer(offsets, np.int32)
    return [values[ends[index] : ends[index + 1]] for index in indices]


def check_split(kernels, chance):
    """The kernel may decline any text. What it accepts, it must read as Arrow does."""
    delimiter, width = chance.choice([b",", b";", b"\t"]), chance.randint(1, 5)
    text, wanted = any_table(chance, delimiter, width), chance.sample(range(width), chance.randint(1, width))
    indices = np.empty((len(wanted), max(0, text.count(b"\n") - chance.choice([0, 0, 0, 1]))), np.int32)
    n_rows, dictionaries = kernels.split_text(text, ord(delimiter), width, wanted, indices)
    if n_rows <= 0:
        return False
    names = list(map(str, range(width)))
    expected = csv.read_csv(
        pa.py_buffer(text),
        csv.ReadOptions(column_names=names, use_threads=False),
        csv.ParseOptions(delimiter=delimiter.decode(), newlines_in_values=True),
        csv.ConvertOptions(column_types=dict.fromkeys(names, pa.binary())),
    )
    for column, row, buffers in zip(wanted, indices, dictionaries, strict=True):
        assert decoded(row[:n_rows], *buffers) == expected[column].to_pylist(), (text, delimiter, width)
    return True


def check_index(kernels, chance):
    """Each buffer is copied to one of exactly its size, so that a read beyond it is caught."""
    kind, most = chance.choice([np.int32, np.int64]), chance.choice([2, 1000])
    arrays = [
        [any_cell(chance, PIECES) for _ in range(chance.choice([1, 4, 300]))] for _ in range(chance.randint(1, 3))
    ]
    offsets = [np.cumsum([0, *map(len, cells)]).astype(kind) for cells in arrays]
    texts = [np.frombuffer(b"".join(cells), np.uint8).copy() for cells in arrays]
    expected = pa.array([cell for cells in arrays for cell in cells], pa.binary()).dictionary_encode()
    indices = np.empty(len(expected), np.int32)
    buffers = kernels.index_strings(offsets, texts, most, indices)
    assert (buffers is None) == (len(expected.dictionary) > most), arrays
    if buffers is not None:
        assert indices.tolist() == expected.indices.to_pylist(), arrays
        assert decoded(indices, *buffers) == expected.to_pylist(), arrays
    return buffers is not None


def main(module, seconds, seed=0):
    kernels, chance, end = load(module), random.Random(int(seed)), time.monotonic() + float(seconds)
    n_cases, n_compared = 0, {check_split: 0, check_index: 0}
    while time.monotonic() < end:
        n_cases += 1
        for check in n_compared:
            n_compared[check] += check(kernels, chance)
    assert min(n_compared.values()) > n_cases / 10, "The kernels declined nearly everything."
    print(f"{n_cases:,} cases for each kernel, of which {sum(n_compared.values()):,} in all were compared with Arrow")


if __name__ == "__main__":
    main(*sys.argv[1:])
