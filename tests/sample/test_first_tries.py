"""What counts for nothing bars nothing, and a first try gives the result or a message that names the cause."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from support import answers, same_fit, same_replicates

import fastca
from fastca import Design, InputError

DATA = answers(400, [3, 4, 3, 4], seed=1)
QUESTIONS, OUT = list(DATA), DATA.index % 9 == 0
SURVEY = DATA.assign(w=1.0 + DATA.index % 3, psu=DATA.index % 40, stratum=DATA.index % 4)
SURVEY = SURVEY.assign(**{f"r{i}": SURVEY["w"] * (1 + 0.5 * (-1) ** (DATA.index // i)) for i in range(1, 9)})
WAYS_OUT = {
    "no weight": (SURVEY.assign(w=SURVEY["w"].mask(OUT, 0)), {}),
    "where": (SURVEY, {"where": ~OUT}),
    "dropped": (SURVEY.assign(q0=SURVEY["q0"].mask(OUT)), {"missing": "drop", "recode": {"q1": fastca.Doubled()}}),
    "no answer": (SURVEY.assign(**DATA.mask(pd.Series(OUT), axis=0)), {"missing": "pairwise"}),
}


@pytest.mark.filterwarnings("ignore::fastca.FastcaWarning")
@pytest.mark.parametrize("way", WAYS_OUT)
@pytest.mark.parametrize("design", [Design(replicates="r*", method="fay", rho=0.5), Design("stratum", "psu")])
def test_a_row_that_counts_for_nothing_needs_no_weight_and_no_cluster(way, design):
    whole, options = WAYS_OUT[way]
    blank = ["psu", "stratum", *whole.filter(regex=r"^r\d"), *(["w"] if way != "no weight" else [])]
    if way == "no weight":
        whole = whole.assign(**whole.filter(regex=r"^r\d").mask(pd.Series(OUT), 0, axis=0))
    gappy = whole.assign(**whole[blank].mask(pd.Series(OUT & (DATA.index >= 40)), axis=0))
    fit, expected = (
        fastca.mca(data, columns=QUESTIONS, weights="w", design=design, **options) for data in (gappy, whole)
    )
    same_fit(fit, expected)
    same_replicates(*(fastca.bootstrap(each, 8, seed=1) for each in (fit, expected)))


@pytest.mark.parametrize("value", [np.nan, -1, np.inf])
def test_a_row_that_counts_needs_its_weight(value):
    with pytest.raises(InputError, match="row 0: the weight is .* pick the others with `where`"):
        fastca.mca(DATA, weights=SURVEY["w"].mask(OUT, value), recode={"q1": fastca.Doubled()})


@pytest.mark.parametrize("mask", [lambda values: pd.array(values, "boolean"), pl.Series, list])
def test_a_null_in_a_mask_is_false(mask):
    values = [None if out else bool(answer) for out, answer in zip(OUT, DATA["q0"], strict=True)]
    same_fit(fastca.mca(DATA, where=mask(values)), fastca.mca(DATA, where=~OUT & (DATA["q0"] > 0)))


def test_polars_expressions():
    frame = pl.from_pandas(SURVEY[[*QUESTIONS, "w"]])
    expected = fastca.mca(DATA, where=DATA["q0"] > 0, weights=SURVEY["w"])
    for data in (frame, frame.lazy()):
        same_fit(fastca.mca(data, columns=QUESTIONS, where=pl.col("q0") > 0, weights=pl.col("w")), expected)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA, {"where": pl.col("q0") > 0}, "the data are no Polars frame"),
        (pl.from_pandas(DATA), {"where": pl.col("q9") > 0}, "could not be read.*q9"),
        (DATA, {"where": lambda frame: frame["q0"] > 0}, "`where` must be a column name, or an array"),
        (SURVEY, {"weights": ["w", "psu"]}, "`weights` takes one column, and was given 'w', 'psu'"),
        (pd.read_csv(io.StringIO(DATA.to_csv()), chunksize=100), {}, "can be read only once"),
        ((frame for frame in [DATA]), {}, "can be read only once"),
        (DATA, {"where": {"q0": 1}, "missing_codes": 1}, "'q0:1', which is among the missing codes"),
    ],
)
def test_a_refusal_names_the_cause(data, options, message):
    with pytest.raises(InputError, match=message):
        fastca.mca(data, **options)
