"""The objects whose pickles are kept for each format. Run this file after a change of format.

Those in pickles-0 are the first release's, which had no record. That folder also has the data files and some runs.
"""

import gzip
import os
import pickle
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.sparse import csr_array

import fastca
from fastca.sklearn import CA, MCA

ACTIVE = list("ABCD")
WRITTEN_AT = 1_700_000_000  # A streamed fit refuses a file whose time of writing has changed.


def survey():
    frame = fastca.datasets.load("wg93").head(240)
    frame = frame.assign(w=1 + frame.index % 4 / 2, n=frame.index % 3, psu=frame.index % 12, stratum=frame.index % 3)
    frame = frame.assign(r0=frame.index % 2 * 2.0, r1=frame.index % 3 * 1.0, r2=(frame.index + 1) % 2 * 2.0)
    frame["B"] = frame["B"].where(frame.index % 11 > 0)
    return frame.set_axis(frame.index * 2 + 100)


def held_fits():
    """Fits that hold their respondents."""
    data = survey()
    recode = {"A": fastca.Bins([2, 3]), "B": fastca.Fuzzy(), "C": fastca.Doubled(), "D": fastca.Escofier()}
    recode["edu"] = fastca.Pool(0.1)
    shares = csr_array(np.hstack([np.eye(5)[data[name] - 1] * 0.5 + 0.1 for name in "ACD"]))
    return {
        "plain": fastca.mca(data[ACTIVE].astype("category")),
        "recoded": fastca.mca(
            data, columns=list(recode), method="indicator", recode=recode, supplementary_numeric="age"
        ).varimax(),
        "design": fastca.mca(data, columns=ACTIVE, weights="w", missing="drop", design=fastca.Design("stratum", "psu")),
        "counts": fastca.mca(data, columns=ACTIVE, method="jca", counts="n", supplementary="sex").flip(0),
        "replicates": fastca.mca(
            data, columns=ACTIVE, weights=np.ones(240), design=fastca.Design(replicates="r*", method="brr")
        ),
        "indicator": fastca.mca(fastca.Indicator(shares, [5, 5, 5]), method="burt"),
    }


def stamp_files():
    for name in ("survey.csv", "survey.parquet", "survey.xlsx", "survey.sav"):
        os.utime(name, (WRITTEN_AT, WRITTEN_AT))


def streamed_fits():
    """Fits that read their respondents again, from the files in the working folder or from a Dask frame."""
    import dask.dataframe as dd

    stamp_files()
    options = {"columns": ACTIVE, "missing": "drop", "weights": np.arange(1.0, 241)}
    fits = {
        suffix: fastca.mca(fastca.Source(f"survey.{suffix}", memory=0), **options)
        for suffix in ("csv", "parquet", "xlsx", "sav")
    }
    return fits | {"dask": fastca.mca(dd.from_pandas(survey()[ACTIVE], npartitions=3))}


def other_objects():
    data, caith = survey(), fastca.datasets.load("caith")
    table = fastca.ca(caith, supplementary_columns="red")
    boot = fastca.bootstrap(table, 12, seed=1)
    return {
        "ca": table,
        "sparse": fastca.ca(csr_array(caith)),
        "bootstrap": boot,
        "mca bootstrap": fastca.bootstrap(held_fits()["design"], 6, seed=1),
        "points": table.rows,
        "ellipses": boot.ellipses(),
        "hulls": boot.hulls(peel=1),
        "permutation": fastca.permutation_test(table, 5, seed=1),
        "chi-square": fastca.chi_square_test(table),
        "CA estimator": CA().fit(caith),
        "MCA estimator": MCA(recode={"A": fastca.Bins(2)}).fit(data[ACTIVE]),
        "design": fastca.Design("stratum", "psu", lonely="pool"),
        "source": fastca.Source(Path("survey.csv"), delimiter=",", na="?", memory="1K"),
        "indicator": fastca.Indicator(np.eye(2)[[[0, 0], [1, 1], [0, 1], [1, 1]]].reshape(4, 4), [2, 2], names="xy"),
        "error": fastca.InputError("a message"),
    }


def survey_objects():
    """Those that format 5 added."""
    data = survey()
    design = fastca.Design("stratum", "psu")
    cross = fastca.Cross(data, "age", "A", weights="w", design=design)
    fit = fastca.mca(data, columns=ACTIVE, missing="pairwise", where={"age": [2, 3, 4]}, within="sex", design=design)
    with warnings.catch_warnings(action="ignore"):  # The sample is too small for it.
        test = fastca.rao_scott_test(fastca.ca(cross))
    return {
        "fit": fit,
        "cross": cross,
        "cross fit": fastca.ca(cross),
        "test": test,
        "groups": fit.groups("A"),
        "typology": fastca.typology(fit, 3),
        "tables": fastca.count_groups(fit, seed=1),
    }


def corrected_fit():
    """Format 9 added what it has."""
    design = fastca.Design(["stratum"], "psu", fpc=np.full(240, 9), calibrated=[("sex", "stratum")])
    return fastca.mca(survey(), columns=ACTIVE, supplementary=[("sex", "n")], weights="w", design=design)


def recoded_fit():
    """Format 10 added what it has."""
    data = survey().assign(travel=np.resize(["bus", "bus;car", "car"], 240))
    recode = {ACTIVE[0]: {1: 0}, "travel": fastca.Ticks()}
    return fastca.mca(data, columns=[*ACTIVE, "travel"], recode=recode, missing={"travel": "drop"})


if __name__ == "__main__":
    from fastca.storage.archive import FORMAT_VERSION

    folder = Path(__file__).absolute().with_name(f"pickles-{FORMAT_VERSION}")
    folder.mkdir()  # Never written twice: these stand for what users have stored.
    os.chdir(folder.with_name("pickles-0"))
    with patch.object(Path, "absolute", lambda path: path):  # so that the files can be found from any checkout
        streamed = streamed_fits()
    dask = {"dask": streamed.pop("dask")}
    groups = {
        "held": held_fits(),
        "streamed": streamed,
        "dask": dask,
        "other": other_objects(),
        "survey": survey_objects(),
        "recoded": {"fit": recoded_fit(), "ticks": fastca.Ticks(",", options=[1, "car"], blank="no")},
        "corrected": {"fit": corrected_fit()},
    }
    for name, group in groups.items():
        (folder / f"{name}.pickle.gz").write_bytes(gzip.compress(pickle.dumps(group), mtime=0))
