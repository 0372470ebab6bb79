"""One survey gives one fit, in every container, dtype and format, and with its rows and columns in any order."""

import gzip
from decimal import Decimal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support import answers, close, close_axes

import fastca

ACTIVE = ["q0", "q1", "q2", "q3", "x"]
DTYPES = {
    "float": lambda column: column,
    "float32": lambda column: column.astype("float32"),
    "nullable": lambda column: column.convert_dtypes(),
    "arrow": lambda column: column.convert_dtypes(dtype_backend="pyarrow"),
    "category": lambda column: column.astype("category"),
    "text": lambda column: column.map(lambda value: None if value != value else str(value)).astype("string"),
    "decimal": lambda column: column.map(lambda value: None if value != value else Decimal(str(value))),
}


def in_file(suffix, write, plain=False):
    def container(frame, folder, memory):
        # The statistical formats have numbers and text alone.
        write(
            frame.astype(object).where(frame.notna()).astype(float) if plain else frame,
            path := folder / f"data.{suffix}",
        )
        return fastca.Source(path, memory=memory)

    return container


CONTAINERS = {
    "pandas": lambda frame, *_: frame,
    "dict": lambda frame, *_: dict(frame),
    "polars": lambda frame, *_: pl.from_pandas(frame),
    "arrow": lambda frame, *_: pa.table(frame),
    "dask": lambda frame, *_: dd.from_pandas(frame, npartitions=3, sort=False),
    "csv": in_file("csv", lambda frame, path: frame.to_csv(path, index=False)),
    "tsv.gz": in_file(
        "tsv.gz", lambda frame, path: path.write_bytes(gzip.compress(frame.to_csv(sep="\t", index=False).encode()))
    ),
    "parquet": in_file("parquet", lambda frame, path: frame.to_parquet(path, row_group_size=70)),
    "feather": in_file("feather", lambda frame, path: frame.to_feather(path, chunksize=70)),
    "xlsx": in_file("xlsx", lambda frame, path: frame.to_excel(path, index=False), plain=True),
    "sav": in_file("sav", pyreadstat.write_sav, plain=True),
    "dta": in_file("dta", pyreadstat.write_dta, plain=True),
    "xpt": in_file("xpt", pyreadstat.write_xport, plain=True),
}
OPTIONS = st.fixed_dictionaries(
    {
        "recode": st.fixed_dictionaries(
            {"x": st.sampled_from([fastca.Bins(3), fastca.Fuzzy(3), fastca.Doubled(), fastca.Escofier()])},
            optional={"q1": st.sampled_from([fastca.Pool(0.2), fastca.Pool(keep=[0, 1.0])])},
        ),
        "missing": st.sampled_from(["category", "exclude", "drop"]),
        "missing_codes": st.sampled_from([[99], {"x": "99", "q2": [99.0]}]),
    },
    optional={
        "weights": st.just("w"),
        "design": st.sampled_from([fastca.Design("stratum", "psu"), fastca.Design(clusters="psu")]),
        "codebook": st.just({"q0": {0: "z", 1: "y", 2: "0"}}),
    },
)


def survey(seed):
    frame = answers(200, [3, 5, 3, 4, 30], seed).astype(float).rename(columns={"q4": "x"})
    frame.loc[::9, "q0"], frame.loc[3::11, ["q2", "x"]] = np.nan, 99
    return frame.assign(
        q3=frame["q3"] / 10, w=1 + frame.index % 4 / 4, psu=frame.index % 12.0, stratum=frame.index % 3.0
    )


@pytest.mark.own_backend
@pytest.mark.filterwarnings("ignore:.*(cover less|degrees of freedom|standard errors apart)")
@pytest.mark.parametrize("container", CONTAINERS)
@settings(max_examples=8, phases=[Phase.generate])  # Shrinking a failure would write thousands of files.
@given(
    seed=st.integers(0, 99),
    options=OPTIONS,
    dtypes=st.lists(st.sampled_from(list(DTYPES)), min_size=8, max_size=8),
    memory=st.sampled_from([0, "1G"]),
)
@pytest.mark.filterwarnings("ignore:Axis . mostly shows who answered")
def test_one_survey_gives_one_fit(tmp_path_factory, container, seed, options, dtypes, memory):
    clean, random = survey(seed), np.random.default_rng(seed)
    typed = pd.DataFrame({name: DTYPES[dtype](clean[name]) for name, dtype in zip(clean, dtypes, strict=True)})
    rows = random.permutation(200)
    given = CONTAINERS[container](typed.iloc[rows, random.permutation(8)], tmp_path_factory.mktemp("survey"), memory)
    expected = fastca.mca(clean, columns=ACTIVE, method="indicator", **options)
    fit = fastca.mca(given, columns=ACTIVE, method="indicator", **options)
    assert list(fit.columns.labels) == list(expected.columns.labels)
    close(fit.eigenvalues, expected.eigenvalues)
    close_axes(fit.columns.principal, expected.columns.principal)
    close(expected.transform(given), expected.transform(clean)[rows])
    close(fastca.delta_ellipses(fit).covariance ** 2, fastca.delta_ellipses(expected).covariance ** 2, 1e-8)
