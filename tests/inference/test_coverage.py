"""A small seeded run of the study in benchmarks/coverage.py."""

import pytest

from benchmarks import coverage
from benchmarks.coverage import Case

pytestmark = [pytest.mark.own_backend, pytest.mark.filterwarnings("ignore::fastca.FastcaWarning")]


@pytest.mark.parametrize(
    "case",
    [Case("separated", "ca", 2000), Case("separated", "indicator", 2000), Case("clustered", "burt", 2000, True)],
    ids=repr,
)
def test_regions_and_intervals_cover(case):
    """The bounds are three standard errors of 80 samples, each of which has one interval and several regions."""
    found = coverage.study(case, 80, 120)
    assert 91 <= found["total"] <= 99 and 91 <= found["partial"] <= 99
    assert min(found["eigenvalue 1"], found["eigenvalue 2"]) >= 86


def test_ignoring_the_clusters_does_not_cover():
    assert coverage.study(Case("clustered", "burt", 2000), 40, 100)["eigenvalue 1"] < 86


def test_the_tests_hold_their_level_under_independence():
    """Three standard errors of 300 samples are 3.8 points."""
    assert all(1.2 <= rate <= 8.8 for rate in coverage.null_rejections(300, 19).values())
