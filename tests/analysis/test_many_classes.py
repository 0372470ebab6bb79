"""The quick way with a variable of many classes, against the general steps."""

import numpy as np
import pytest
from scipy.sparse import csr_array
from support import answers, close, same_fit, same_points, same_replicates

import fastca
from fastca.analysis.multiple import many_classes
from fastca.backends.counting import count_table
from fastca.sample import tally

pytestmark = pytest.mark.filterwarnings("ignore::fastca.FastcaWarning")
DATA = answers(1500, [3, 4, 3, 4, 3, 12, 3, 2, 30]).set_axis([*"abcde", "area", "wave", "sex", "x"], axis=1)
DATA = DATA.assign(region=DATA["area"] // 4, w=1 + DATA.index % 3)
FUZZY = {"columns": list("abc"), "recode": dict.fromkeys("abc", fastca.Doubled()), "supplementary": []}


@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {"within": "area"},
        {"within": ["wave", "area", "region"], "method": "indicator", "exclude": "a:1"},
        {"within": "area", "between": "wave", "method": "burt"},
        {"within": "area", "where": {"wave": [0, 1]}, "metric": "all"},
        {"within": "area", "method": "jca"},
        {"within": "area", "columns": [*"abc", "x"], "recode": {"x": fastca.Escofier()}},
        {"within": "area", **FUZZY},
        {"between": "area"},
        {"between": "area", "method": "indicator", **FUZZY},
    ],
    ids=str,
)
def test_class_means_give_what_the_general_steps_do(options, is_sparse, monkeypatch):
    options = {"columns": list("abcde"), "supplementary": "sex", "weights": "w"} | options
    expected = fastca.mca(DATA, **options)
    replicates, rows = fastca.bootstrap(expected, 3, seed=1), expected.rows
    monkeypatch.setattr(many_classes, "MANY", 10)
    if is_sparse:
        monkeypatch.setattr(tally, "count_table", lambda *given: csr_array(count_table(*given)))
    fit = fastca.mca(DATA, **options)
    same_fit(fit, expected, 1e-8)
    same_points(fit.rows, rows, 1e-8)
    close(fit.correlation_ratios(), expected.correlation_ratios(), 1e-8)
    active = ~fit.columns.supplementary
    close(np.asarray(fit.burt(supplementary=True))[:, active], np.asarray(expected.burt(supplementary=True))[:, active])
    same_replicates(fastca.bootstrap(fit, 3, seed=1), replicates, 1e-7)
