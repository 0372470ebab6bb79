"""The degrees of freedom that large designs estimate from a sample, against those that are counted in full."""

import numpy as np
import pytest
from support import answers

import fastca
from fastca import Design
from fastca.inference import support
from fastca.sample import category_samples

N = 30_000
ROWS = np.arange(N)
# Level 1 of `local` lies in 6 clusters of 10 rows, and level 2 in 40.
DATA = answers(N, [3, 4, 3]).assign(local=np.select([ROWS < 60, ROWS < 460], [1, 2]), w=1.0 + ROWS % 3)


def point_df(design):
    fit = fastca.mca(DATA, 1, supplementary="local", weights="w", design=design)
    found = support.support_of(fit._state, None)
    return dict(zip(fit.columns.labels, found.point_df[0], strict=True)), found.df


@pytest.mark.parametrize("strata", [None, ROWS // 10 % 50], ids=["no strata", "strata"])
def test_sampled_members_show_the_clusters_of_a_category(strata, monkeypatch):
    design = Design(strata, ROWS // 10)
    counted, whole = point_df(design)
    monkeypatch.setattr(support, "_MOST_CLUSTER_CELLS", 0)
    sampled, sampled_whole = point_df(design)
    assert sampled_whole == whole and counted["local:1"] <= 5
    for label, df in counted.items():
        assert sampled[label] == df if df < 100 else sampled[label] > 1000


def test_mixed_replicate_weights_show_them_too(monkeypatch):
    draws = np.random.default_rng(0).poisson(1, (N // 10, 300))
    design = Design(replicates=DATA[["w"]].to_numpy() * draws[ROWS // 10], method="bootstrap")
    mixed, mixed_whole = point_df(design)
    monkeypatch.setattr(category_samples, "_MOST_UNMIXED", 300)
    counted, whole = point_df(design)
    assert mixed_whole == whole and counted["local:1"] == 5 and counted["local:2"] == 39
    assert mixed == counted
