"""A command line and its Python call give the same fit, whatever the names hold."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from support import answers, same_fit

import fastca
from fastca.cli import commands, main
from fastca.cli.arguments import parse
from fastca.cli.fitting import fitted, opened_source
from fastca.cli.grammar import quoted

pytestmark = [pytest.mark.own_backend, pytest.mark.filterwarnings("ignore::fastca.FastcaWarning")]
DATA = answers(300, [4, 4, 4, 3, 2, 2, 2], seed=1) + 1
PUNCTUATION = st.text("ab ,=/+:;\"'()[]*?-.\\é", max_size=5)


def fit_of(*words):
    arguments = parse([str(word) for word in words])
    return fitted(arguments, opened_source(arguments, commands.source_of(arguments)), None)[0]


def texts(n):
    """Each has a letter of its own, so that none is made of the others."""
    parts = st.lists(st.tuples(PUNCTUATION, PUNCTUATION), min_size=n, max_size=n)
    return parts.map(
        lambda ends: [f"{start}{letter}{end}".strip() for letter, (start, end) in zip("KLMNOPQ", ends, strict=False)]
    )


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(names=texts(7), levels=texts(4), spell=st.sampled_from([quoted, str]))
@example(names=['"K', 'L"', '"M', 'N"', '"O', 'P"', "Q"], levels=list("KLMN"), spell=str)
def test_any_names_and_levels(tmp_path, names, levels, spell):
    data = DATA.assign(q0=np.array([level.lower() for level in levels])[DATA["q0"] - 1]).set_axis(names, axis=1)
    data.to_parquet(path := tmp_path / "data.parquet")
    (a, b, c, d, e, f, g), (A, B, C, D, E, F, G) = names, map(spell, names)
    one, two, three, _ = (level.lower() for level in levels)
    flags = {
        "columns": f"{A},{B},{C}",
        "supplementary": f"{D},{E}/{F}",
        "where": f"{G}=1,2",
        "missing-codes": f"{A}={quoted(one)},{quoted(two)},{B}=4",
        "missing": f"exclude,{B}=category",
        "recode": f"{C}=merge:1,2=low,4=",
        "exclude": quoted(f"{a}:{three}"),
        "variable-weights": f"{A}=2,{B}=0.5",
        "blocks": f"x={A},{B},y={C}",
        "method": "burt",
        "clusters": f"{D},{E}",
    }
    expected = fastca.mca(
        data,
        columns=[a, b, c],
        supplementary=[d, (e, f)],
        where={g: [1, 2]},
        missing_codes={a: [one, two], b: 4},
        missing=dict.fromkeys([a, c, d, f"{e}/{f}"], "exclude"),
        recode={c: {1: "low", 2: "low", 4: None}},
        exclude=[(a, three)],
        variable_weights={a: 2, b: 0.5},
        blocks={"x": [a, b], "y": [c]},
        method="burt",
    )
    same_fit(fit_of("mca", path, *(f"--{flag}={text}" for flag, text in flags.items())), expected)
    same_fit(fit_of("ca", path, f"--cross={A}/{E}+{B},{C}"), fastca.ca(fastca.Cross(data, [(a, e), b], c)))


def test_a_quoted_name_may_end_as_another_name_does(tmp_path):
    data = DATA.iloc[:, :3].set_axis(["a,b", 'b"', "c"], axis=1)
    data.to_parquet(path := tmp_path / "data.parquet")
    same_fit(fit_of("mca", path, '--columns="a,b",c'), fastca.mca(data, columns=["a,b", "c"]))
    same_fit(fit_of("mca", path, '--columns="a,b",b"'), fastca.mca(data, columns=["a,b", 'b"']))


@pytest.fixture
def file(tmp_path):
    data = DATA.iloc[:, :4].set_axis(["A", "B", "C", "x,y"], axis=1)
    data = data.assign(C=data["C"].astype(str).replace("4", "9=Refused"), T=np.resize(["a,b", "a", "", "b", "c"], 300))
    data.to_csv(tmp_path / "data.csv", index=False)
    return tmp_path / "data.csv"


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--missing-codes A=3,4", {"missing_codes": {"A": [3, 4]}}),
        ("--missing-codes 1,A=3 --missing-codes A=4,B=2", {"missing_codes": {"*": 1, "A": [3, 4], "B": 2}}),
        ("--missing-codes 9=Refused", {"missing_codes": "9=Refused"}),
        ('--missing-codes "x,y=1",2', {"missing_codes": {"x,y": 1, "*": 2}}),
        ("--where A=1,2,C=9=Refused,1", {"where": {"A": [1, 2], "C": ["9=Refused", 1]}}),
        ("--columns A --columns x,y,? --supplementary T", {"columns": ["A", "x,y", "B", "C"], "supplementary": "T"}),
        (
            "--recode A=bins:1,3 --exclude A:(1,3],*:2",
            {"recode": {"A": fastca.Bins([1, 3])}, "exclude": ["A:(1,3]", "*:2"]},
        ),
        ("--recode T=ticks:, --blank-ticks no", {"recode": {"T": fastca.Ticks(",", blank="no")}}),
        ('--recode T=ticks:",",c,a', {"recode": {"T": fastca.Ticks(",", options=["c", "a"])}}),
        ('--method burt --variable-weights "x,y=2"', {"method": "burt", "variable_weights": {"x,y": 2}}),
        ("--seed 1 --seed 1 --missing drop --missing drop", {"missing": "drop"}),
    ],
)
def test_a_flag_does_what_it_says(file, flags, options):
    same_fit(fit_of("mca", file, *flags.split()), fastca.mca(file, **options))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--weights A --weights B", "--weights: it takes one value, and was given two"),
        ("--bootstrap --bootstrap 5", "it takes one value"),
        ("--recode A=bins:2 --recode A=fuzzy:2", "--recode: It names 'A' twice"),
        ("--where A=1 --where A=2", "--where: It names 'A' twice"),
        ("--missing drop --missing exclude", "names 'every variable' twice"),
        ("--variable-weights A=2,A=3", "names 'A' twice"),
        ("--missing-codes D=4", "called 'D'"),
        ("--where a=x", "called 'a'. Did you mean 'A'"),
        ("--replicates A,B", "give --replicate-method"),
    ],
)
def test_what_cannot_add_up_is_refused(run, file, flags, message):
    assert message in run(f"mca {flags}", file, status=2).err


def test_repeated_lists_add_up(run, file):
    run(
        "mca --strata A --strata B --flip 1 --flip 2 --format svg --format pdf "
        "--id A --id x,y --columns B,C,T --scores s.csv --out o",
        file,
    )
    assert "strata (A and B)" in str(commands.state_of(fastca.load("o/fit.npz")).sampling)
    assert list(pd.read_csv("s.csv")) == ["A", "x,y", "dim1", "dim2"] and {
        path.suffix for path in file.parent.glob("o/map.*")
    } == {".svg", ".pdf"}
    same_fit(fastca.load("o/fit.npz"), fastca.mca(file, columns=["B", "C", "T"]).flip(0, 1))


@pytest.mark.parametrize("command", ["mca --columns A,T", "ca --cross A,T", "describe"])
def test_advice_names_only_the_flags_that_the_command_has(file, command, capsys):
    file.write_text(
        pd.read_csv(file).replace({"T": {"c": "`decimal`"}}).assign(A=["1,5", "."] * 150).to_csv(sep=";", index=False)
    )
    name, *flags = command.split()
    assert main([name, str(file), *flags]) == 0
    said = capsys.readouterr().err
    with pytest.raises(SystemExit):
        main([name, "--help"])
    advised = set(re.findall(r"--[a-z-]+", said))
    assert {"--delimiter", "--decimal"} <= advised <= set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
