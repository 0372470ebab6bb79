"""The results that are kept in each format version. After a change of format: python tests/storage/examples.py"""

import warnings
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

import fastca
from fastca.storage.archive import FORMAT_VERSION


def examples():
    caith, wg93 = fastca.datasets.load("caith"), fastca.datasets.load("wg93")
    table = fastca.ca(caith, supplementary_columns="red")
    recode = {
        "A": fastca.Bins([2, 3]),
        "B": fastca.Fuzzy(),
        "C": fastca.Doubled(),
        "D": fastca.Escofier(),
        "edu": fastca.Pool(0.1),
    }
    design = fastca.Design(replicates=1 + np.arange(871)[:, None] % [2, 3, 5], method="jk1")
    options = {
        "supplementary": "sex",
        "supplementary_numeric": "age",
        "missing_codes": {"edu": 6},
        "missing": "exclude",
    }
    survey = fastca.mca(wg93, method="indicator", recode=recode, design=design, **options).varimax()
    boot = fastca.bootstrap(table, 12, seed=1)
    plain = fastca.mca(wg93, columns=list("ABCD"), supplementary="sex")
    weights = 1 + wg93.index % 3
    split_answers = wg93["A"].where((wg93["sex"] == 1) | (wg93.index % 2 == 0))
    split = fastca.mca(wg93.assign(A=split_answers), columns=list("ABCD"), supplementary="sex", missing="pairwise")
    corrected = fastca.Design(clusters=wg93.index % 30, fpc=np.full(871, 90), calibrated=("sex", "age"))
    roles = {"supplementary": ["sex", ("sex", "age")], "supplementary_numeric": {"school": ["edu", "D"]}}
    agency = fastca.mca(wg93, columns=list("ABC"), design=corrected, **roles)
    imputed = [fastca.ca(caith + extra) for extra in (0, 3)]
    with warnings.catch_warnings(action="ignore"):  # The sample is too small for them.
        estimates = {
            "agency": fastca.bootstrap(agency, 4, seed=1, statistic=lambda refit, _: refit.correlation_ratios()),
            "calibrated tables": fastca.count_groups(agency, seed=1),
            "estimate": fastca.bootstrap(agency, 4, seed=1).estimate("correlations"),
            "pooled": fastca.pool(fastca.bootstrap(fit, 4, seed=1) for fit in imputed),
            "comparison": fastca.compare(agency, "sex", 4, seed=1),
        }
    everyday = fastca.mca(
        wg93.assign(A=split_answers, travel=np.resize(["bus", "bus;car", "car"], 871)),
        columns=["A", "B", "C", "travel"],
        recode={"B": {1: "low", 2: "low"}, "travel": fastca.Ticks()},
        missing={"A": "pairwise"},
        codebook=Path(__file__).with_name("declared.xml"),
    )
    return estimates | {
        "everyday": everyday,
        "group tables": fastca.count_groups(plain, scheme="groups", n_groups=20, seed=1),
        "thin tables": fastca.count_groups(plain, kind="one-step", n_groups=20, seed=1),
        "cross": fastca.ca(fastca.Cross(wg93, ("sex", "age"), "A", weights=weights)),
        "typology": fastca.typology(plain, 3),
        "respondent groups": plain.groups("sex"),
        "class-specific": fastca.mca(wg93, columns=list("ABCD"), where={"sex": 2}, metric="all"),
        "partial": fastca.mca(
            wg93, method="burt", blocks={"x": ["A", "B"], "y": ["C", "D"]}, within="age", weights=weights
        ),
        "pairwise": fastca.mca(wg93, columns=list("ABCD"), missing="pairwise", missing_codes=3),
        "split ballot": split,
        "split ballot groups": split.groups("sex"),
        "ca": table,
        "sparse": fastca.ca(csr_array(caith)),
        "mca": survey,
        "shard": fastca.bootstrap(survey, shard=(0, 2)),
        "bootstrap": boot,
        "groups": fastca.bootstrap(fastca.mca(wg93[["A", "B"]]), 4, scheme="groups", n_groups=40, seed=1),
        "ellipses": boot.ellipses(),
        "hulls": boot.hulls(points="rows", peel=1),
        "labelled": fastca.mca(wg93, columns=["C", "A", "sex"], codebook={"sex": {"": "Sex", 1: "man", 2: "woman"}}),
        "permutation": fastca.permutation_test(table, 5, seed=1),
    }


if __name__ == "__main__":
    folder = Path(__file__).with_name(f"format-{FORMAT_VERSION}")
    folder.mkdir()  # Never written twice: these stand for what users have saved.
    for name, result in examples().items():
        result.save(folder / f"{name}.npz")
