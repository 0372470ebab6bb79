import pickle

import numpy as np
from support import close

import fastca


def test_promax_keeps_the_inner_products_and_simplifies_the_pattern(author):
    fit = fastca.ca(author, 4)
    pattern, correlations = found = fit.promax([0, 1, 2])
    close(pattern @ correlations @ pattern.T, fit.columns.standard @ fit.columns.standard.T)
    close(np.diag(correlations), np.ones(4))
    close(pattern["dim4"], fit.columns.standard[:, 3])

    def complexity(loadings):
        return fit.columns.mass @ ((loadings**2).sum(axis=1) ** 2 / (loadings**4).sum(axis=1))

    assert complexity(pattern.to_numpy()) < complexity(fit.varimax([0, 1, 2]).columns.standard)
    assert pickle.loads(pickle.dumps(found)).pattern.equals(pattern)


def test_masses_count_as_repeated_points(smoke):
    halved = np.column_stack([smoke.iloc[:, 0] / 2, smoke.iloc[:, 0] / 2, smoke.iloc[:, 1:]])
    close(fastca.ca(halved).promax().pattern[1:], fastca.ca(smoke).promax().pattern)
