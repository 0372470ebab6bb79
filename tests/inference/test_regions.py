import numpy as np
import pytest
from scipy import stats
from support import answers, close

import fastca
from fastca import Design, FastcaWarning, InputError
from fastca.inference import peeling


@pytest.fixture(scope="module")
def boot():
    return fastca.bootstrap(fastca.ca(fastca.datasets.load("caith"), 3), 400, seed=0)


def test_ellipses(boot):
    ellipses = boot.ellipses(0.9, axes=(1, 0), points="rows")
    close(ellipses.center, boot.fit.rows.principal[:, [1, 0]])
    close(ellipses.covariance[2], np.cov(boot.rows[:, 2, [1, 0]].T))
    close(ellipses.radius**2, 2 * 399 / 398 * stats.f.ppf(0.9, 2, 398))
    edges = np.array(ellipses.outlines()).swapaxes(0, 1) - ellipses.center
    assert (
        ellipses.contains(ellipses.center + 0.999 * edges).all()
        and not ellipses.contains(ellipses.center + 1.001 * edges).any()
    )
    close(ellipses.to_frame()["major"], np.linalg.norm(edges, axis=-1).max(axis=0))
    assert abs(ellipses.contains(boot.rows[..., [1, 0]]).mean() - 0.9) < 0.03
    with pytest.raises(InputError, match="one position for each point"):
        ellipses.contains(np.zeros((3, 2)))


def test_errors_and_ratios(boot):
    close(boot.eigenvalue_se, boot.eigenvalues.std(axis=0, ddof=1))
    on_own_axes = fastca.bootstrap(boot.fit, 400, align="axes", seed=0).columns
    close(boot.ratios(), boot.fit.columns.principal / on_own_axes.std(axis=0, ddof=1))
    close(boot.to_frame(points="rows")["se2"], boot.rows[..., 1].std(axis=0, ddof=1))


def test_eigenvalue_intervals_reflect_the_bias(boot):
    low, high = np.quantile(np.sqrt(boot.eigenvalues), [0.05, 0.95], axis=0)
    roots = np.sqrt(boot.fit.eigenvalues)
    close(
        boot._state.eigenvalue_interval(0.9, "basic"),
        np.maximum(np.column_stack([2 * roots - high, 2 * roots - low]), 0) ** 2,
    )


def test_normal_intervals_take_off_the_bias(boot):
    roots = np.sqrt(boot.eigenvalues)
    centre = 2 * np.sqrt(boot.fit.eigenvalues) - roots.mean(axis=0)
    reach = stats.t.ppf(0.95, 399) * roots.std(axis=0, ddof=1) * np.sqrt(1 + 1 / 400)
    close(boot._state.eigenvalue_interval(0.9), np.maximum(np.column_stack([centre - reach, centre + reach]), 0) ** 2)
    with pytest.raises(InputError, match="'basic'"):
        boot.eigenvalue_interval(method="bca")


def test_hulls(boot):
    whole, once = boot.hulls(1), boot.hulls(peel=1)
    with pytest.warns(FastcaWarning, match="points less than their level"):
        share = boot.hulls(0.9)
    cloud = boot.columns[..., :2]
    assert whole.contains(cloud).all() and not whole.contains([9, 9]).any()
    close(once.contains(cloud).sum(axis=0), [400 - len(corners) for corners in whole.vertices])
    close(once.share, once.contains(cloud).mean(axis=0))
    close(share.share, 0.9)
    close(share.contains(cloud).mean(axis=0), 0.9)
    assert len(share.to_frame().loc["red"]) == len(share.vertices[1])


def test_covering_ellipses_hold_every_replicate_and_touch_three(boot):
    ellipses, cloud = boot.covering_ellipses(), boot.columns[..., :2]
    assert ellipses.contains(cloud).all()
    assert ((~ellipses.contains(ellipses.center + 1.0001 * (cloud - ellipses.center))).sum(axis=0) >= 3).all()


def test_the_smallest_ellipse_round_a_parallelogram(random):
    stretch = random.standard_normal((2, 2))
    corners = np.array([[1, 0], [0.6, 0.6], [0, 1], [-1, 0], [0, -1]]) @ stretch + [3, 4]
    centre, shape = peeling.covering_ellipse(corners)
    close(centre, [3, 4], 1e-6)
    close(shape, stretch.T @ stretch, 1e-6)


@pytest.mark.parametrize("cloud", [np.empty((0, 2)), np.ones((5, 2)), np.outer(np.arange(9.0), [0, 2])])
def test_flat_clouds(cloud):
    hull = peeling.peeled(cloud, 1, None)
    close(peeling.covering_ellipse(hull.vertices)[0], cloud.mean(axis=0) if len(cloud) else np.nan)


def like_the_bootstrap(fit, points="columns", **options):
    """Standard deviations within 8%; the Monte Carlo error of 2,000 replicates is 1.6%."""
    delta = fastca.delta_ellipses(fit, points=points, **options)
    resampled = fastca.bootstrap(fit, 2000, seed=0, **options).ellipses(points=points)
    assert (
        np.abs(np.sqrt(np.linalg.eigvalsh(delta.covariance) / np.linalg.eigvalsh(resampled.covariance)) - 1).max()
        < 0.08
    )
    close(delta.radius, resampled.radius, 0.002)


@pytest.mark.parametrize(("scheme", "points"), [("multinomial", "rows"), ("rows", "columns"), ("poisson", "columns")])
def test_delta_ellipses_of_a_table(scheme, points):
    like_the_bootstrap(
        fastca.ca(fastca.datasets.load("caith") * 10, supplementary_columns="red"), points, scheme=scheme
    )


def test_delta_ellipses_of_respondents(method, random):
    data = answers(4000, [3, 4, 3, 4, 3, 2]).assign(w=random.lognormal(0, 0.5, 4000), n=random.integers(1, 4, 4000))
    data["q0"] += random.random(4000)
    like_the_bootstrap(
        fastca.mca(
            data,
            method=method,
            supplementary="q5",
            exclude="q1:0",
            weights="w",
            counts="n",
            recode={"q0": fastca.Fuzzy()},
        )
    )


@pytest.mark.parametrize("clustered", [False, True])
def test_delta_ellipses_of_a_design(clustered):
    data = answers(6000, [3, 4, 3, 4, 3]).sort_values(["q0", "q1"])
    like_the_bootstrap(fastca.mca(data, design=Design(data["q2"] // 2, np.arange(6000) // 8 if clustered else None)))


def test_delta_ellipses_on_every_backend(on, attitudes):
    close(*(fastca.delta_ellipses(fastca.mca(attitudes), **where).covariance for where in (on, {})), 1e-8)


def test_the_delta_method_refuses_what_is_too_large(random):
    with pytest.raises(InputError, match="at most 20,000 filled cells"):
        fastca.delta_ellipses(fastca.ca(random.integers(1, 9, (200, 101))))


def test_doubtful_coverage_is_warned_of(smoke, attitudes):
    small = fastca.bootstrap(fastca.ca(smoke), 200, seed=0)
    with pytest.warns(FastcaWarning, match="Fewer than 20|changed places") as caught:
        small.ellipses(points="rows")
    assert "stand behind 'SM', 'JM', whose" in str(caught[0].message)
    with pytest.warns(FastcaWarning, match="bias of eigenvalue"):
        fastca.bootstrap(fastca.mca(answers(300, [12] * 12), 1, method="indicator"), 200, seed=0).eigenvalue_interval()
    with pytest.warns(FastcaWarning, match="keep the eigenvalues' upward bias"):
        fastca.bootstrap(fastca.mca(attitudes), 20, kind="partial").eigenvalue_interval()
    of_three_axes = fastca.bootstrap(fastca.mca(attitudes, 3), 200, seed=0)
    of_three_axes.ellipses()  # The first plane is not concerned.
    with pytest.warns(FastcaWarning, match="Axes 3 and 4 changed places"):
        of_three_axes.ellipses(axes=(0, 2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 95}, "between 0 and 1"),
        ({"axes": (0, 3)}, "Axis 4"),
        ({"axes": (1, 1)}, "different"),
        ({"points": "row"}, "'rows'"),
    ],
)
def test_bad_options(boot, options, message):
    with pytest.raises(InputError, match=message):
        boot.ellipses(**options)
