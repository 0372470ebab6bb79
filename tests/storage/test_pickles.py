"""Pickles, shards and checkpoints that earlier releases wrote, and those that this one writes."""

import copy
import gzip
import pickle
import pickletools
import re
import shutil
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from storage import pickled_examples as examples
from support import close, same_fit, same_points, same_replicates

import fastca

pytestmark = pytest.mark.own_backend
FIRST_RELEASE = Path(__file__).with_name("pickles-0")
GROUPS = ("held", "streamed", "dask", "other")


@pytest.fixture(scope="module", autouse=True)
def beside_the_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pickles")
    shutil.copytree(FIRST_RELEASE, folder, dirs_exist_ok=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        examples.stamp_files()
        yield


@pytest.fixture(scope="module")
def fits(beside_the_files):
    return examples.held_fits() | examples.streamed_fits()


@pytest.fixture(scope="module")
def others():
    return examples.other_objects()


def stored(folder, group):
    return pickle.loads(gzip.decompress((folder / f"{group}.pickle.gz").read_bytes()))


@pytest.fixture(
    scope="module",
    params=[*sorted(FIRST_RELEASE.parent.glob("pickles-*")), None],
    ids=lambda folder: folder.name if folder else "now",
)
def loaded(request, fits, others):
    """The fits and the other objects, from each folder of kept pickles, and then from pickles made now."""
    if request.param is None:
        return pickle.loads(pickle.dumps((fits, others)))
    held, streamed, dask, other = (stored(request.param, group) for group in GROUPS)
    return held | streamed | dask, other


def without_dropped(fit):
    """Older formats know that rows were dropped, but not how many."""
    return re.sub(r"; .*rows.* dropped.*", "; some dropped", fit.summary())


def test_fits_load_whole_with_their_respondents(loaded, fits):
    assert list(loaded[0]) == list(fits)
    for name, fit in loaded[0].items():
        fresh = fits[name]
        assert type(fit) is fastca.MCAFit and without_dropped(fit) == without_dropped(fresh)
        same_fit(fit, fresh)
        same_points(fit.rows, fresh.rows)
        close(fit.correlations(), fresh.correlations())
        if name != "indicator":
            close(fit.transform(examples.survey()), fresh.transform(examples.survey()))
        halves = [fastca.bootstrap(of, 3, seed=1, shard=(i, 2)) for i, of in enumerate([fit, fresh])]
        same_replicates(fastca.merge(halves), fastca.bootstrap(fresh, 3, seed=1))


def test_other_results_load_whole(loaded, others):
    _, found = loaded
    assert {name: type(value) for name, value in found.items()} == {name: type(value) for name, value in others.items()}
    for name in ("ca", "sparse"):
        same_fit(found[name], others[name])
        same_replicates(*(fastca.bootstrap(of[name], 2, seed=0) for of in (found, others)))
    for name in ("bootstrap", "mca bootstrap"):
        same_fit(found[name].fit, others[name].fit)
        close(found[name].standard_errors(), others[name].standard_errors())
        assert repr(found[name]) == repr(others[name]) and not found[name].columns.flags.writeable
    same_points(found["points"], others["points"])
    for name in ("ellipses", "hulls", "permutation"):
        close(found[name].to_frame(), others[name].to_frame())
    close(found["chi-square"], others["chi-square"])


@pytest.mark.parametrize(
    "file", sorted(FIRST_RELEASE.parent.glob("pickles-*/survey.pickle.gz")), ids=lambda file: file.parent.name
)
def test_survey_analyses_load_whole(file):
    is_older = file.parent.name == "pickles-5"
    with pytest.warns(fastca.FastcaWarning, match="find the typology again") if is_older else nullcontext():
        found = stored(file.parent, "survey")
    fresh = examples.survey_objects()
    same_fit(fastca.ca(found["cross"]), fresh["cross fit"])
    for name in ("fit", "cross fit", "tables"):
        same_replicates(*(fastca.bootstrap(of[name], 3, seed=1) for of in (found, fresh)))
    with pytest.warns(fastca.FastcaWarning, match="method='score'"):
        close([found["test"], fastca.rao_scott_test(found["cross fit"])], [fresh["test"]] * 2)
    same_fit(found["fit"], fresh["fit"])
    if is_older:  # Its respondents stood a little elsewhere.
        assert found["groups"].labels.tolist() == fresh["groups"].labels.tolist()
        assert found["typology"].classes.shape == fresh["typology"].classes.shape
    else:
        close(found["groups"].covariance, fresh["groups"].covariance)
        close(found["typology"].classes, fresh["typology"].classes)


def test_estimators_and_arguments_load_whole(loaded, others):
    _, found = loaded
    data, caith = examples.survey()[examples.ACTIVE], fastca.datasets.load("caith")
    for name, new in {"CA estimator": caith, "MCA estimator": data}.items():
        assert found[name].get_params() == others[name].get_params()
        close(found[name].transform(new), others[name].transform(new))
        same_points(found[name].result_.rows, others[name].result_.rows)
    assert repr(found["design"]) == repr(others["design"]) and found["source"] == others["source"]
    same_fit(*(fastca.mca(of["indicator"], method="indicator") for of in (found, others)))


def test_a_first_pickle_opens_before_fastca_is_imported():
    code = "import gzip, pickle; print(pickle.load(gzip.open('held.pickle.gz'))['plain'].rows)"
    assert "Points: 240" in subprocess.check_output([sys.executable, "-c", code], text=True)


def test_a_first_pickle_can_be_pickled_and_saved_again(fits, tmp_path):
    for name, fit in (stored(FIRST_RELEASE, "streamed") | stored(FIRST_RELEASE, "dask")).items():
        same_points(copy.deepcopy(fit).rows, fits[name].rows)
        fit.save(tmp_path / "fit.npz")
        same_fit(fastca.load(tmp_path / "fit.npz"), fits[name])


def test_pickles_name_no_module_that_may_move(fits, others):
    words = {
        argument for _, argument, _ in pickletools.genops(pickle.dumps((fits, others))) if isinstance(argument, str)
    }
    assert {word for word in words if word.startswith("fastca.")} == {
        "fastca.storage.pickles",
        "fastca.sklearn",
        "fastca.errors",
    }


def test_a_pickle_from_a_later_release_is_refused(others):
    restore, (_, *record) = others["ca"].__reduce__()
    with pytest.raises(fastca.InputError, match="format 99.*Upgrade"):
        restore(99, *record)


@pytest.mark.parametrize("name", ["plain", "design", "counts", "indicator", "csv", "dask", "ca"])
def test_a_first_shard_merges_with_a_new_one(name, fits, others):
    fit = (others | fits)[name]
    merged = fastca.merge([f"runs/shard-{name}.npz", fastca.bootstrap(fit, 6, seed=1, shard=(1, 2))])
    same_replicates(merged, fastca.bootstrap(fit, 6, seed=1))


def test_a_first_checkpoint_is_resumed(fits):
    finished = fastca.load("runs/checkpoint.npz")
    resumed = fastca.bootstrap(fits["design"], 10, checkpoint="runs/checkpoint.npz")
    assert len(finished.replicates) == 4 and np.array_equal(resumed.columns[:4], finished.columns)
    same_replicates(resumed, fastca.bootstrap(fits["design"], 10, seed=5))


@pytest.mark.parametrize(
    "file", sorted(FIRST_RELEASE.parent.glob("pickles-*/corrected.pickle.gz")), ids=lambda file: file.parent.name
)
def test_a_calibrated_fit_loads_with_the_rows_that_it_needs(file):
    fits = stored(file.parent, "corrected")["fit"], examples.corrected_fit()
    close(*(fastca.replicate_weights(fit, 3, seed=1) for fit in fits))
    assert fits[0].summary() == fits[1].summary()


@pytest.mark.parametrize(
    "file", sorted(FIRST_RELEASE.parent.glob("pickles-*/recoded.pickle.gz")), ids=lambda file: file.parent.name
)
def test_a_fit_loads_with_its_merged_levels_and_its_ticks(file):
    loaded = stored(file.parent, "recoded")
    same_replicates(*(fastca.bootstrap(fit, 3, seed=1) for fit in (loaded["fit"], examples.recoded_fit())))
    assert loaded["ticks"] == fastca.Ticks(",", options=[1, "car"], blank="no")
