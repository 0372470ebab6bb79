"""A small seeded run of the study in benchmarks/coverage.py."""

import pytest

from benchmarks import coverage, estimates, sizes
from benchmarks.populations import Case

pytestmark = [pytest.mark.slow, pytest.mark.own_backend, pytest.mark.filterwarnings("ignore::fastca.FastcaWarning")]


def missed(found):
    return {name: figure["missed"] for name, figure in found.items()}


@pytest.mark.parametrize(
    "case",
    [Case("separated", "ca", 2000), Case("separated", "adjusted", 2000), Case("clustered", "adjusted", 2400, "Rao-Wu")],
    ids=repr,
)
def test_regions_and_intervals_cover(case):
    """The bounds are three standard errors of 80 samples, each of which has one interval and several regions."""
    found = missed(coverage.study(case, 80, 120))
    assert 1 <= found["ellipses"] <= 9 and 1 <= found["partial"] <= 9
    assert max(found[name] for name in ("basic 1", "basic 2", "normal 1", "normal 2", "ratios")) <= 14


@pytest.mark.parametrize("case", coverage.CASES[-9:-3], ids=repr)
def test_the_options_of_a_survey_are_covered(case):
    found = missed(coverage.study(case, 80, 120))
    assert 1 <= found["ellipses"] <= 9 and max(found["normal 1"], found["normal 2"]) <= 14


@pytest.mark.parametrize("design", ["Rao-Wu", "jk1", "fay"])
def test_a_category_in_four_clusters_is_covered(design):
    found = coverage.study(Case("clustered", "burt", 2400, design), 60, 100)["local"]
    assert found["missed"] <= 14 and found["warned"] == 100


def test_unequal_clusters_have_regions_that_cover_and_intervals_that_warn():
    found = coverage.study(Case("clustered", "adjusted", 2880, "unequal clusters"), 80, 120)
    assert 1 <= found["ellipses"]["missed"] <= 9 and found["normal 1"]["warned"] == found["normal 2"]["warned"] == 100


def test_ignoring_the_clusters_does_not_cover():
    assert missed(coverage.study(Case("clustered", "burt", 2400), 200, 100))["basic 1"] > 14


def test_the_tests_hold_their_level_or_refuse():
    """Three standard errors of 300 samples are 3.8 points."""
    for name, figure in sizes.sizes_of_tests(300, 19).items():
        assert figure["warned"] == 100 if "post-stratified" in name else 1.2 <= figure["missed"] <= 8.8


@pytest.mark.parametrize("tests", [sizes.outcomes_of_awkward_tables, sizes.outcomes_of_groups])
def test_awkward_tests_hold_their_level_or_warn(tests):
    """Three standard errors of 120 samples are 6 points. Those that hold it must not warn."""
    for name, figure in sizes.sizes_of_tests(120, 100, tests).items():
        assert figure["warned"] >= 80 or (figure["missed"] <= 11 and figure["warned"] < 20), name


@pytest.mark.parametrize("case", [coverage.ONE_STEP_CASES[i] for i in (1, 3, 9)], ids=repr)
def test_one_step_replicates_cover(case):
    found = missed(coverage.study(case, 80, 120, "one-step"))
    assert 1 <= found["ellipses"] <= 9 and max(found["normal 1"], found["normal 2"], found["ratios"]) <= 14


@pytest.mark.parametrize(
    "study", [estimates.STUDIES[i] for i in (1, 3, 4, 6)], ids=["tests", "figures", "pool", "designs"]
)
def test_estimates_and_joint_tests_hold_their_level(study):
    """Of 50 samples, 8 would be missed once in 300 runs."""
    for name, figure in sizes.sizes_of_tests(50, 80, study).items():
        assert figure["missed"] <= 16 and figure["warned"] < 20, name
