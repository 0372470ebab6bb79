import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator
from support import close

import fastca
from fastca.sklearn import CA, MCA


@pytest.mark.own_backend
@pytest.mark.filterwarnings("ignore::fastca.FastcaWarning", "ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("estimator", [CA(), MCA(), MCA(method="indicator")], ids=repr)
def test_check_estimator(estimator):
    results = check_estimator(estimator, on_fail=None)
    assert {result["check_name"]: result["exception"] for result in results if result["status"] == "failed"} == {}


def test_the_transformers_are_thin(smoke, attitudes, random):
    weights = random.random(871)
    close(CA().fit_transform(smoke), fastca.ca(smoke).rows.principal)
    assert list(CA().fit(smoke).result_.rows.labels) == list(smoke.index)
    close(
        MCA(method="jca").fit_transform(attitudes, sample_weight=weights),
        fastca.mca(attitudes, method="jca", weights=weights).rows.principal,
    )
    with pytest.warns(UserWarning, match="feature names"):
        close(MCA().fit(attitudes).transform(attitudes.to_numpy()), fastca.mca(attitudes).rows.principal)


def test_in_a_grid_search_with_weights_and_frames(wg93):
    answers, target = wg93[list("ABC")].astype(str).set_axis(wg93.index + 5), wg93["D"] > 3
    pipeline = make_pipeline(MCA(), LogisticRegression()).set_output(transform="pandas")
    search = GridSearchCV(
        pipeline, {"mca__n_components": [1, 3], "mca__method": ["indicator", "adjusted"]}, cv=3, error_score="raise"
    )
    best = search.fit(answers, target, mca__sample_weight=np.linspace(1, 2, 871)).best_estimator_
    scores = best[0].transform(answers)
    assert isinstance(scores, pd.DataFrame) and scores.index.equals(answers.index) and scores.columns[0] == "mca0"
    assert best[0].result_._state.effective_n < 871
