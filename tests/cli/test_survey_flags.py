"""The flags for survey analyses give what the Python calls give."""

import re

import numpy as np
import pandas as pd
import pytest
from support import close, same_fit

import fastca
from fastca import Cross, Design

QUESTIONS = list("ABCD")


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--where sex=2 --where age=1,2,3 --metric all", {"where": {"sex": 2, "age": [1, 2, 3]}, "metric": "all"}),
        ("--missing pairwise --missing-codes 3", {"missing": "pairwise", "missing_codes": 3}),
        ("--within sex --between age,edu", {"within": "sex", "between": ["age", "edu"]}),
        ("--method burt --variable-weights A=2,C=0.5", {"method": "burt", "variable_weights": {"A": 2, "C": 0.5}}),
        (
            "--method burt --blocks x=A --blocks y=B,C,D --panels block",
            {"method": "burt", "blocks": {"x": "A", "y": ["B", "C", "D"]}},
        ),
    ],
)
def test_analyses(run, file, people, flags, options):
    run(f"mca --columns A,B,C,D --weights w --out out {flags}", file)
    same_fit(fastca.load("out/fit.npz"), fastca.mca(people, columns=QUESTIONS, weights="w", **options))


def test_a_cross_with_weights_is_tested_under_its_design(run, file, people):
    run(
        "ca --cross A,C --weights w --strata stratum --clusters cluster --tests --bootstrap 20 --profiles --out out",
        file,
    )
    fit = fastca.ca(Cross(people, "A", "C", weights="w", design=Design("stratum", "cluster")))
    with pytest.warns(fastca.FastcaWarning, match="too few to estimate"):
        close(pd.read_csv("out/tests.csv").iloc[0, 1:], fastca.rao_scott_test(fit))
    run("ca --cross A,C --weights w --strata stratum --clusters cluster --tests --test-method score --out score", file)
    close(pd.read_csv("score/tests.csv").iloc[0, 1:], fastca.rao_scott_test(fit, method="score"))
    close(pd.read_csv("out/residuals.csv", index_col=0), fit.residuals())
    assert fastca.load("out/bootstrap.npz").df == 12
    run("ca --cross sex/age+edu,A+B --out stacked", file)
    same_fit(fastca.load("stacked/fit.npz"), fastca.ca(Cross(people, [("sex", "age"), "edu"], ["A", "B"])))


def test_summed_weights_bring_a_warning(run, file):
    assert "--weights" in run("ca --cross A,C --values age --tests", file).err


@pytest.mark.filterwarnings("ignore::fastca.FastcaWarning")
def test_the_cloud_of_respondents(run, file, people):
    flags = "--groups sex --quantiles 4 --typology 3 --bootstrap 30 --seed 0 --contrast sex:1,sex:2 --scores scores.csv"
    run(f"mca --columns A,B,C,D --supplementary sex --out out {flags}", file)
    fit = fastca.mca(people, columns=QUESTIONS, supplementary="sex")
    close(pd.read_csv("out/groups.csv", index_col=0), fit.groups("sex").to_frame())
    close(pd.read_csv("out/contrasts.csv")["se"], fastca.bootstrap(fit, 30, seed=0).contrast("sex:1", "sex:2")["se"])
    scores = pd.read_csv("scores.csv")
    assert np.array_equal(scores["class"], fastca.typology(fit, 3).classes)
    cuts = ",".join(map(str, pd.read_csv("out/quantiles.csv")["up to"]))
    run(f"transform --scores again.csv --quantiles {cuts}", "out/typology.npz", file)
    close(pd.read_csv("again.csv"), scores)


def test_pictures_in_each_format(run, file, tmp_path):
    run("mca --columns A,B,C,D --panels --variables A,B --format pdf,svg --out out", file)
    for name in ("map", "panels"):
        assert (tmp_path / f"out/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert "<svg" in (tmp_path / f"out/{name}.svg").read_text()
    assert not list(tmp_path.glob("out/*.png"))


def test_describe(run, people, tmp_path):
    data = people.assign(caseid=people.index + 1000, B=people["B"].where(people.index % 4 > 0))
    data.rename(columns={"w": "wgt"}).to_csv(tmp_path / "people.csv", index=False)
    (tmp_path / "codes.csv").write_text("variable,code,label\nsex,,Sex of respondent\nsex,1,man\nsex,2,woman\n")
    lines = {line.split()[0]: line for line in run("describe people.csv --codebook codes.csv").out.splitlines() if line}
    assert all(word in lines["sex"] for word in ("Sex of respondent", "man", "woman"))
    assert "25.0%" in lines["B"] and "weight" in lines["wgt"] and "identifier" in lines["caseid"]
    assert "weight" not in lines["A"] and "identifier" not in lines["A"]


@pytest.mark.parametrize("n_rows", [100, 3000])
def test_describe_shows_stray_words_among_numbers(run, tmp_path, n_rows):
    rows = [f"{1 + row / 4},{row % 2}" for row in range(n_rows)]
    (tmp_path / "people.csv").write_text("\n".join(["weight,A", *rows, "#DIV/0!,no"]))
    weight, answer = run("describe people.csv").out.splitlines()[2:4]
    assert "weight?" in weight and weight.endswith(f"1 to {0.75 + n_rows / 4}, and also #DIV/0!")
    assert answer.endswith("0, 1, no")


def test_describe_guesses_roles_from_whole_words_and_titles(run):
    import pyreadstat

    rows = np.arange(300)
    columns = {
        "RespondentID": (5000 + rows, "", "identifier"),
        "v1": (18 + rows % 60, "Age of respondent", "measurement"),
        "trust_administration": (rows % 5, "Trust in the administration", None),
        "strategy": (rows % 5, "Correspondence", None),
        "capsule": (rows % 5, "", None),
        "v2": (rows % 40, "Variance stratum", "stratum"),
        "v3": (rows % 2, "Primary sampling unit", "cluster"),
        "SDMVSTRA": (rows % 14, "", "stratum"),
        "PERWT": (1 + rows / 7, "", "weight"),
        "v4": (1 + rows / 7, "Final weight", "weight"),
        "v5": (50 + rows / 7, "Body weight in kg", "measurement"),
        "started": ([f"{1 + row % 28}mar2021" for row in rows], "", "date"),
        "bus": (np.resize(["Bus", ""], 300), "", None),
        "travel": (np.resize(["Bus", "Car", "Bus;Car"], 300), "", "ticks"),
    }
    values, titles, _ = ({name: column[part] for name, column in columns.items()} for part in range(3))
    pyreadstat.write_dta(pd.DataFrame(values), "s.dta", column_labels=titles)
    *lines, advice = run("describe s.dta").out.splitlines()
    guessed = {line.split()[0]: (re.findall(r"(\w+)\?", line) or [None])[0] for line in lines[2:] if line}
    assert guessed == {name: role for name, (_, _, role) in columns.items()}
    assert advice.endswith("--columns trust_administration,strategy,capsule,bus")
