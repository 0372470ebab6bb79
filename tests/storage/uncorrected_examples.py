"""Results whose figures were wrong up to format 5. Those in format-5-uncorrected were made by this file at 20cdf7e."""

import gzip
import pickle
from pathlib import Path

import numpy as np

import fastca

FOLDER = Path(__file__).with_name("format-5-uncorrected")


def fits():
    data = fastca.datasets.load("wg93")[:400]
    split = data.assign(A=data["A"].where((data["sex"] == 1) | (data.index % 3 == 0)))
    options = {"columns": list("ABCD"), "supplementary": "sex", "method": "indicator"}
    return {
        "pairwise": fastca.mca(split, missing="pairwise", **options).flip(1),
        "between": fastca.mca(data, between="edu", **options).varimax(),
        "class-specific": fastca.mca(data, where={"age": [1, 2, 3]}, metric="all", **options),
        "within": fastca.mca(data, within="age", **options),
        "weightless": fastca.mca(data, weights=np.arange(400) % 4, **options),
    }


def mixed():
    data = fastca.datasets.load("wg93")[:400]
    data = data.assign(A=data["A"].where(data["age"] < 5))
    return fastca.mca(data, columns=["A", "B", "age"], missing="drop", recode={"age": fastca.Escofier()})


if __name__ == "__main__":
    FOLDER.mkdir()
    for name, fit in fits().items():
        for part in range(2):
            fastca.bootstrap(fit, 4, seed=1, shard=(part, 2)).save(FOLDER / f"{name}-{part}.npz")
    mixed().save(FOLDER / "mixed.npz")
    (FOLDER / "fits.pickle.gz").write_bytes(gzip.compress(pickle.dumps(fits()), mtime=0))
