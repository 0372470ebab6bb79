"""On a GPU, with `pytest --gpu cupy` or `--gpu jax`. `make test-gpu` runs them on the emulated one."""

import sys

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pytest
from backends import twins
from distributed import Client
from scipy.sparse import csr_array
from support import LOCAL, answers, close, same_fit, same_replicates

import fastca
from fastca.backends.placement import Placement, home_of
from fastca.cli import main
from fastca.sklearn import CA, MCA

pytestmark = [pytest.mark.gpu, pytest.mark.own_backend]


@pytest.fixture
def gpu(request):
    return {"backend": request.config.getoption("--gpu"), "device": "gpu"}


@pytest.fixture
def backend(gpu):
    return Placement(*gpu.values()).backend()


def sent(backend, array):
    with backend.scope():
        return backend.put(np.asarray(array))


@pytest.mark.skipif("tests.cupy_on_cpu" in sys.modules, reason="test_gpu_work.py runs it there.")
def test_the_selftest_passes(gpu):
    assert main(["selftest", "--backend", gpu["backend"], "--device", "gpu"]) == 0


@pytest.mark.parametrize(
    ("levels", "n_rows", "n_replicates"),
    [((2, 3, 7, 5, 4), 1, 1), ((2, 3, 7, 5, 4), 33_001, 37), ((300, 3, 2, 40), 777, 6), ((2,) * 13, 500, 4)],
)
def test_counting_matches_the_portable_twin(backend, levels, n_rows, n_replicates):
    twins.check_counting(backend, levels, n_rows, n_replicates)


@pytest.mark.parametrize(
    "check", [twins.check_groups, twins.check_thin_tables, twins.check_fixed_point, twins.check_orthonormal]
)
def test_the_other_kernels_match_the_portable_twin(backend, check):
    check(backend)


def test_arrays_of_the_device_are_taken_everywhere(backend, author, attitudes):
    table, codes = author.to_numpy(), attitudes.to_numpy()
    for rows in ([1, 4], np.isin(np.arange(12), [1, 4])):
        fit = fastca.ca(sent(backend, table), supplementary_rows=sent(backend, rows))
        same_fit(fit, fastca.ca(table, supplementary_rows=[1, 4]))
    both = {"supplementary_rows": [1], "supplementary_columns": [2]}
    same_fit(fastca.ca(sent(backend, table), **both), fastca.ca(table, **both))
    same_fit(fastca.ca(da.from_array(sent(backend, table), (5, 26), asarray=False)), fastca.ca(table))
    for estimator, data in ((CA, table), (MCA, codes)):
        weights = 1.0 + np.arange(len(data)) % 3
        fitted = estimator().fit(sent(backend, data), sample_weight=sent(backend, weights))
        scores = fitted.transform(sent(backend, data))
        close(backend.get(scores), estimator().fit(data, sample_weight=weights).transform(data))
        assert home_of(scores).name == fitted.result_._state.placement.name


def test_sparse_replicates_and_permutations(gpu, author):
    for table in (csr_array(author), author):
        found, expected = fastca.ca(table, **gpu), fastca.ca(table)
        same_replicates(*(fastca.bootstrap(fit, 3, seed=1) for fit in (found, expected)))
        close(*(fastca.permutation_test(fit, 4, seed=1).null_eigenvalues for fit in (found, expected)))


@pytest.mark.parametrize("scheme", [None, "groups"])
@pytest.mark.parametrize("partitioned", [False, True])
def test_on_dask(gpu, scheme, partitioned):
    data = answers(3000, [4, 3, 5, 3]).assign(w=lambda frame: 1 + frame.index % 3 / 7)
    with Client(processes=False, n_workers=2, threads_per_worker=2, set_as_default=False, **LOCAL) as client:
        fit = fastca.mca(
            dd.from_pandas(data, npartitions=3) if partitioned else data, weights="w", client=client, **gpu
        )
        found = fastca.bootstrap(fit, 20, seed=1, scheme=scheme, client=client)
    same_replicates(found, fastca.bootstrap(fastca.mca(data, weights="w"), 20, seed=1, scheme=scheme))
