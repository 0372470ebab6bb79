"""The flags for estimates, comparisons and designs give what the Python calls give."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import answers, close

import fastca
from fastca import Design

pytestmark = pytest.mark.filterwarnings("ignore::fastca.FastcaWarning")
DATA = answers(900, [3, 4, 3, 4, 2, 3, 30, 30]).set_axis([*"ABCD", "sex", "wave", "pv1", "pv2"], axis=1)
DATA = DATA.assign(w=1 + DATA.index % 3, psu=DATA.index % 20, land=DATA.index % 3, N=50)
USUAL = "--columns A,B,C,D --weights w --bootstrap 30 --seed 1"
MEDIAN = "def median(refit, weights):\n    return refit.quantiles(2)\n"


@pytest.fixture
def file(tmp_path):
    DATA.to_csv(tmp_path / "people.csv", index=False)
    (tmp_path / "mine.py").write_text(MEDIAN)
    return tmp_path / "people.csv"


def test_estimates_tests_and_weights(run, file):
    said = run(
        f"mca {USUAL} --supplementary wave,sex/wave --plausible-values math=pv1,pv2 --clusters land,psu --strata land "
        "--fpc N --calibrated A,sex/wave --estimates cos2,correlations --simultaneous --test-variables sex/wave "
        "--linear-contrast wave:0=1,wave:1=-2,wave:2=1 --statistic mine.py:median --compare wave "
        "--save-weights weights.dta --out out --report",
        file,
    )
    design = Design("land", ["land", "psu"], fpc="N", calibrated=["A", ("sex", "wave")])
    roles = {"supplementary": ["wave", ("sex", "wave")], "supplementary_numeric": {"math": ["pv1", "pv2"]}}
    fit = fastca.mca(DATA, columns=list("ABCD"), weights="w", design=design, **roles)
    boot = fastca.bootstrap(fit, 30, seed=1, statistic=lambda refit, _: refit.quantiles(2))
    maps = fastca.compare(fit, "wave", 30, seed=1)
    estimates = {"estimate-cos2-columns": boot.estimate("cos2"), "estimate-correlations": boot.estimate("correlations")}
    for name, estimate in (estimates | {"statistic": boot.statistic, "comparison-shifts": maps.shifts}).items():
        close(pd.read_csv(f"out/{name}.csv").loc[:, "value":], estimate.to_frame(simultaneous=True))
    assert list(pd.read_csv("out/comparison-shifts.csv"))[:3] == ["wave", "label", "axis"]
    close(pd.read_csv("out/variable-tests.csv").iloc[0, 1:], boot.test("sex/wave"))
    close(pd.read_csv("out/contrasts.csv")["se"], boot.contrast({"wave:0": 1, "wave:1": -2, "wave:2": 1})["se"])
    close(pd.read_csv("out/regions-columns.csv")["radius"], boot.ellipses(simultaneous=True).radius)
    close(fastca.load("out/comparison.npz").test(), maps.test())
    close(pd.read_stata("weights.dta"), np.column_stack([1 + DATA.index, fastca.replicate_weights(fit, 30, seed=1)]))
    assert "Do its levels have the same map?" in said.out and Path("out/comparison.png").exists()
    page = Path("out/report.html").read_text()
    for words in ("The statistic", "Modified rates", "The map of each level of wave", "Calibrated to"):
        assert words in page


def test_imputations_are_pooled(run, file):
    for m in range(2):
        DATA.assign(A=DATA["A"].mask(DATA.index % 9 == 0, m)).to_csv(file, index=False)
        run(f"mca {USUAL} --out imputed{m}", file)
    assert "pooled over 2 imputations" in run("pool imputed0 imputed1 --estimates explained --out out --report").out
    expected = fastca.pool(["imputed0/bootstrap.npz", "imputed1/bootstrap.npz"]).estimate("explained")
    close(pd.read_csv("out/estimate-explained.csv")["se"], expected.se)
    assert "imputed0" in run("pool imputed0 imputed1 --out imputed0", status=2).err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--estimates cos2 --kind one-step --out out", "Use --kind total"),
        ("--estimates cos2", "--estimates needs --out"),
        ("--test-variables A", "is active"),
        ("--compare wove --supplementary wave", "Did you mean 'wave'"),
        ("--statistic mine.py:mean", "has no function 'mean'"),
        ("--save-weights weights.txt", ".csv, .parquet or .dta"),
        ("--clusters lend,pus", "lend"),
        ("--linear-contrast A:0=1,A:0=-1", "repeats one"),
    ],
)
def test_what_cannot_be_given_is_refused_before_any_replicate(run, file, flags, words):
    said = run(f"mca {USUAL} {flags}", file, status=2).err
    assert words in said and "bootstrapped" not in said
