import pickle

import numpy as np
from support import close

import fastca


def test_promax_keeps_the_inner_products_and_follows_the_fourth_powers(author):
    fit = fastca.ca(author, 4)
    pattern, correlations = found = fit.promax([0, 1, 2])
    close(pattern @ correlations @ pattern.T, fit.columns.standard @ fit.columns.standard.T)
    close(np.diag(correlations), np.ones(4))
    close(pattern["dim4"], fit.columns.standard[:, 3])
    # Each oblique axis is in proportion to the weighted regression of the fourth powers on the orthogonal axes.
    simple = fit.varimax([0, 1, 2]).columns.standard[:, :3]
    fitted = simple @ (simple.T * fit.columns.mass) @ (np.sign(simple) * simple**4)
    close(pattern.iloc[:, :3] / pattern.iloc[0, :3], fitted / fitted[0])
    assert pickle.loads(pickle.dumps(found)).pattern.equals(pattern)


def test_masses_count_as_repeated_points(smoke):
    halved = np.column_stack([smoke.iloc[:, 0] / 2, smoke.iloc[:, 0] / 2, smoke.iloc[:, 1:]])
    close(fastca.ca(halved).promax().pattern[1:], fastca.ca(smoke).promax().pattern)
