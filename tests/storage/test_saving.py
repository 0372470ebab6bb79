import json
import pickle
import warnings
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from storage.examples import examples
from storage.schemas import SNAPSHOT, schema
from support import answers, close, same_fit, same_points, same_replicates

import fastca
from fastca import FastcaWarning, InputError
from fastca.storage.archive import FORMAT_VERSION

pytestmark = pytest.mark.filterwarnings("ignore:The design has replicate weights, but the fit has no")


@pytest.fixture(scope="module")
def fresh():
    return examples()


def check_folder(folder, fresh, version=FORMAT_VERSION):
    with pytest.warns(FastcaWarning, match="counted rows with no active answer") if version == 5 else nullcontext():
        saved = {path.stem: fastca.load(path) for path in folder.glob("*.npz")}
    for name in ("ca", "sparse", "mca"):
        same_fit(saved[name], fresh[name])
        assert saved[name].summary() == fresh[name].summary()
    same_points(saved["ca"].rows, fresh["ca"].rows)
    same_replicates(*(fastca.bootstrap(own["sparse"], 2, seed=0) for own in (saved, fresh)))
    wg93 = fastca.datasets.load("wg93")
    close(saved["mca"].transform(wg93), fresh["mca"].rows.principal)
    close(saved["mca"].burt(), fresh["mca"].burt())
    halves = [saved["shard"], fastca.bootstrap(fresh["mca"], shard=(1, 2))]
    if version >= 6:
        close(fastca.merge(halves).standard_errors(), fastca.bootstrap(fresh["mca"]).standard_errors())
        assert saved["pairwise"].summary() == fresh["pairwise"].summary()
        same_fit(saved["split ballot"], fresh["split ballot"])
        assert saved["split ballot groups"].homogeneity().equals(fresh["split ballot groups"].homogeneity())
    else:
        with pytest.raises(InputError, match="Escofier's coding kept its mean and deviation fixed"):
            fastca.merge(halves)
        assert saved["shard"].columns.shape[1:] == halves[1].columns.shape[1:]
    if version >= 2:
        assert saved["labelled"].summary() == fresh["labelled"].summary()
        close(saved["labelled"].transform(wg93.to_numpy()), fresh["labelled"].rows.principal)
        assert saved["ca"].rows.to_frame(keep_index=True).index.equals(fastca.datasets.load("caith").index)
    if version >= 4:
        assert (saved["groups"].scheme, saved["groups"].df, saved["groups"]._state.run.n_groups) == ("groups", 39, 40)
    if version >= 5:
        for name in ("cross", "class-specific", "partial"):
            assert saved[name].summary() == fresh[name].summary()
            same_fit(saved[name], fresh[name])
        same_points(saved["pairwise"].columns, fresh["pairwise"].columns)
        for name in ("class-specific", "partial", "pairwise"):
            close(saved[name].transform(wg93), fresh[name].transform(wg93))
        close(saved["respondent groups"].covariance, fresh["respondent groups"].covariance)
        close([saved["typology"].classes, saved["typology"].predict(wg93)], [fresh["typology"].classes] * 2)
        same_replicates(*(fastca.bootstrap(own["group tables"], 3) for own in (saved, fresh)))
    if version >= 8:
        same_replicates(*(fastca.bootstrap(own["thin tables"], 3) for own in (saved, fresh)))
    if version >= 9:
        with warnings.catch_warnings(action="ignore", category=FastcaWarning):
            for read in (
                lambda own: own["agency"].statistic,
                lambda own: own["agency"].estimate("correlations"),
                lambda own: own["estimate"],
                lambda own: own["pooled"].estimate("cos2", points="rows"),
                lambda own: own["comparison"].shifts,
                lambda own: fastca.bootstrap(own["calibrated tables"], 3).estimate("mass"),
            ):
                pd.testing.assert_frame_equal(read(saved).to_frame(), read(fresh).to_frame(), atol=1e-7)
        assert saved["agency"].fit.summary() == fresh["agency"].fit.summary()
        close(saved["comparison"].test(), fresh["comparison"].test(), 1e-7)
    # What follows compares the files with one another, since NumPy may change its random streams.
    boot = saved["bootstrap"]
    assert (boot.seed, boot.kind, boot.scheme, boot.rows.shape) == (1, "total", "multinomial", (12, 4, 2))
    close(saved["ellipses"].to_frame(), boot.ellipses().to_frame())
    close(saved["hulls"].to_frame(), boot.hulls(points="rows", peel=1).to_frame())
    close(saved["permutation"].to_frame(), fresh["permutation"].to_frame())


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_files_of_every_format_open_whole(version, fresh):
    check_folder(Path(__file__).with_name(f"format-{version}"), fresh, version)


def test_what_is_saved_now_opens_whole(fresh, tmp_path):
    for name, result in fresh.items():
        pickle.loads(pickle.dumps(result)).save(tmp_path / f"{name}.npz")
    check_folder(tmp_path, fresh)


def test_no_record_changes_without_a_new_format():
    assert schema() == json.loads(SNAPSHOT.read_text()), "See the promises in docs/architecture.md."


def test_a_saved_mca_holds_no_answers(tmp_path):
    fit = fastca.mca(answers(50_000, [3, 4, 3, 4]))
    assert len(fit.rows) == 50_000
    fit.save(path := tmp_path / "fit")
    assert path.stat().st_size < 15_000
    with np.load(path, allow_pickle=False) as arrays:
        assert max(arrays[name].size for name in arrays if name != "fastca") == 14**2
    for task in (lambda saved: saved.rows, fastca.bootstrap):
        with pytest.raises(InputError, match="a saved fit does not hold"):
            task(fastca.load(path))


def test_a_damaged_file_never_passes_for_whole(fresh, tmp_path, random):
    fresh["ca"].save(path := tmp_path / "fit.npz")
    whole = path.read_bytes()
    for end in range(0, len(whole), 397):
        path.write_bytes(whole[:end])
        with pytest.raises(InputError, match="fit.npz is cut off or damaged"):
            fastca.load(path)
    for position in random.integers(len(whole), size=150):
        path.write_bytes(whole[:position] + bytes([whole[position] ^ 4]) + whole[position + 1 :])
        try:
            same_fit(fastca.load(path), fresh["ca"], 0)  # Some bytes of an archive mean nothing.
        except InputError as error:
            assert "fit.npz" in str(error)


def test_foreign_and_future_files(tmp_path):
    np.savez(tmp_path / "foreign.npz", x=np.ones(3))
    np.savez(tmp_path / "future.npz", fastca=np.frombuffer(json.dumps({"format": 99}).encode(), np.uint8))
    np.savez(tmp_path / "pickled.npz", fastca=np.array([print], dtype=object))
    for name, message in {
        "foreign": "not saved by fastca",
        "future": "Upgrade",
        "pickled": "damaged",
        "absent": "Cannot open",
    }.items():
        with pytest.raises(InputError, match=message):
            fastca.load(tmp_path / f"{name}.npz")
