"""The pictures from which a table's profiles can be read."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform
from support import close

import fastca
from fastca import InputError


@pytest.fixture
def fit():
    return fastca.ca(fastca.datasets.load("punctuation").iloc[:6, :3])


@pytest.mark.parametrize(
    ("scaling", "side"), [("rowprincipal", "rows"), ("rowgreen", "rows"), (0.25, "rows"), ("colgab", "columns")]
)
def test_a_calibrated_axis_gives_the_profiles_that_a_plane_holds_whole(fit, scaling, side):
    profiles = fit.profiles(points=side).iloc[:, 1]
    ax = fit.plot(map=scaling, calibrate=[profiles.name], labels=False)
    (first, start), *_, (last, end) = ((float(tick.get_text()), np.array(tick.xy)) for tick in ax.texts)
    along = (fit.coordinates(scaling, points=side) - start) @ (end - start) / ((end - start) @ (end - start))
    close(first + along * (last - first), profiles)


def test_what_cannot_be_calibrated(fit, attitudes):
    for scaling, label, message in (
        ("symmetric", fit.columns.labels[0], "needs a biplot"),
        ("rowgab", fit.rows.labels[0], "scaled by their masses.*colprincipal"),
        ("rowprincipal", "nobody", "no point called"),
    ):
        with pytest.raises(InputError, match=message):
            fit.plot(map=scaling, calibrate=label)
    with pytest.raises(InputError, match="this is an MCA"):
        fastca.mca(attitudes).plot(map="rowprincipal", calibrate="A:1")


def test_distances_in_the_simplex(fit, smoke):
    rows, corners = (points.get_offsets() for points in fit.plot_simplex().collections[:2])
    close(squareform(pdist(rows)), fit.distances())
    close(pdist(corners), pdist(fit.columns.standard))
    rows, corners = (points.get_offsets() for points in fit.plot_simplex(stretched=False).collections[:2])
    close(pdist(corners), np.ones(3))
    close(rows, fit.profiles() @ np.asarray(corners))
    with pytest.raises(InputError, match="three active columns. This fit analyses 4"):
        fastca.ca(smoke).plot_simplex()
