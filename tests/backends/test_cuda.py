"""All that can be shown of the CuPy backend without a GPU."""

import ast
import importlib
import re

import cupy
import numpy as np
import pytest
from cuda_shim import ShimBackend
from cupy.cuda import nvrtc
from numpy.testing import assert_array_equal
from support import ROOT, answers, close, same_fit, same_replicates

import fastca
from fastca.backends import placement
from fastca.backends.answers import Answers, code_type
from fastca.backends.cpu.plain import NumpyBackend
from fastca.backends.cuda import launch as cuda
from fastca.cli import main
from fastca.resampling.schemes import Respondents

pytestmark = [pytest.mark.own_backend, pytest.mark.xdist_group("cuda")]  # One process compiles the shim.
PORTABLE = NumpyBackend(1)


def launch_everything(backend, levels, n_rows):
    """Pairs of what the backend gives and what the portable twin does."""
    random = np.random.default_rng(0)
    data = Answers(
        np.array([random.integers(size, size=n_rows + 1) for size in levels], code_type(levels)), levels
    ).rows(1, n_rows + 1)
    wanted = Respondents(3, n_rows).prepare(np.arange(11))
    weights = random.random(n_rows)
    table = random.random((sum(levels), 3))
    drawn = PORTABLE.draw(wanted)
    yield backend.draw(wanted), drawn
    yield backend.gather(data, table), PORTABLE.gather(data, table)
    for multipliers in (None, drawn, drawn - 0.5):
        for own in (None, weights):
            yield backend.count(data, multipliers, own), PORTABLE.count(data, multipliers, own)


@pytest.mark.parametrize(("levels", "n_rows"), [((2, 3, 7, 5, 4), 1), ((2, 3, 7, 5, 4), 33_001), ((300, 3, 2), 777)])
def test_the_kernels_match_the_portable_twin(levels, n_rows):
    for found, expected in launch_everything(ShimBackend(), levels, n_rows):
        assert found.dtype == expected.dtype
        close(found, expected, 1e-11)


def test_a_grid_at_its_limit_still_covers_the_rows(monkeypatch):
    monkeypatch.setattr(cuda, "MOST_BLOCKS", 1)
    data = Answers(np.tile(np.arange(2, dtype=np.uint8), (2, 35_000)), (2, 2))
    assert_array_equal(ShimBackend().count(data, None, None), PORTABLE.count(data, None, None))
    assert_array_equal(ShimBackend().gather(data, np.eye(4)), PORTABLE.gather(data, np.eye(4)))


def test_a_whole_analysis_sends_the_codes_once(monkeypatch, random):
    data, weights, shim, sent = answers(900, [3, 4, 5, 3]), random.random(900), ShimBackend(), []
    expected = fastca.mca(data, weights=weights)
    replicates, rows = fastca.bootstrap(expected, 12, seed=1), expected.rows
    monkeypatch.setattr(placement.Placement, "backend", lambda *_: shim)
    fit = fastca.mca(data, weights=weights)
    same_fit(fit, expected)
    close(fit.rows.principal, rows.principal)
    shim.launched.clear()
    monkeypatch.setattr(shim, "batch_size", lambda _: 4)
    monkeypatch.setattr(shim, "put_answers", lambda own: sent.append(own) or ShimBackend.put_answers(shim, own))
    same_replicates(fastca.bootstrap(fit, 12, seed=1), replicates)
    assert len(sent) == 1 and shim.launched.count("draw") == 3


def test_batches_are_sized_from_free_memory(monkeypatch):
    sizes = []
    for free in ("80M", "800M"):
        monkeypatch.setenv("FASTCA_MEMORY", free)
        sizes.append(ShimBackend().batch_size(1 << 20))
    assert sizes == [10, 100]


@pytest.mark.parametrize("architecture", ["sm_75", "sm_90", "sm_120"])
def test_every_program_compiles_through_nvrtc(architecture):
    programs = set()

    class Recorder(ShimBackend):
        def kernel(self, source, name):
            programs.add((source, name))
            return lambda *_: None

    for levels in ((2, 3), (300, 2)):
        list(launch_everything(Recorder(), levels, 5))
    assert {name for _, name in programs} == {file.stem for file in (ROOT / "kernels/cuda").glob("*.cu")}
    for source, name in programs:
        assert source.endswith((ROOT / f"kernels/cuda/{name}.cu").read_text()), "reinstall fastca"
        program = nvrtc.createProgram(source, f"{name}.cu", [], [])
        nvrtc.compileProgram(program, [f"--gpu-architecture={architecture}"])
        assert name.encode() in nvrtc.getCUBIN(program)


def test_every_cupy_name_in_use_exists():
    import cupyx
    from array_api_compat import cupy as xp

    roots, checked = {"cupy": cupy, "cupyx": cupyx, "xp": xp}, set()
    for file in (ROOT / "fastca").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Attribute):
                checked.add(re.sub(r"^((self|burt|backend)\.xp|array_namespace\(\w+\))", "xp", ast.unparse(node)))
    checked = {name for name in checked if re.fullmatch(r"(cupyx?|xp)(\.\w+)+", name)}
    assert {"cupy.RawKernel", "cupyx.errstate", "xp.linalg.eigh"} <= checked
    for name in checked:
        value = roots[name.partition(".")[0]]
        for attribute in name.split(".")[1:]:
            if not hasattr(value, attribute):
                importlib.import_module(f"{value.__name__}.{attribute}")
            value = getattr(value, attribute)
    assert (
        hasattr(cupy.cuda.MemoryPool, "free_bytes") and hasattr(cupy.cuda.Device, "id") and hasattr(cupy.ndarray, "mT")
    )


def test_cupy_without_a_gpu_is_an_error(monkeypatch, smoke):
    monkeypatch.setattr(cupy, "is_available", lambda: False)
    with pytest.raises(fastca.InputError, match="finds no GPU"):
        fastca.ca(smoke, backend="cupy")
    assert main(["selftest", "--backend", "cupy"]) == 2


def test_a_backend_that_is_not_installed_says_how_to_get_it(monkeypatch, smoke):
    monkeypatch.setattr(placement, "find_spec", lambda _: None)
    with pytest.raises(fastca.InputError, match="pip install cupy-cuda13x"):
        fastca.ca(smoke, backend="cupy")


@pytest.mark.gpu
def test_the_selftest_passes_on_the_gpu(request):
    name = request.config.getoption("--gpu")
    assert main(["selftest", "--backend", name, *(["--device", "gpu"] if name == "jax" else [])]) == 0
