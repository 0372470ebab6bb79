"""Work that cannot fit is refused before its memory is taken."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from support import answers

import fastca
from fastca.cli import main

pytestmark = pytest.mark.own_backend
DATA = answers(3000, [3, 4, 3, 4, 2], seed=1)
CALLS = {
    "replicates": lambda fit, n: fastca.bootstrap(fit, n),
    "permutations": lambda fit, n: fastca.permutation_test(fit, n),
    "weights": lambda fit, n: fastca.replicate_weights(fit, n),
    "comparison": lambda fit, n: fastca.compare(fit, "q4", n),
    "bins": lambda fit, n: fastca.Bins(n),
    "hinges": lambda fit, n: fastca.mca(DATA, recode={"q0": fastca.Fuzzy(range(min(n, 20_000)))}),
    "quantiles": lambda fit, n: fit.quantiles(n),
    "classes": lambda fit, n: fastca.typology(fit, n),
    "panels": lambda fit, n: fit.plot_panels(n_columns=n),
    "axes": lambda fit, n: fit.reconstitute(n),
}


def peak_of_refusal(function, *arguments):
    tracemalloc.start()
    try:
        with pytest.raises(fastca.InputError):
            function(*arguments)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("n", [10**8, 10**30])
@pytest.mark.parametrize("count", CALLS)
def test_every_count_is_checked_first(count, n, monkeypatch):
    fit = fastca.mca(DATA, supplementary="q4")
    monkeypatch.setenv("FASTCA_MEMORY", "100M")
    assert peak_of_refusal(CALLS[count], fit, n) < 100 << 20


def test_a_saved_file_is_measured_before_it_is_loaded(tmp_path, monkeypatch):
    fit = fastca.mca(answers(3000, [10] * 6))
    fastca.count_groups(fit, scheme="groups", n_groups=1500, seed=1).save(path := tmp_path / "tables.npz")
    monkeypatch.setenv("FASTCA_MEMORY", "10M")
    assert peak_of_refusal(fastca.load, path) < 1 << 20


def test_too_many_pairs_of_groups_cost_only_their_own_table(tmp_path, monkeypatch, capsys):
    DATA.assign(school=np.arange(3000) % 600).to_csv(path := tmp_path / "data.csv", index=False)
    monkeypatch.setenv("FASTCA_MEMORY", "70M")
    assert (
        main(
            [
                "mca",
                str(path),
                "--supplementary",
                "school",
                "--groups",
                "school",
                "--variables",
                "q0",
                "--out",
                str(tmp_path),
            ]
        )
        == 0
    )
    assert (
        "homogeneity.csv is not written, nor are the scaled deviations. Testing all 179,700 pairs"
        in capsys.readouterr().err
    )
    assert (tmp_path / "groups.csv").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces it.")
def test_ulimit_counts():
    code = """import resource, psutil, fastca
fit = fastca.ca(fastca.datasets.load("smoke"))
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**29,) * 2)
fastca.bootstrap(fit, 2_000_000)"""
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False).stderr
    assert "InputError" in said and "0.3" in said.rpartition("and ")[2]
