import os
import subprocess
import sys

import array_api_strict
import dask.array as da
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from backends import twins
from support import ROOT, answers, same_fit, same_replicates

import fastca
from fastca.backends.jax import backend as jax_backend

pytestmark = pytest.mark.own_backend


@pytest.mark.parametrize("levels", [(2, 3, 7, 5, 4), (200, 150)])
@pytest.mark.parametrize("as_on_a_gpu", [False, True])
def test_counting_matches_the_portable_twin(levels, as_on_a_gpu):
    backend = jax_backend.JaxBackend()
    backend.is_accelerator = as_on_a_gpu
    twins.check_counting(backend, levels, 16_391 if len(levels) > 2 else 700, 3)


@pytest.mark.parametrize(
    "check", [twins.check_groups, twins.check_thin_tables, twins.check_fixed_point, twins.check_orthonormal]
)
def test_the_other_kernels_match_the_portable_twin(check):
    check(jax_backend.JaxBackend())


def test_a_dask_array_is_a_table(author):
    same_fit(fastca.ca(da.from_array(author.to_numpy(), 5)), fastca.ca(author.to_numpy()))


def test_float64_whatever_the_callers_setting(smoke):
    assert not jax.config.jax_enable_x64
    fit = fastca.ca(jnp.asarray(smoke.to_numpy()))
    assert fit._state.placement[0] == "jax"
    same_fit(fit, fastca.ca(smoke.to_numpy()), 1e-13)
    scores = fit.transform(jnp.asarray(smoke.to_numpy()))
    assert isinstance(scores, jax.Array) and scores.dtype == np.float64
    assert not jax.config.jax_enable_x64 and jnp.ones(1).dtype == np.float32


def test_products_ask_for_the_highest_precision():
    with jax_backend.JaxBackend().scope():
        assert "HIGHEST" in jax.jit(jnp.matmul).lower(jnp.eye(2), jnp.eye(2)).as_text()


def test_transform_answers_in_the_arrays_own_library(attitudes):
    device = array_api_strict.Device("device1")
    data = array_api_strict.asarray(attitudes.to_numpy(), device=device)
    fit = fastca.mca(data)
    assert fit._state.placement == ("array_api_strict", device) and fit.transform(data).device == device
    assert isinstance(fit.transform(attitudes.to_numpy()), np.ndarray)


@pytest.mark.slow
def test_later_batches_compile_nothing(monkeypatch, caplog):
    monkeypatch.setattr(jax_backend.JaxBackend, "batch_size", lambda *_: 4)
    fit = fastca.mca(answers(500, [9] * 6), method="jca", backend="jax")
    jax.config.update("jax_log_compiles", True)  # The context manager would not reach the worker threads.
    try:
        fastca.bootstrap(fit, 4, seed=0)
        assert "Compiling jit(solve)" in caplog.text
        caplog.clear()
        fastca.bootstrap(fit, 14, seed=1)
        assert "Compiling" not in caplog.text
    finally:
        jax.config.update("jax_log_compiles", False)


def test_a_solver_that_gives_nan_raises(monkeypatch, attitudes):
    monkeypatch.setattr(np.linalg, "eigh", lambda matrix: (matrix[..., 0] * np.nan, matrix * np.nan))
    monkeypatch.setattr("array_api_compat.numpy.linalg.eigh", np.linalg.eigh)
    with pytest.raises(np.linalg.LinAlgError, match="eigensolver failed"):
        fastca.mca(attitudes)


def test_a_device_that_is_not_there(smoke):
    with pytest.raises(fastca.InputError, match="JAX has no device 'cpu:7'"):
        fastca.ca(smoke, backend="jax", device="cpu:7")


SEVERAL_DEVICES = """
import fastca, pickle
from fastca.backends.jax.backend import JaxBackend
from support import same_replicates

used, get = set(), JaxBackend.get
JaxBackend.get = lambda self, array: used.add(array.device.id) or get(self, array)
JaxBackend.batch_size = lambda *_: 2
data = fastca.datasets.load("wg93")
fit = fastca.mca(data, backend="jax")
same_replicates(fastca.bootstrap(fit, 7, seed=1), fastca.bootstrap(fit, 7, seed=1, backend="numpy"))
assert used == {0, 1, 2}, used
used.clear()
fastca.bootstrap(pickle.loads(pickle.dumps(fastca.mca(data, backend="jax", device=2))), 7, seed=1)
assert used == {2}, used
"""


def test_replicates_spread_over_all_local_devices():
    environment = {
        "XLA_FLAGS": "--xla_force_host_platform_device_count=3",
        "JAX_PLATFORMS": "cpu",
        "PYTHONPATH": str(ROOT / "tests"),
    }
    assert subprocess.run([sys.executable, "-c", SEVERAL_DEVICES], env=os.environ | environment).returncode == 0


def test_the_callers_strict_settings_are_for_the_callers_code(attitudes):
    with (
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
        jax.transfer_guard("disallow"),
        jax.debug_nans(True),
        jax.debug_infs(True),
    ):
        fit = fastca.mca(attitudes, backend="jax")
        boot = fastca.bootstrap(fit, 2, seed=1)
        assert jax.config.jax_numpy_rank_promotion == "raise"
    same_replicates(boot, fastca.bootstrap(fastca.mca(attitudes), 2, seed=1))
