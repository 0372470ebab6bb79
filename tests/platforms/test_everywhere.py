"""What a first run needs on any platform. `make test-windows` and `make test-arm` run it there."""

import os
import re
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from platforms import same_seed
from support import ROOT, close, same_replicates

import fastca
from fastca.cli import main
from fastca.storage import atomic

pytestmark = pytest.mark.own_backend
on_windows = pytest.mark.skipif(sys.platform != "win32", reason="Only Windows keeps an open file from being replaced.")
COMMAND = ["mca", str(fastca.datasets.path("wg93")), "--columns", "A,B,C,D", "--out", "out"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.skipif("FASTCA_DRAWS" not in os.environ, reason="It needs the draws of another platform.")
def test_a_seed_gives_what_it_gives_on_the_first_platform():
    with np.load(os.environ["FASTCA_DRAWS"]) as expected:
        assert expected["NumPy"] == np.__version__
        for name, found in same_seed.results():
            if found.dtype.kind == "f":
                close(found, expected[name], 1e-9)
            else:
                assert np.array_equal(found, expected[name]), name


@pytest.mark.skipif("FASTCA_DRAWS" not in os.environ, reason="tests/test_docs.py runs it here.")
def test_the_example_in_the_readme():
    example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)[1]
    exec(example, names := {})
    assert names["fit"].n > 60_000


def test_a_killed_command_resumes_from_its_checkpoint_and_leaves_no_lock(capsys):
    command = [*COMMAND, "--bootstrap", "1500", "--seed", "1", "--checkpoint-interval", "0"]
    waiting = "import sys, fastca.cli, fastca.runs.runner as r; save = r.Bootstrap.save; "
    waiting += "r.Bootstrap.save = lambda *given: (save(*given), print(flush=True), input()); fastca.cli.main()"
    with subprocess.Popen(
        [sys.executable, "-c", waiting, *command], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as job:
        job.stdout.readline()
        assert main(command) == 2 and "Another job is writing" in capsys.readouterr().err
        job.kill()
    assert 0 < len(fastca.load("out/checkpoint.npz").replicates) < 1500
    assert main(command) == 0 and "resuming" in capsys.readouterr().err
    expected = fastca.bootstrap(fastca.mca(COMMAND[1], columns=list("ABCD")), 1500, seed=1)
    same_replicates(fastca.load("out/bootstrap.npz"), expected)
    assert not {"checkpoint.npz", "unfinished.txt"} & set(os.listdir("out"))


def test_a_url_is_known_for_one():
    with pytest.raises(fastca.InputError, match="https://example.org/a.csv is a URL"):
        fastca.mca("https://example.org/a.csv")


@on_windows
def test_a_file_that_is_read_for_a_moment_is_still_replaced(smoke):
    fastca.ca(smoke, 1).save("fit.npz")
    reader = open("fit.npz", "rb")  # noqa: SIM115
    threading.Timer(0.2, reader.close).start()
    fastca.ca(smoke).save("fit.npz")
    assert fastca.load("fit.npz").n_components == 2


@on_windows
def test_a_checkpoint_that_stays_open_does_not_end_the_run(smoke, monkeypatch):
    monkeypatch.setattr(atomic, "_PAUSES", (0,))
    fit = fastca.ca(smoke)
    expected = fastca.bootstrap(fit, 50, seed=1, checkpoint="kept.npz")
    with open("kept.npz", "rb"), pytest.warns(fastca.FastcaWarning, match="The run goes on"):
        same_replicates(fastca.bootstrap(fit, 50, seed=1, checkpoint="kept.npz"), expected)


@on_windows
@pytest.mark.parametrize("name", ["out/columns.csv", "scores.csv"])
def test_a_result_that_is_open_is_found_before_the_work(name, capsys, monkeypatch):
    monkeypatch.setattr(atomic, "_PAUSES", (0,))
    Path("out").mkdir()
    Path(name).write_text("older")
    with open(name):
        assert main([*COMMAND, "--scores", "scores.csv"]) == 2
    said = capsys.readouterr().err
    assert "open in Excel" in said and "fitted" not in said and not Path("out/fit.npz").exists()
