"""The flags for a paper's tables and figures give what the Python calls give."""

import pandas as pd
import pytest
from support import close

import fastca

pytestmark = pytest.mark.filterwarnings("ignore::fastca.FastcaWarning")
MCA = "mca --columns A,B,C,D --supplementary sex,age,sex/age --method indicator"
OPTIONS = {"columns": list("ABCD"), "supplementary": ["sex", "age", ("sex", "age")], "method": "indicator"}


@pytest.fixture
def file(people, tmp_path):
    people.to_csv(tmp_path / "people.csv", index=False)
    return tmp_path / "people.csv"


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
