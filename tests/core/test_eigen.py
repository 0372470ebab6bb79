import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import close

from fastca.backends.portable import library_qr, python_loop
from fastca.core import eigen, orientation
from fastca.core.problem import Plan


def lanczos(matrices, k, max_iter=500):
    start = np.random.default_rng(0).standard_normal((1, matrices.shape[-1], k + 1))
    return eigen.block_lanczos(
        matrices.__matmul__, start, Plan(k, "krylov", python_loop, library_qr, 1e-11, max_iter, k + 1, 4)
    )


def with_spectrum(values, seed):
    vectors = np.linalg.qr(np.random.default_rng(seed).standard_normal((len(values),) * 2))[0]
    return vectors * values @ vectors.T


@given(st.integers(4, 80), st.integers(0, 1000), st.sampled_from(["decaying", "indefinite", "low rank", "repeated"]))
def test_block_lanczos_finds_the_leading_eigenpairs(size, seed, shape):
    values = {
        "decaying": 1 / np.arange(1, size + 1),
        "indefinite": np.r_[0.3, 0.2, 0.1, np.linspace(0.05, -0.9, size - 3)],
        "low rank": np.r_[0.5, 0.1, np.zeros(size - 2)],
        "repeated": np.r_[0.5, 0.5, 0.5, np.linspace(0.4, 0, size - 3)],
    }[shape]
    matrix = with_spectrum(values, seed)
    found = lanczos(matrix[None], 3)
    assert found.converged.all()
    close(found.values[0, :3], values[:3])
    close(matrix @ found.vectors[0, :, :3], found.vectors[0, :, :3] * values[:3])


def test_a_members_result_does_not_depend_on_its_company():
    easy, hard = with_spectrum(0.5 ** np.arange(99), 1), with_spectrum(np.linspace(1, 0, 99), 2)
    alone, together = lanczos(easy[None], 2), lanczos(np.stack([easy, hard]), 2)
    assert together.n_iter > alone.n_iter
    assert np.array_equal(alone.vectors[0], together.vectors[0])
    assert lanczos(np.stack([easy, hard]), 2, int(alone.n_iter)).converged.tolist() == [True, False]


@pytest.mark.parametrize("match", [orientation.procrustes, orientation.matched_axes])
def test_alignment_undoes_a_reordering_and_reflection(match, random):
    target, masses = random.standard_normal((30, 3)), random.random((30, 1))
    shuffled = (target[:, [2, 0, 1]] * [1, -1, -1])[None]
    close(shuffled @ match(masses, shuffled, target), [target])


def test_of_points_tied_within_rounding_the_first_is_positive():
    coordinates = np.array([[0.1, 0.2], [-1.0, 0.9], [1.0 + 1e-12, -1.0]])
    assert np.diag(orientation.fixed_signs(np.ones((3, 1)), coordinates)).tolist() == [-1, -1]
