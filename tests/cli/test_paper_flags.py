"""The flags for a paper's tables and figures give what the Python calls give."""

from pathlib import Path

import pandas as pd
import pytest
from support import close

import fastca
from fastca.cli import outputs

pytestmark = pytest.mark.filterwarnings("ignore::fastca.FastcaWarning")
MCA = "mca --columns A,B,C,D --supplementary sex,age,sex/age --method indicator"
OPTIONS = {"columns": list("ABCD"), "supplementary": ["sex", "age", ("sex", "age")], "method": "indicator"}


def test_the_table_of_one_run_and_of_merged_shards(run, file, people):
    command = f"{MCA} --exclude C:5 --weights w --bootstrap 20 --seed 1"
    run(f"{command} --table --out out", file)
    fit = fastca.mca(people, exclude="C:5", weights="w", **OPTIONS)
    expected = fit.table(fastca.bootstrap(fit, 20, seed=1)).reset_index()
    pd.testing.assert_frame_equal(pd.read_csv("out/paper-table.csv", dtype={"level": str}), expected, check_dtype=False)
    assert "Give --table to `fastca merge`" in run(f"{command} --shard 0/2 --table --out shards", file, status=2).err
    for shard in ("0/2", "1/2"):
        run(f"{command} --shard {shard} --out shards", file)
    assert "`count` is blank" in run("merge shards --table").err
    close(pd.read_csv("shards/paper-table.csv").loc[:, "share":], expected.loc[:, "share":])
    assert "--table needs --out" in run(f"{MCA} --table", file, status=2).err


@pytest.fixture
def maps(monkeypatch):
    """The axes of the pictures that a command would save."""
    found = []
    monkeypatch.setattr(outputs, "save_picture", lambda figure, *_: found.append(figure.axes[0]))
    return found


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--map 0.25", {"map": 0.25}),
        ("--axes 2", {"axes": 1}),
        ("--contributing", {"columns": "contributing"}),
        ("--variables sex/age,A --lines sex/age", {"variables": ["sex/age", "A"], "lines": "sex/age"}),
    ],
)
def test_maps(run, file, people, maps, flags, options):
    run(f"{MCA} {flags} --out out", file)
    [found], expected = maps, fastca.mca(people, **OPTIONS).plot(**options)
    close(found.figure.get_size_inches(), expected.figure.get_size_inches())
    for one, other in zip(found.collections, expected.collections, strict=True):
        close(one.get_offsets(), other.get_offsets())
    for one, other in zip(found.lines, expected.lines, strict=True):
        close(one.get_xydata(), other.get_xydata())


def test_a_map_that_cannot_be_drawn_is_refused_before_the_replicates(run, file):
    for flags, cause in {"--map 2": "from 0 to 1", "--map rows": "rowgreen", "--variables A --lines B": "'B'"}.items():
        assert cause in run(f"{MCA} {flags} --bootstrap 20 --out out", file, status=2).err
    assert not list(Path("out").iterdir())


def test_the_reading_of_groups_blocks_and_rates(run, file, people):
    run(f"{MCA} --groups sex --split-variance sex,age --out out", file)
    fit = fastca.mca(people, **OPTIONS)
    close(pd.read_csv("out/eigenvalues.csv")["modified_rate"], fit.benzecri_rates()[:2])
    close(pd.read_csv("out/split-variance.csv", index_col="source"), fit.split_variance("sex", "age"))
    close(pd.read_csv("out/scaled-deviations.csv").iloc[:, 2:], fit.groups("sex").scaled_deviations().iloc[:, 2:])
    assert "takes two variables" in run(f"{MCA} --split-variance sex", file, status=2).err
    run(f"{MCA} --blocks x=A --blocks y=B,C,D --out blocks", file)
    balanced = fastca.mca(people, blocks={"x": "A", "y": ["B", "C", "D"]}, **OPTIONS)
    close(pd.read_csv("blocks/block-contributions.csv", index_col="block"), balanced.block_contributions())
