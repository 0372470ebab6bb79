"""A statistic is written once, and serves a fit and its replicates."""

import numpy as np
import pytest
from support import answers, close

import fastca
from fastca.analysis import statistics

DATA = answers(600, [3, 4, 3, 4, 3, 2, 3]).assign(w=1.0)
REPLICATE_WEIGHTS = np.random.default_rng(0).uniform(0.5, 1.5, (600, 4))


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "indicator", "exclude": "q0:1"}, {"within": "q6"}, {"missing": "pairwise", "missing_codes": 2}],
    ids=str,
)
def test_replicates_have_the_statistics_of_fits_with_their_weights(options, monkeypatch):
    monkeypatch.setattr(statistics, "KEPT", tuple(statistics.STATISTICS))
    options = {"columns": list(DATA)[:5], "supplementary": "q5"} | options
    design = fastca.Design(replicates=REPLICATE_WEIGHTS, method="bootstrap")
    boot = fastca.bootstrap(fastca.mca(DATA, weights="w", design=design, **options))
    refits = [fastca.mca(DATA, weights=weights, **options) for weights in REPLICATE_WEIGHTS.T]
    for name in statistics.STATISTICS:
        close(boot._state.estimate(name).replicates, [refit._state.figure(name) for refit in refits], 1e-8)
