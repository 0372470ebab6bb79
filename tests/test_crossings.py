"""What must be true of every figure under every option. The options and the figures are in crossings.py."""

import inspect
import re
import warnings
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd
import pytest
from crossings import DESCRIPTIONS, FIGURES, NO_FIGURES, QUESTIONS, SETTINGS, Analysis, combination, read_table, survey
from support import close

import fastca

pytestmark = pytest.mark.own_backend
TABLE, DATA = read_table(), survey()
CASES = [(kind, name) for kind, settings in SETTINGS.items() for name in settings]


def test_every_option_has_a_setting():
    for kind, settings in SETTINGS.items():
        assert {name.partition("=")[0] for name in settings} == set(inspect.signature(getattr(fastca, kind)).parameters)


def test_every_public_name_is_in_a_figure():
    def public(cls):
        return {name for name in (*dir(cls), *cls.__dataclass_fields__) if not name.startswith("_")}

    names = {name for name in fastca.__all__ if inspect.isfunction(getattr(fastca, name))}
    names |= public(fastca.MCAFit) | public(fastca.CAFit)
    names |= {
        f"{cls.__name__}.{name}" for cls in (fastca.Groups, fastca.Typology, fastca.Bootstrap) for name in public(cls)
    }
    patterns = [*NO_FIGURES.split(), *(name for _, covered in FIGURES.values() for name in covered.split())]
    assert {name for name in names if not any(fnmatchcase(name, pattern) for pattern in patterns)} == set()


def test_every_setting_meets_every_figure_in_the_table():
    assert set(TABLE) == set(CASES)
    assert all(set(row) == set(FIGURES) for row in TABLE.values())


def outcomes(analysis, names=FIGURES):
    """For each figure: its values and its warnings, or the message of its refusal."""
    found = {}
    for name in names:
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                values = FIGURES[name][0](analysis)
            except fastca.InputError as error:
                found[name] = str(error)
                continue
        said = sorted(str(each.message) for each in caught if each.category in (fastca.FastcaWarning, RuntimeWarning))
        assert len(set(said)) == len(said) or isinstance(values, list), f"{name} says something twice"
        found[name] = values if isinstance(values, list) else [values], said
    return found


def assert_same(found, expected, why, with_warnings=True):
    for name, outcome in found.items():
        where = f"{why}: {name}"
        if isinstance(outcome, str) or isinstance(expected[name], str):
            assert outcome == expected[name] or not with_warnings, where
            continue
        assert outcome[1] == expected[name][1] or not with_warnings, where
        for values, others in zip(outcome[0], expected[name][0], strict=True):
            if isinstance(values, pd.DataFrame):
                assert values.index.tolist() == others.index.tolist(), where
            if np.asarray(values).dtype.kind == "U":
                assert values == others, where
            else:  # An angle near 0 is the root of a rounding error.
                tolerance = 1e-4 if name == "influence" else 1e-6
                values, others = np.asarray(values, float), np.asarray(others, float)
                np.testing.assert_allclose(values, others, tolerance, tolerance, err_msg=where)


def strangers(**columns):
    """Other people in the same clusters, some of whom have levels and values that nobody else has."""
    others = survey(90, seed=1)
    others.loc[:5, ["q2", "sex", "x"]] = [7, 5, 99]
    return pd.concat([DATA, others.assign(id=others["id"] + 1000, **columns)], ignore_index=True)


def treatments(options):
    missing = options.get("missing", "category")
    return set(missing.values()) if isinstance(missing, dict) else {missing}


def same_in_other_words(kind, options):
    """Other data and options that must give every figure as it was, with the same warnings."""
    weights, counts = options.get("weights"), options.get("counts")
    if weights:
        yield "weightless rows", strangers(w=0.0), options
    else:
        yield "weightless rows", strangers(zero=0.0).fillna({"zero": 1.0}), options | {"weights": "zero"}
    is_raked = getattr(options.get("design"), "calibrated", None)  # Then even rows that are left out make the totals.
    if (treatments(options) <= {"drop", "pairwise"} or "drop" in treatments(options)) and not is_raked:
        yield "blank rows", strangers(**dict.fromkeys([*QUESTIONS, "x", "ticked"], np.nan)), options
    if "metric" not in options and not is_raked:
        where = options.get("where", {}) | {"origin": "here"}
        yield "where", strangers(origin="elsewhere").fillna({"origin": "here"}), options | {"where": where}
    if counts:
        repeated = DATA.loc[DATA.index.repeat(DATA[counts])].reset_index(drop=True)
        yield "repeated rows", repeated, {name: value for name, value in options.items() if name != "counts"}


def check_weights_are_repeated_rows(kind, options):
    options = options | {"weights": "w"}
    times = 1 + DATA.index % 2
    doubled = Analysis(kind, DATA.assign(w=DATA["w"] * times), options)
    repeated = Analysis(kind, DATA.loc[DATA.index.repeat(times)].reset_index(drop=True), options)
    assert_same(outcomes(doubled, DESCRIPTIONS), outcomes(repeated, DESCRIPTIONS), "a weight of 2", False)


def check_points_are_at_their_members(analysis):
    fit = analysis.fit
    places = pd.DataFrame(fit.columns.principal, fit.columns.labels)
    close(places.loc["twin:a"], places.loc["twin:b"])
    scale = np.sqrt(fit.eigenvalues) if fit.method == "indicator" else 1
    for name in ("sex", "twin"):
        groups = fit.groups(name)
        close(places.loc[f"{name}:" + groups.labels], groups.mean / scale, 1e-8)
    if "pairwise" not in treatments(analysis.options):
        members = analysis.data["twin"].to_numpy()[fit.rows.labels] == "a"
        close(places.loc["twin:a"] * scale, np.average(fit.rows.principal[members], 0, fit.rows.mass[members]), 1e-8)


def check_a_split_ballot_moves_nobody(options):
    """Everyone is copied on to each of three ballots, which is a split at random with no noise."""
    complete = DATA.dropna()
    options = {name: value for name, value in options.items() if name != "missing_codes"} | {"missing": "pairwise"}
    ballots = [complete.assign(**dict.fromkeys(skipped, np.nan)) for skipped in (["q0", "q1"], ["q2"], ["q3", "q4"])]
    whole, split = Analysis("mca", complete, options), Analysis("mca", pd.concat(ballots, ignore_index=True), options)
    names = ["inertias", "map", "rates", "variables", "tables"]
    assert_same(outcomes(split, names), outcomes(whole, names), "a split ballot", False)

    # The same people, once with every question and once on the ballots, are two waves that lie together.
    waves = [complete.assign(twin="a"), *(ballot.assign(twin="b") for ballot in ballots)]
    places = Analysis("mca", pd.concat(waves, ignore_index=True), options).fit.columns.to_frame()
    close(*places.loc[["twin:a", "twin:b"], ["dim1", "dim2"]].to_numpy())


def check(kind, options):
    """Gives the outcomes of the plain data."""
    analysis = Analysis(kind, DATA, options)
    expected = outcomes(analysis)
    for why, data, other_options in same_in_other_words(kind, options):
        assert_same(outcomes(Analysis(kind, data, other_options)), expected, why)
    check_weights_are_repeated_rows(kind, options)
    if kind == "mca":
        check_points_are_at_their_members(analysis)
        if options.get("missing", "pairwise") == "pairwise":
            check_a_split_ballot_moves_nobody(options)
    return expected


@pytest.mark.parametrize(("kind", "setting"), CASES)
def test_each_figure_is_right_or_refused_as_the_table_says(kind, setting):
    for figure, outcome in check(kind, SETTINGS[kind][setting]).items():
        if (reason := TABLE[kind, setting][figure]) is None:
            assert not isinstance(outcome, str), f"{figure}: {outcome}"
        else:
            assert isinstance(outcome, str) and re.search(reason, outcome), figure


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        *(("mca", seed) for seed in range(12)),
        *(("Cross", seed) for seed in range(4)),
        *(pytest.param("mca", seed, marks=pytest.mark.slow) for seed in range(12, 50)),
    ],
)
def test_several_options_at_once(kind, seed):
    assert not isinstance(check(kind, combination(kind, seed))["map"], str)
