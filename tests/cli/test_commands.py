import hashlib
import io
import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import close, same_fit, same_replicates

import fastca
from fastca.cli import main
from fastca.cli.arguments import with_flags
from fastca.datasets import path

WG93, CAITH = path("wg93"), path("caith")


def test_the_main_job(run, tmp_path, wg93):
    line = "mca --supplementary sex,age,edu --method burt --components 3 --bootstrap 50 --seed 1 --out out"
    first, fit = run(line, WG93), fastca.mca(wg93, 3, method="burt", supplementary=["sex", "age", "edu"])
    boot, out = fastca.bootstrap(fit, 50, seed=1), tmp_path / "out"
    assert first.out == run(line, WG93).out and first.out.startswith(fit.summary())
    assert "fitted in" in first.err and "50 of 50 replicates" in first.err and "\r" not in first.err
    same_fit(fastca.load(out / "fit.npz"), fit)
    same_replicates(fastca.load(out / "bootstrap.npz"), boot)
    eigenvalues, columns = pd.read_csv(out / "eigenvalues.csv"), pd.read_csv(out / "columns.csv")
    assert list(eigenvalues)[:3] == ["axis", "eigenvalue", "explained"] and list(columns)[:4] == [
        "label",
        "dim1",
        "dim2",
        "dim3",
    ]
    close(eigenvalues[["axis", "eigenvalue", "se"]].T, [[1, 2, 3], fit.eigenvalues, boot.eigenvalue_se])
    close(columns[["se1", "se2", "se3"]], boot.standard_errors())
    close(columns["ratio2"], columns["dim2"] / columns["axis_se2"])
    assert (out / "map.png").read_bytes().startswith(b"\x89PNG")
    record = json.loads((out / "run.json").read_text())
    assert (record["seed"], record["options"]["method"], record["versions"]["numpy"]) == (1, "burt", np.__version__)
    assert record["inputs"] == {str(WG93): hashlib.sha256(WG93.read_bytes()).hexdigest()}
    assert {*record["outputs"], "run.json"} == {file.name for file in out.iterdir()}
    assert "'bootstrap.npz'" in run("mca --out out", WG93).err


def test_a_table_with_every_kind_of_inference(run, tmp_path):
    flags = "--supplementary-columns red --bootstrap 40 --kind partial --scheme rows --seed 2"
    flags += " --regions hulls --map rowgreen"
    printed = run(f"ca {flags} --tests --permutations 20 --influence --report --scores s.csv --out out", CAITH).out
    fit = fastca.ca(CAITH, supplementary_columns="red")
    assert all(title in printed for title in ("Chi-square", "Malinvaud", "Permutation", "Influence of the rows"))
    same_replicates(fastca.load("out/bootstrap.npz"), fastca.bootstrap(fit, 40, kind="partial", scheme="rows", seed=2))
    close(pd.read_csv("out/rows.csv")[["dim1", "dim2"]], pd.read_csv("s.csv", index_col="label"))
    close(pd.read_csv("out/influence-rows.csv")["turn"], fastca.influence(fit, points="rows")["turn"])
    assert "share" in pd.read_csv("out/regions-rows.csv") and (tmp_path / "out/report.html").exists()


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (
            "--columns A,B --columns C --weights age --counts edu",
            {"columns": list("ABC"), "weights": "age", "counts": "edu"},
        ),
        (
            "--missing-codes -9,5,sex=2 --missing exclude",
            {"missing_codes": {**dict.fromkeys([*"ABCD", "age", "edu"], 5), "sex": 2}, "missing": "exclude"},
        ),
        ("--exclude A:3,B:3 --components all --solver dense", {"exclude": ["A:3", "B:3"], "n_components": None}),
        (
            "--recode age=bins:2,4 --recode edu=fuzzy:3 --recode A=doubled:0,5 --recode B=escofier --recode C=pool:0.1",
            {
                "recode": {
                    "age": fastca.Bins([2, 4]),
                    "edu": fastca.Fuzzy(3),
                    "A": fastca.Doubled(0, 5),
                    "B": fastca.Escofier(),
                    "C": fastca.Pool(0.1),
                }
            },
        ),
        ("--strata sex --clusters age --memory 1K", {"design": fastca.Design("sex", "age")}),
        (
            "--replicates age,edu --replicate-method fay --rho 0.3 --weights sex",
            {"weights": "sex", "design": fastca.Design(replicates=["age", "edu"], method="fay", rho=0.3)},
        ),
    ],
)
def test_flags_are_the_python_options(run, flags, options):
    run(f"mca {flags} --bootstrap 2 --seed 0 --shard 0/1 --out out", WG93)
    boot, expected = (fastca.load("out/shard-0-of-1.npz"), fastca.bootstrap(fastca.mca(WG93, **options), 2, seed=0))
    same_replicates(boot, expected)
    close(boot.eigenvalue_se, expected.eigenvalue_se)


def test_delta_ellipses_a_rotation_and_test_values(run):
    printed = run("mca --supplementary sex --varimax --flip 2 --regions delta --tests --out out", WG93).out
    fit = fastca.mca(WG93, supplementary="sex").varimax().flip(1)
    close(pd.read_csv("out/regions-columns.csv")["cov_xy"], fastca.delta_ellipses(fit).covariance[:, 0, 1])
    assert printed.startswith(fit.summary()) and "Test values" in printed


def test_crossing_two_columns_and_choosing_some(run, wg93, author):
    assert (
        run("ca --cross A,B --values age", WG93).out.strip()
        == fastca.ca(fastca.crosstab(wg93, "A", "B", values="age")).summary()
    )
    assert (
        run("ca --columns a,e,i --supplementary y", path("author")).out.strip()
        == fastca.ca(author[list("aeiy")], supplementary_columns="y").summary()
    )


def test_scores_and_transform(run, attitudes):
    attitudes.assign(id=[f"{i:04}" for i in range(871)]).to_csv("data.csv", index=False)
    run("mca data.csv --id id --scores scores.parquet --out out")
    scores = pd.read_parquet("scores.parquet")
    assert scores["id"][7] == "0007"
    close(scores[["dim1", "dim2"]], fastca.mca(attitudes).rows.principal)
    close(
        pd.read_csv(io.StringIO(run("transform out/fit.npz data.csv").out), index_col="row"), scores[["dim1", "dim2"]]
    )
    run("transform out/fit.npz data.csv --id id --scores again.parquet")
    assert pd.read_parquet("again.parquet").equals(scores)


def test_random_groups(run, wg93):
    printed = run("mca --bootstrap 20 --scheme groups --n-groups 50 --seed 1 --regions delta --out out", WG93).out
    assert "(groups)" in printed
    expected = fastca.bootstrap(fastca.mca(wg93), 20, scheme="groups", n_groups=50, seed=1)
    same_replicates(fastca.load("out/bootstrap.npz"), expected)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("mca --weights wt", "no column in the data called 'wt'"),
        ("mca --components 0", "positive whole number"),
        ("mca --bootstrap 9 --shard 2/2 --out o", "i/n"),
        ("mca --bootstrap 9 --shard 0/2 --out o", "seed"),
        ("mca --bootstrap 9 --shard 0/2", "--shard needs --out"),
        ("mca --kind partial", "--kind needs --bootstrap"),
        ("mca --scheme groups", "--scheme groups needs --bootstrap"),
        ("mca --bootstrap 9 --n-groups 9", "--n-groups needs --scheme"),
        ("mca --recode age=bins:4,2", "rising"),
        ("mca --axes 1,3", "Axis 3"),
        ("mca --scores s.txt", ".parquet, .csv, .dta or .sav"),
        ("mca --encoding klingon", "not known"),
        (f"mca --out {WG93}", "Cannot make the folder"),
        ("mca absent.csv", "absent.csv does not exist"),
        ("ca --values A", "--values needs --cross"),
        ("transform data.csv", "not a file that fastca saved"),
        ("merge", "no file named shard"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(run, line, message):
    result = run(line, WG93, status=2)
    assert message in result.err.splitlines()[-1] and result.out == ""


@pytest.mark.own_backend
def test_info(run):
    assert all(
        word in run("info").out for word in (fastca.__version__, "threads", "kernel", "backend jax", "backend cupy")
    )


@pytest.mark.own_backend
def test_a_plain_run_needs_neither_pandas_nor_scipy():
    code = "import sys; from fastca.cli import main; main(); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code, "mca", WG93], text=True).split())
    assert "pyarrow" in loaded and not loaded & {"pandas", "scipy", "matplotlib"}


def test_a_remedy_names_the_flags_that_the_command_has(tmp_path, capsys):
    (path := tmp_path / "gaps.csv").write_text("a,b\n1,\n,2\n")
    assert main(["mca", str(path), "--missing", "drop"]) == 2
    assert "Choose --missing category or 'exclude', or fewer --columns." in capsys.readouterr().err
    with pytest.raises(fastca.InputError) as caught:
        fastca.mca(path, missing="drop")
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.cause == "No row answers every active variable." and error.remedy.startswith("Choose missing=")
    assert str(error) == f"{error.cause} {error.remedy}"
    assert with_flags("Use `columns` or `transform`.", "merge") == "Use `columns` (of `fastca mca`) or `transform`."
