"""What can be shown of the CuPy backend with no device, real or emulated."""

import cupy
import pytest
from support import ROOT

import fastca
from benchmarks.gpu import instructions
from fastca.backends import placement
from fastca.backends.cuda import counting, launch
from fastca.cli import main

pytestmark = pytest.mark.own_backend
DEFINITIONS = {
    "count": [counting.definitions(**variant) for variant in instructions.VARIANTS.values()],
    "count_direct": [{"Code": "unsigned short", "BYTES": 1, "WEIGHTED": 1}, {"Code": "unsigned char", "GROUPED": 1}],
    "count_thin": [{"Code": "unsigned char"}],
    "fuse": [{"Code": "unsigned char"}],
    "gather": [{"Code": "unsigned short"}],
}


@pytest.mark.parametrize("architecture", ["sm_75", "sm_90", "sm_120"])
def test_every_kernel_compiles(architecture):
    for file in (ROOT / "kernels/cuda").glob("*.cu"):
        for definitions in DEFINITIONS.get(file.stem, [{}]):
            source = launch.program(file.stem, **definitions)
            assert source.endswith(file.read_text()), "reinstall fastca"
            assert file.stem.encode() in instructions.compiled(source, architecture)


@pytest.mark.parametrize("variant", instructions.VARIANTS)
def test_additions_are_native_and_those_of_replicates_take_few_instructions(variant):
    loop = instructions.counting_loop(variant)
    assert loop.n_additions and not loop.swaps
    assert "table" in variant or loop.n_instructions <= 6 * loop.n_additions


def test_a_compare_and_swap_loop_would_be_seen():
    source = """extern "C" __global__ void k(double* x) {
        __shared__ double tile[64]; atomicAdd(tile + (int)x[0], x[1]); __syncthreads(); x[2] = tile[3]; }"""
    assert instructions.busiest_loop(source).swaps


def test_cupy_without_a_gpu_is_an_error(monkeypatch, smoke):
    monkeypatch.setattr(cupy, "is_available", lambda: False)
    with pytest.raises(fastca.InputError, match="finds no GPU"):
        fastca.ca(smoke, backend="cupy")
    assert main(["selftest", "--backend", "cupy"]) == 2


def test_a_backend_that_is_not_installed_says_how_to_get_it(monkeypatch, smoke):
    monkeypatch.setattr(placement, "find_spec", lambda _: None)
    with pytest.raises(fastca.InputError, match=r"pip install 'cupy-cuda13x\[ctk\]'"):
        fastca.ca(smoke, backend="cupy")
