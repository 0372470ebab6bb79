import naive
import numpy as np
import pandas as pd
import pytest
from support import answers, close, close_axes, same_fit

import fastca
from fastca import Bins, Doubled, Escofier, FastcaWarning, Fuzzy, InputError, Pool


@pytest.fixture
def data(random):
    frame = answers(600, [3, 4, 3, 4, 7, 9])
    return frame.assign(q5=frame["q5"] + random.random(600))


def test_bins(data):
    fit = fastca.mca(data, recode={"q5": Bins([2, 5.5])})
    assert list(fit.columns.level[-3:]) == ["<=2", "(2,5.5]", ">5.5"]
    close(fit.columns.principal, fastca.mca(data.assign(q5=pd.cut(data["q5"], [-1, 2, 5.5, 99]))).columns.principal)
    close(fastca.mca(data, recode={"q5": Bins(4)}).columns.mass[-4:], 1 / 24)


def test_ties_leave_fewer_bins(data):
    with pytest.warns(FastcaWarning, match="3 bins of the 8"):
        fastca.mca(data.iloc[:, :5], recode={"q0": Bins(8)})


def test_cut_points_follow_counts_and_ignore_the_scale_of_weights(data, random):
    counts, recode = (random.integers(4, size=600), {"q5": Bins(3), "q4": Fuzzy(), "q3": Escofier(), "q1": Pool(0.25)})
    repeated = fastca.mca(data.loc[data.index.repeat(counts)], recode=recode)
    same_fit(fastca.mca(data, counts=counts, recode=recode), repeated)
    close(fastca.mca(data, weights=counts / 70, recode=recode).columns.principal, repeated.columns.principal)


def test_recodings_mix_with_categorical_variables(on, data, method):
    recode = {"q5": Fuzzy([0, 4, 9]), "q4": Doubled(0, 10), "q0": Escofier()}
    fit = fastca.mca(data, method=method, recode=recode, **on)
    z, x = (data["q0"] - data["q0"].mean()) / data["q0"].std(ddof=0), data["q5"]
    low = np.maximum(1 - x / 4, 0)
    high = np.maximum((x - 4) / 5, 0)
    crisp, n_levels = naive.indicator(data.iloc[:, 1:4])
    cells = np.column_stack(
        [(1 - z) / 2, (1 + z) / 2, crisp, 1 - data["q4"] / 10, data["q4"] / 10, low, 1 - low - high, high]
    )
    expected = naive.mca(cells, [2, *n_levels, 2, 3], method, 2)
    assert cells.min() < 0 and list(fit.columns.labels[[0, 1, -1]]) == ["q0:-", "q0:+", "q5:~9"]
    close(fit.total_inertia, expected.total, 1e-8)
    close_axes(
        np.vstack([fit.columns.principal, fit.rows.principal]), np.vstack([expected.columns, expected.rows]), 1e-7
    )
    close(fit.rows.distance, naive.ca(cells, 2).row_distances)


def test_replicates_of_fuzzy_variables(on, data, random):
    recode, weights = {"q5": Fuzzy([0, 4, 9]), "q4": Doubled(0, 10)}, random.random((600, 2))
    design = fastca.Design(replicates=weights, scale=1)
    boot = fastca.bootstrap(fastca.mca(data, recode=recode, weights=np.ones(600), design=design, **on))
    close(boot.eigenvalues[1], fastca.mca(data, recode=recode, weights=weights[:, 1]).eigenvalues)


def test_doubled_ratings_alone(data):
    ratings = data.iloc[:, :5]
    fit = fastca.mca(ratings, method="indicator", recode=dict.fromkeys(ratings, Doubled(0, 6)))
    close(fit.eigenvalues, naive.ca(np.hstack([ratings, 6 - ratings]), 2).inertias)


@pytest.mark.parametrize("recoding", [Bins(), Fuzzy(4), Doubled(), Escofier()])
def test_new_rows_meet_the_fitted_cut_points(data, tmp_path, recoding):
    data.loc[::9, "q5"] = -9
    fit = fastca.mca(data, recode={"q5": recoding}, missing_codes=[-9])
    assert fit.columns.labels[-1] == "q5:(missing)"
    fit.save(tmp_path / "fit.npz")
    for rows in ([1, 2], [0, 5]):
        close(fastca.load(tmp_path / "fit.npz").transform(data.loc[rows]), fit.rows.principal[rows])
    assert fastca.mca(data, recode={"q5": recoding}, missing_codes=[-9], missing="drop").n == 533


def test_pooling(data):
    data = data.iloc[:, :5].assign(q4=np.where(data.index < 12, data.index + 10, data["q4"]))
    fit = fastca.mca(data, recode={"q4": Pool(0.01)})
    assert fit.columns.labels[-1] == "q4:(other)"
    close(fit.columns.principal, fastca.mca(data.clip(upper=10)).columns.principal)
    close(fit.transform(data[:1].assign(q4=77)), fit.rows.principal[:1])


def test_bad_recodings(data):
    for make in (
        lambda: Bins(1),
        lambda: Bins([3, 2]),
        lambda: Fuzzy([1]),
        lambda: Doubled(5, 1),
        lambda: Escofier(1),
        lambda: Pool(5),
    ):
        with pytest.raises(InputError):
            make()
    cases = {
        "off the scale": (data, Doubled(0, 5)),
        "does not vary": (data.assign(q5=1), Bins()),
        "'x' is not a number": (data.assign(q5="x"), Bins()),
    }
    for message, (frame, recoding) in cases.items():
        with pytest.raises(InputError, match=message):
            fastca.mca(frame, recode={"q5": recoding})
