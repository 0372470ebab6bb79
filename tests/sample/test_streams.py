import os
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from support import answers, close, same_fit, same_replicates

import fastca
from fastca import Design, InputError, Source
from fastca.backends import counting
from fastca.readers.files import columnar
from fastca.sample import rounds


@pytest.fixture(scope="module")
def data():
    """Levels first appear late, and so do the missing answers."""
    frame = answers(40_000, [5, 4, 3, 6, 300]).sort_values(["q0", "q4"], ascending=False, ignore_index=True)
    frame.loc[30_000::7, ["q2", "q3"]] = np.nan
    return frame.assign(
        w=1 + frame.index % 5, n=frame.index % 3, psu=frame.index % 97, r0=frame.index % 2, r1=frame.index % 7 - 1
    )


@pytest.fixture(scope="module")
def path(data, tmp_path_factory):
    data.to_parquet(path := tmp_path_factory.mktemp("stream") / "data.parquet", row_group_size=7001)
    return path


@pytest.mark.parametrize(
    "options",
    [
        {"method": "jca"},
        {"weights": np.arange(40_000.0), "missing": "drop", "supplementary_numeric": "n"},
        {"counts": "n", "weights": "w", "missing": "exclude"},
        {"design": Design("r0", "psu"), "recode": {"q3": fastca.Fuzzy(), "q4": fastca.Bins(5), "q1": fastca.Pool(0.2)}},
        {"weights": "w", "design": Design(replicates=["r0", "r1"], method="brr")},
    ],
)
@pytest.mark.filterwarnings("ignore:Axis . mostly shows who answered")
@pytest.mark.own_backend  # The next test takes a stream to the others, with fewer replicates.
def test_a_stream_gives_the_result_in_memory(data, path, options, monkeypatch):
    monkeypatch.setattr(columnar, "_PART_ROWS", 10_000)
    monkeypatch.setattr(rounds, "ROUND_BYTES", 1)
    fit, expected = (fastca.mca(own, columns=data.columns[:5], **options) for own in (Source(path, memory="90K"), data))
    assert fit._state.sample.held is None and len(fit._state.sample.parts) == 3
    same_fit(fit, expected)
    close(fit.rows.cos2, expected.rows.cos2)
    close(fit.correlations(), expected.correlations())
    n = 2 if "replicates" in repr(options) and options["design"].replicates else 34
    boot, in_memory = (fastca.bootstrap(own, n, seed=1) for own in (fit, expected))
    same_replicates(boot, in_memory, 1e-8)
    assert boot._state.run == in_memory._state.run


@pytest.mark.filterwarnings("ignore:Axis . mostly shows who answered")
def test_a_stream_on_every_backend(on, data, path):
    fit, expected = (
        fastca.mca(own, columns=data.columns[:4], **where) for own, where in ((Source(path, memory=0), on), (data, {}))
    )
    same_replicates(*(fastca.bootstrap(own, 3, seed=1) for own in (fit, expected)), 1e-7)


def test_a_stream_that_grows_wide(data, path, monkeypatch):
    expected = fastca.mca(data, columns=["q0", "q1", "q4"])
    monkeypatch.setattr(counting, "ALWAYS_DENSE", 10)
    fit = fastca.mca(Source(path, memory=0), columns=["q0", "q1", "q4"])
    same_fit(fit, expected)
    same_replicates(*(fastca.bootstrap(own, 2, seed=1) for own in (fit, expected)), 1e-8)


def test_a_file_that_changes_between_passes_is_refused(attitudes, tmp_path):
    attitudes.to_csv(path := tmp_path / "data.csv", index=False)
    fit = fastca.mca(Source(path, memory=0))
    attitudes[::-1].to_csv(path, index=False)
    os.utime(path, (0, 0))
    with pytest.raises(InputError, match="has changed since it was fitted"):
        fastca.bootstrap(fit, 2)


@pytest.mark.own_backend
def test_memory_does_not_grow_with_the_rows(tmp_path):
    answers(200_000, [4] * 20).astype("int8").to_parquet(path := tmp_path / "data.parquet")
    peaks = []
    for copies in (5, 25):
        tracemalloc.start()
        fastca.bootstrap(fastca.mca(Source([path] * copies, memory="1M")), 8, seed=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0] < 25 * 200_000 * 20


@pytest.mark.parametrize(("name", "read"), [("scores.csv", pd.read_csv), ("scores.parquet", pd.read_parquet)])
def test_scores_are_streamed_with_their_identifier(data, path, tmp_path, name, read):
    fit = fastca.mca(Source(path, memory=0), columns=data.columns[:4], missing="drop")
    assert fastca.write_scores(fit, path, tmp_path / name, identifier="psu") == 40_000
    scores = read(tmp_path / name)
    assert list(scores) == ["psu", "dim1", "dim2"] and scores["psu"].equals(data["psu"])
    close(scores.dropna().iloc[:, 1:], fit.rows.principal)


def test_scores_never_overwrite_their_input_or_half_appear(attitudes, tmp_path):
    attitudes.to_csv(path := tmp_path / "data.csv", index=False)
    fit = fastca.mca(path)
    with pytest.raises(InputError, match="is an input"):
        fastca.write_scores(fit, path, path)
    (attitudes + 1).to_csv(other := tmp_path / "other.csv", index=False)
    with pytest.raises(InputError, match=r"other.csv, line \d+: the fit has never seen"):
        fastca.write_scores(fit, [path, other], tmp_path / "scores.csv")
    assert sorted(tmp_path.iterdir()) == [path, other]


@pytest.mark.parametrize("memory", [0, 1500])
@pytest.mark.parametrize("column", ["q0", "w", "psu"])
@pytest.mark.parametrize("part", [0, 2])
def test_a_change_is_known_by_the_content(tmp_path, memory, column, part):
    data = answers(100, [3, 3, 3]).assign(w=lambda rows: 1 + rows.index % 2, psu=lambda rows: rows.index % 7)

    def write(number, rows):
        rows.to_csv(path := tmp_path / f"{number}.csv", index=False)
        os.utime(path, (1e9, 1e9))

    for number in range(3):
        write(number, data)
    fit = fastca.mca(fastca.Source(tmp_path, memory=memory), 1, weights="w", design=fastca.Design(clusters="psu"))
    assert len(fit.groups("q1")) == 3
    write(part, data.assign(**{column: np.roll(data[column], 1)}))
    with pytest.raises(fastca.InputError, match="have changed since they were fitted"):
        fit.groups("q1")
