"""The examples in the docs run, in the order in which a page gives them."""

import re
import runpy
import shlex
import subprocess
import sys

import pytest
from support import ROOT

from fastca.cli import main

pytestmark = [pytest.mark.own_backend, pytest.mark.filterwarnings("ignore::fastca.FastcaWarning")]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(r"(?<!<!-- needs a cluster -->\n)^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text())], ids=lambda page: page.name
)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in EXAMPLE.findall(page.read_text()):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        for line in code.replace("\\\n", " ").splitlines() if language == "sh" else ():
            assert not line.startswith("fastca ") or main(shlex.split(line, comments=True)[1:]) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.slow
def test_the_gallery_draws_the_pictures_in_use(tmp_path):
    runpy.run_path(ROOT / "docs/gallery.py")["main"](tmp_path)
    assert {file.name for file in tmp_path.iterdir()} == {file.name for file in (ROOT / "docs/images").iterdir()}


def test_the_array_script_makes_a_shard(tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "2")
    for name, value in {"ID": "3", "MIN": "3", "MAX": "3", "COUNT": "1"}.items():
        monkeypatch.setenv(f"SLURM_ARRAY_TASK_{name}", value)
    monkeypatch.setenv("PATH", f"{sys.prefix}/bin", prepend=":")
    subprocess.run(["bash", ROOT / "examples/array.sbatch", ROOT / "fastca/datasets/wg93.csv", tmp_path], check=True)
    assert (tmp_path / "shard-03-of-20.npz").exists()


@pytest.mark.slow
def test_the_harness_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("FASTCA_BENCHMARK_RESULTS", str(tmp_path))
    subprocess.run([sys.executable, "-m", "benchmarks.compare", "--quick", "--only", "portable"], cwd=ROOT, check=True)
    assert {file.name for file in tmp_path.iterdir()} == {"compare-quick.json", "compare-quick.png"}
