"""The maps of a variable's levels are those of its subpopulations, in every replicate."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.linalg import orthogonal_procrustes
from support import STRICT, answers, close

import fastca
from fastca import Design, InputError

pytestmark = [pytest.mark.own_backend, pytest.mark.filterwarnings("ignore:(Where 'wave'|Axes|The bias)")]
ACTIVE = ["q0", "q1", "q2", "q3", "q4"]
DATA = answers(1500, [3, 4, 3, 4, 3, 2, 3, 40]).assign(
    w=lambda data: 1 + data.index % 4 / 2, psu=lambda data: data.index % 25, wave=lambda data: data.index // 500
)
USUAL = {"columns": ACTIVE, "supplementary": ["wave", "q5"]}
DIMS = ["dim1", "dim2"]


def turned(own, whole):
    """The first fit's points, rotated to face the second's."""
    mine, theirs = own.columns.to_frame(), whole.columns.to_frame()
    active = mine.index[~mine["supplementary"]]
    roots = np.sqrt(theirs.loc[active, ["mass"]].to_numpy())
    return mine[DIMS] @ orthogonal_procrustes(mine.loc[active, DIMS] * roots, theirs.loc[active, DIMS] * roots)[0]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"missing": "pairwise", "missing_codes": {"q1": 2}},
        {"within": "q6", "method": "jca"},
        {"where": {"q6": [0, 1]}, "metric": "all", "method": "indicator"},
        {"columns": [*ACTIVE, "q7"], "recode": {"q7": fastca.Escofier()}, "method": "indicator"},
    ],
    ids=str,
)
def test_everything_is_what_subpopulations_give_by_hand(options):
    options = USUAL | options
    weights = DATA[["w"]].to_numpy() * np.random.default_rng(0).uniform(0.7, 1.3, (1500, 3))
    fit = fastca.mca(DATA, weights="w", design=Design(replicates=weights, method="brr"), **options)
    found = fastca.compare(fit, "wave")
    assert list(found.fits) == ["0", "1", "2"] and found.seed is None
    for number, each in enumerate([DATA["w"], *weights.T]):
        whole = fastca.mca(DATA, weights=each, **options)
        signs = np.sign(np.nansum(fit.columns.mass[:, None] * fit.columns.principal * whole.columns.principal, axis=0))
        whole = whole.flip(*np.flatnonzero(signs < 0)) if (signs < 0).any() else whole
        theirs, masses = whole.columns.to_frame()[DIMS], np.nan_to_num(whole.columns.mass)

        def this(estimate, number=number):
            return estimate._labelling.labelled(np.array([estimate.value, *estimate.replicates])[number])

        for wave in range(3):
            own = fastca.mca(DATA, weights=each, **options | {"where": options.get("where", {}) | {"wave": wave}})
            mine, shifts = turned(own, whole).reindex(theirs.index).to_numpy(), this(found.shifts).loc[str(wave)]
            close(shifts, (mine - theirs).loc[shifts.index], 1e-7)
            close(this(found.eigenvalues).loc[str(wave)], own.eigenvalues, 1e-7)
            mine = np.nan_to_num(mine)
            cosines = masses @ (mine * theirs) / np.sqrt(masses @ mine**2 * (masses @ theirs**2))
            close(this(found.congruence).loc[str(wave)], cosines, 1e-7)
            if number == 0:
                points = found.fits[str(wave)].columns.to_frame()[DIMS]
                close(points, turned(own, whole).loc[points.index], 1e-7)
                assert found.fits[str(wave)].n == own.n


@pytest.mark.parametrize(
    ("design", "scheme"),
    [(None, None), (None, "groups"), (Design(clusters="psu"), None), (Design("q6", calibrated="q5"), None)],
)
def test_drawn_replicates_are_those_of_the_bootstrap_however_they_are_counted(design, scheme, tmp_path):
    data = DATA.assign(q0=DATA["q0"].mask((DATA["wave"] == 1) & (DATA["q0"] == 2), 1))
    options = USUAL | {"weights": "w"}
    fit = fastca.mca(data, design=design, **options)
    weights = fastca.replicate_weights(fit, 4, scheme=scheme, seed=2)
    expected = fastca.compare(fastca.mca(data, design=Design(replicates=weights, method="brr"), **options), "wave")
    assert np.isnan(expected.shifts.value.loc[("1", "q0:2")]).all() and "q0:2" not in expected.fits["1"].columns.labels
    data.to_parquet(tmp_path / "survey.parquet", row_group_size=400)
    streamed = fastca.mca(fastca.Source(tmp_path / "survey.parquet", memory=0), design=design, **options)
    for each in (fit, streamed, fastca.mca(data, design=design, **options, **STRICT)):
        found = fastca.compare(each, "wave", 4, seed=2, scheme=scheme)
        close(found.shifts.replicates, expected.shifts.replicates, 1e-7)


def test_a_panel_shows_a_small_change_that_independent_waves_would_hide():
    first = DATA[:500].assign(id=np.arange(500))
    second = first.assign(wave=1, q0=first["q0"].mask(first["id"] % 12 == 0, first["q2"]))
    panel = pd.concat([first, second], ignore_index=True)
    tied, apart = (
        fastca.compare(fastca.mca(panel, 1, design=design, **USUAL), "wave", 200, seed=1).test().p_value
        for design in (Design(clusters="id"), None)
    )
    assert tied < 0.001 and apart > 0.5


def test_it_is_saved_and_drawn(tmp_path):
    data = DATA.assign(wave=DATA["wave"].map({0: "_first", 1: "$5 or $6", 2: None}))
    found = fastca.compare(fastca.mca(data, **USUAL), "wave", 20, seed=1)
    found.save(tmp_path / "comparison.npz")
    for again in (fastca.load(tmp_path / "comparison.npz"), pickle.loads(pickle.dumps(found))):
        pd.testing.assert_frame_equal(again.shifts.to_frame(), found.shifts.to_frame())
        assert again.test() == found.test() and "wave is _first" in str(again.fits["_first"]._state.sampling)
    ax = found.plot(Figure().add_subplot())
    ax.figure.savefig(tmp_path / "moves.png")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == list(found.fits) == ["$5 or $6", "_first"]
    [arrows] = (each for each in ax.collections if hasattr(each, "U"))
    close(
        np.column_stack([arrows.U, arrows.V]),
        (found.shifts.value.loc["_first"] - found.shifts.value.loc["$5 or $6"])[:17],
    )
    assert found.plot(Figure().add_subplot(), axes=1, variables="q5").get_xlabel().startswith("Axis 2")


def test_what_cannot_be_compared_is_refused():
    fit = fastca.mca(DATA, **USUAL)
    for by, words in (("q0", "is active"), ("wove", "Did you mean 'wave'")):
        with pytest.raises(InputError, match=words):
            fastca.compare(fit, by)
    unasked = DATA.assign(q1=DATA["q1"].mask(DATA["wave"] == 2))
    with pytest.raises(InputError, match="Where 'wave' is '2': Nobody answered 'q1'"):
        fastca.compare(fastca.mca(unasked, missing="pairwise", **USUAL), "wave")
    with pytest.raises(InputError, match="fewer than two levels"):
        fastca.compare(fastca.mca(DATA, where={"wave": 1}, **USUAL), "wave")
