"""The rest of Le Roux and Rouanet's reading of a cloud, against dense calculations."""

import numpy as np
import pandas as pd
import pytest
from scipy.cluster import hierarchy
from support import answers, close

import fastca

ACTIVE = ["q0", "q1", "q2", "q3"]


@pytest.fixture
def data():
    return answers(700, [3, 4, 3, 3, 3, 4]).assign(w=np.random.default_rng(0).uniform(0.5, 2, 700))


@pytest.fixture
def fit(data):
    return fastca.mca(data, 3, method="indicator", columns=ACTIVE, supplementary=["q4", "q5"], weights="w")


def test_classes_join_back_after_rows_were_left_out(data):
    data = data.set_axis([f"id{n}" for n in range(700)]).assign(q0=lambda frame: frame["q0"].mask(frame["w"] > 1.8))
    types = fastca.typology(fastca.mca(data, columns=ACTIVE, where={"q4": 1}, missing="drop"), 3)
    joined = data.join(types.to_series())
    assert np.array_equal(joined["class"].fillna(-1), types.predict(data)) and 0 < joined["class"].count() < 300
