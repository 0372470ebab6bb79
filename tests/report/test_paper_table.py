import numpy as np
import pandas as pd
import pytest
from support import answers, close

import fastca

pytestmark = pytest.mark.filterwarnings("ignore:.*(so close|replicates|does not refit)")


@pytest.fixture
def data():
    random = np.random.default_rng(0)
    frame = answers(900, [3, 4, 3, 3, 2]).assign(w=random.uniform(0.5, 3, 900), n=random.integers(1, 4, 900))
    return frame.assign(q1=frame["q1"].mask(random.random(900) < 0.1).astype("Int64"))


@pytest.mark.parametrize(
    "options",
    [{}, {"weights": "w"}, {"counts": "n"}, {"weights": "w", "counts": "n"}, {"within": "q4", "supplementary": None}]
    + [{"weights": weights, "where": {"q4": 1}, "metric": "all", "supplementary": None} for weights in ("w", None)],
)
@pytest.mark.parametrize("missing", ["exclude", "pairwise"])
def test_counts_and_shares_are_those_of_the_data(data, options, missing):
    asked = {"columns": ["q0", "q1", "q2", "q3"], "supplementary": "q4", "exclude": ["q2:0"], "missing": missing}
    fit = fastca.mca(data, method="indicator", **asked | options)
    table, rows = fit.table(), data[data["q4"] == 1] if "where" in options else data
    people = rows["n"] if "counts" in options else pd.Series(1, rows.index)
    weights = people * (rows["w"] if options.get("weights") else 1)
    for name in ("q1", "q2"):
        assert table.loc[name, "count"].tolist() == people.groupby(rows[name], dropna=False).sum().tolist()
        close(table.loc[name, "share"], weights.groupby(rows[name], dropna=False).sum() / weights.sum())
    assert table.loc["q2", "role"].tolist() == ["excluded", "active", "active"]
    assert table.loc["q1", "role"].iloc[-1] == "excluded" and table.loc[("q2", "0")].iloc[3:].isna().all()
    shown = table[table["role"] != "excluded"]
    close(shown[["dim1", "dim2"]], fit.columns.principal)
    close(shown[["contribution1", "contribution2"]].sum(), [1, 1])


def test_its_errors_are_those_of_the_estimates(data):
    fit = fastca.mca(data, columns=["q0", "q2", "q3"], supplementary="q4")
    boot = fastca.bootstrap(fit, 100, seed=1)
    table = fit.table(boot)
    close(table["dim1"] / table["axis_se1"], boot.ratios()[:, 0])
    close(table["contribution_se2"][:9], boot.estimate("contribution").se["dim2"][:9])
    assert "contribution_se1" not in fit.table(fastca.bootstrap(fit, 100, seed=1, kind="partial"))
    with pytest.raises(fastca.InputError, match="of another fit"):
        fit.flip(0).table(boot)


def test_a_saved_fit_has_its_counts_unless_it_was_weighted(data, tmp_path):
    fit = fastca.mca(data, columns=["q0", "q2", "q3"])
    fit.save(tmp_path / "fit.npz")
    pd.testing.assert_frame_equal(fastca.load(tmp_path / "fit.npz").table(), fit.table())
    fastca.mca(data, columns=["q0", "q2", "q3"], weights="w").save(tmp_path / "fit.npz")
    with pytest.warns(fastca.FastcaWarning, match="`count` is blank"):
        assert fastca.load(tmp_path / "fit.npz").table()["count"].isna().all()


def test_a_two_way_table_has_both_its_margins(smoke):
    table = fastca.ca(smoke).table()
    close(table.loc["rows", "total"], smoke.sum(axis=1))
    close(table.loc["columns", "share"], smoke.sum() / 193)
