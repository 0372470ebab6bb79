"""Replicates from the tables of groups, against replicates from the rows and against weighted fits."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from support import answers, close, same_replicates

import fastca
from fastca import Design, FastcaWarning, InputError
from fastca.backends import cpu
from fastca.backends.feistel import Decks
from fastca.resampling import group_tables
from fastca.resampling.groupings import random_groups
from fastca.sample.respondents import Sample

N = 3000
ACTIVE = ["a", "b", "c", "d", "e"]
SAMPLES = {
    "plain": {},
    "weights": {"weights": "w"},
    "strata": {"weights": "w", "design": Design(strata="stratum")},
    "clusters": {"design": Design(strata="stratum", clusters="psu")},
    "clusters with counts": {"counts": "n", "design": Design(clusters="psu")},
}


@pytest.fixture
def survey(random):
    frame = pd.DataFrame(np.asarray(answers(N, [3, 4, 3, 4, 3])), columns=ACTIVE).astype(int)
    psu = random.integers(45, size=N)
    others = {"w": random.lognormal(0, 0.5, N), "n": random.integers(4, size=N), "psu": psu, "stratum": psu % 4}
    return frame.assign(**others, age=random.uniform(18, 90, N) + 5 * frame["a"])


def by_groups(fit, n_resamples=6, n_groups=20, seed=3, **options):
    return fastca.bootstrap(fit, n_resamples, scheme="groups", n_groups=n_groups, seed=seed, **options)


def by_rows(monkeypatch, *arguments, **options):
    with monkeypatch.context() as patch:
        patch.setattr(group_tables, "_SHARE_OF_MEMORY", 0)
        return fastca.bootstrap(*arguments, **options)


@pytest.fixture
def tables_counted(monkeypatch):
    """The number of groups, each time that tables of groups are counted."""
    counted, count = [], group_tables.CountGroups.of_part
    monkeypatch.setattr(
        group_tables.CountGroups,
        "of_part",
        lambda self, part: counted.append(len(self.grouping.groups)) or count(self, part),
    )
    return counted


def shuffled_places(seed, places, length, decks=None):
    """By the kernel and by its twin, which must agree."""
    deck_of = None if decks is None else np.broadcast_to(decks, places.shape).copy()
    arguments = Decks.of(seed, np.full(1 + np.max(decks if decks is not None else 0), length)), places, deck_of
    landed = cpu.host().shuffled_places(*arguments)
    assert np.array_equal(landed, cpu.NumpyBackend(1).shuffled_places(*arguments))
    return landed


@pytest.mark.parametrize("length", [1, 2, 3, 16, 17, 1000, 20_001])
def test_a_shuffle_gives_each_place_once(length):
    landed = shuffled_places(5, np.arange(length), length)
    assert sorted(landed) == list(range(length))
    assert shuffled_places(5, np.array([length - 1]), length) == landed[-1]


def test_shuffles_never_change():
    """A seed keeps its replicates. Decks of any length that counts allow can be shuffled."""
    assert shuffled_places(1, np.arange(6), 10).tolist() == [1, 5, 7, 0, 2, 9]
    assert shuffled_places(2, np.array([0, 2**53 - 1]), 2**53, 7).tolist() == [121478622194288, 6530412890197501]


@pytest.mark.parametrize("length", [5, 12, 100])
def test_neighbours_part_as_in_a_random_shuffle(length):
    decks = np.arange(20_000)
    first, second = (shuffled_places(0, np.full(decks.size, place), length, decks) for place in (0, 1))
    assert stats.chisquare(np.bincount(first)).pvalue > 0.001
    pairs = np.bincount(first * length + second, minlength=length**2).reshape(length, length)
    assert stats.chisquare(pairs[~np.eye(length, dtype=bool)]).pvalue > 0.001


@pytest.mark.parametrize("kind", ["total", "partial"])
def test_a_design_gets_the_replicates_that_its_rows_give(survey, method, kind, monkeypatch, tables_counted):
    options = {"weights": "w", "design": Design(strata="stratum", clusters="psu"), "recode": {"age": fastca.Fuzzy()}}
    fit = fastca.mca(survey, columns=[*ACTIVE, "age"], supplementary="n", method=method, **options)
    expected = by_rows(monkeypatch, fit, 70, kind=kind, seed=1)
    assert not tables_counted
    boot = fastca.bootstrap(fit, 70, kind=kind, seed=1)
    assert tables_counted == [45]
    same_replicates(boot, expected)
    assert (boot.scheme, boot.df) == ("rao-wu", 41)
    close(boot.ellipses().radius, expected.ellipses().radius)


def test_many_small_clusters_are_counted_by_rows(survey, tables_counted):
    fastca.bootstrap(fastca.mca(survey, columns=ACTIVE, design=Design(clusters=np.arange(N) // 2)), 2, seed=1)
    assert not tables_counted


@pytest.mark.parametrize("name", SAMPLES)
def test_a_replicate_is_the_fit_with_its_groups_multipliers_as_weights(survey, name, on):
    options = SAMPLES[name]
    fit = fastca.mca(survey, columns=ACTIVE, **options, **on)
    boot, sample = by_groups(fit), fit._state.sample
    grouping = random_groups(sample, 3, 20)
    ((_, group),) = grouping.members(sample.held)
    for r, multipliers in enumerate(grouping.groups.multipliers(3, np.arange(6))):
        refit = fastca.mca(survey, columns=ACTIVE, weights=sample.held.amounts_or_ones * multipliers[group])
        close(boot.eigenvalues[r], refit.eigenvalues)
    assert boot.scheme == "groups"
    assert boot.df == len(grouping.groups) - len(grouping.groups.per_stratum)


def test_groups_keep_clusters_whole_and_strata_at_their_size(survey):
    sample = fastca.mca(survey, columns=ACTIVE, **SAMPLES["clusters"])._state.sample
    grouping = random_groups(sample, 1, 2)
    ((_, group),) = grouping.members(sample.held)
    dealt = survey.assign(group=group)
    assert (dealt.groupby("psu")["group"].nunique() == 1).all()
    assert (dealt.groupby("group")["stratum"].nunique() == 1).all()
    assert (dealt.groupby("stratum")["group"].nunique() == 2).all()
    assert dealt.groupby("group")["psu"].nunique().tolist() == grouping.groups.sizes.tolist()
    clusters = dealt.drop_duplicates("psu")
    for multipliers in grouping.groups.multipliers(1, np.arange(5)):
        close(np.bincount(clusters["stratum"], multipliers[clusters["group"]]), np.bincount(clusters["stratum"]))


def test_counts_are_dealt_as_the_people_that_they_stand_for(survey):
    people = survey.loc[survey.index.repeat(survey["n"])]
    expected = by_groups(fastca.mca(people, columns=ACTIVE, weights="w"))
    same_replicates(by_groups(fastca.mca(survey, columns=ACTIVE, weights="w", counts="n")), expected)


def test_large_counts_are_split_among_the_groups(survey):
    patterns = survey.groupby(ACTIVE).size().rename("n").reset_index()
    patterns.loc[::2, "n"] *= 10**8
    fit = fastca.mca(patterns, counts="n")
    ratios = by_groups(fit, 500, 500).standard_errors() / fastca.bootstrap(fit, 500, seed=1).standard_errors()
    assert np.median(ratios) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("design", [None, Design(strata="a")], ids=["plain", "strata"])
def test_errors_are_those_of_the_rows_even_if_rows_are_sorted(survey, design):
    """The strata are an answer here, so that they explain much of the variance."""
    ordered = survey.sort_values(ACTIVE).assign(copy=lambda frame: frame["a"])
    fit = fastca.mca(ordered, columns=["copy", *ACTIVE[1:]], design=design)
    ratios = by_groups(fit, 500, 500).standard_errors() / fastca.bootstrap(fit, 500, seed=1).standard_errors()
    assert np.median(ratios) == pytest.approx(1, abs=0.1)


def test_a_rare_category_has_the_degrees_of_freedom_of_its_groups(survey):
    boot = by_groups(fastca.mca(survey.assign(x=survey.index < 5), columns=ACTIVE, supplementary="x"), 20, None)
    with pytest.warns(FastcaWarning, match="x:True"):
        df = boot.to_frame()["df"]
    assert (boot.df, df["x:True"], df["x:False"]) == (1023, 4, 19)  # The replicates leave 19.


def test_there_are_no_more_groups_than_units(attitudes):
    assert by_groups(fastca.mca(attitudes), n_groups=None).df == len(attitudes) - 1


@pytest.mark.parametrize("name", [*SAMPLES, "counts"])
def test_streams_are_read_once_and_give_the_same_replicates(survey, name, tmp_path, monkeypatch):
    options = SAMPLES.get(name, {"counts": "n"}) | {
        "columns": [*ACTIVE, "age"],
        "recode": {"age": fastca.Fuzzy([20, 90])},
    }
    for number, start in enumerate(range(0, N, 700)):
        survey[start : start + 700].to_parquet(tmp_path / f"{number}.parquet")
    first = by_groups(fastca.mca(survey, **options), shard=(0, 2))
    whole = by_groups(fastca.mca(survey, **options))
    streamed = fastca.mca(fastca.Source(tmp_path, memory=0), **options)
    readings, chunks = [], Sample.chunks
    monkeypatch.setattr(Sample, "chunks", lambda *arguments: readings.append(1) or chunks(*arguments))
    monkeypatch.setattr(group_tables, "_STREAMED_CHUNK_BYTES", 50_000)
    same_replicates(fastca.merge([first, by_groups(streamed, shard=(1, 2))]), whole)
    assert len(readings) == 1


@pytest.mark.parametrize("name", ["plain", "clusters"])
def test_dask_partitions_give_the_same_replicates(survey, name):
    import dask.dataframe as dd

    fits = (fastca.mca(data, columns=ACTIVE, **SAMPLES[name]) for data in (survey, dd.from_pandas(survey, 3)))
    same_replicates(*map(by_groups, fits))


def test_a_sparse_indicator_gives_the_same_replicates(survey):
    dummies = pd.get_dummies(survey[ACTIVE].astype(str)).to_numpy(float)
    as_indicator = fastca.mca(fastca.Indicator(sparse.csr_array(dummies), [3, 4, 3, 4, 3]))
    close(by_groups(as_indicator).columns, by_groups(fastca.mca(survey[ACTIVE])).columns)


def test_checkpoints_and_shards_know_their_number_of_groups(survey, tmp_path):
    fit = fastca.mca(survey[ACTIVE])
    same_replicates(by_groups(fit, checkpoint=tmp_path), by_groups(fit, checkpoint=tmp_path, seed=None))
    with pytest.raises(InputError, match="differs in n_groups"):
        by_groups(fit, n_groups=21, checkpoint=tmp_path)
    with pytest.raises(InputError, match="differ in n_groups"):
        fastca.merge([by_groups(fit, shard=(0, 2)), by_groups(fit, n_groups=21, shard=(1, 2))])


def test_refusals(survey, smoke, monkeypatch):
    fit = fastca.mca(survey[ACTIVE])
    supplied = fastca.mca(survey, columns=ACTIVE, weights="w", design=Design(replicates=["n", "age"], method="brr"))
    for message, run in {
        "is for respondents": lambda: by_groups(fastca.ca(smoke)),
        "its own replicate weights": lambda: by_groups(supplied, 2),
        "`n_groups` is for scheme='groups'": lambda: fastca.bootstrap(fit, n_groups=10),
        "n_groups": lambda: by_groups(fit, n_groups=1),
        "`sample_size` is for two-way tables": lambda: by_groups(fit, sample_size=10),
        "take 'respondents' or 'groups'": lambda: fastca.bootstrap(fit, scheme="group"),
    }.items():
        with pytest.raises(InputError, match=message):
            run()
    wide = fastca.mca(answers(N, [40, 40, 40]))
    monkeypatch.setenv("FASTCA_MEMORY", "20M")
    with pytest.raises(InputError, match="for each of 1,024 groups needs about .* Lower `n_groups`"):
        by_groups(wide, n_groups=None)


def test_a_long_run_by_rows_mentions_one_step_once(survey, monkeypatch, recwarn):
    monkeypatch.setattr(group_tables, "USUAL_GROUPS", 2)
    monkeypatch.setattr(group_tables, "_LONG_RUN", 5 * N * 15)
    group_tables._mention.cache_clear()
    fit = fastca.mca(survey[ACTIVE])
    for n_resamples, n_mentions in (5, 0), (6, 1), (6, 1):
        fastca.bootstrap(fit, n_resamples)
        assert sum("kind='one-step'" in str(warning.message) for warning in recwarn) == n_mentions
