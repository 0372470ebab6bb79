"""What an earlier release saved with a wrong figure is worked out again, or says so."""

import gzip
import pickle

import pytest
from storage.uncorrected_examples import FOLDER, fits
from support import same_fit, same_replicates

import fastca
from fastca import FastcaWarning, InputError

pytestmark = [pytest.mark.own_backend, pytest.mark.filterwarnings("ignore:Half of axis")]
WRONG = ["pairwise", "between", "class-specific"]


@pytest.fixture(scope="module")
def fresh():
    return fits()


@pytest.mark.parametrize("name", WRONG)
def test_the_fit_is_worked_out_again_and_its_replicates_say_that_they_are_wrong(name, fresh):
    old = fastca.merge(FOLDER.glob(f"{name}-*.npz"))
    same_fit(old.fit, fresh[name])
    with pytest.warns(FastcaWarning) as caught:
        old.ellipses()
    assert "follow an earlier release" in str(caught[0].message)
    with pytest.raises(InputError, match="release of fastca"):
        fastca.merge([FOLDER / f"{name}-0.npz", fastca.bootstrap(fresh[name], 4, seed=1, shard=(1, 2))])


@pytest.mark.parametrize("name", ["within", "weightless"])
def test_shards_that_were_right_still_merge(name, fresh):
    merged = fastca.merge([FOLDER / f"{name}-0.npz", fastca.bootstrap(fresh[name], 4, seed=1, shard=(1, 2))])
    same_replicates(merged, fastca.bootstrap(fresh[name], 4, seed=1))


def test_pickles_are_corrected_with_their_respondents(fresh):
    old = pickle.loads(gzip.decompress((FOLDER / "fits.pickle.gz").read_bytes()))
    for name, fit in old.items():
        same_fit(fit, fresh[name])
        if name != "class-specific":
            same_replicates(*(fastca.bootstrap(of[name], 4, seed=1) for of in (old, fresh)))
    with pytest.warns(FastcaWarning, match="kept the whole sample's frequencies fixed"):
        fastca.bootstrap(old["class-specific"], 4)


def test_a_measurement_that_was_standardised_too_early():
    with pytest.warns(FastcaWarning, match="standardised 'age' before it dropped incomplete rows"):
        assert "Unless you gave Escofier" in fastca.load(FOLDER / "mixed.npz").summary()
