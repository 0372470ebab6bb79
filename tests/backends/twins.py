"""Checks of a device's kernels against the portable code, for CuPy and JAX alike."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from support import close

from fastca.backends import triangles
from fastca.backends.answers import Answers, code_type
from fastca.backends.cpu.plain import NumpyBackend
from fastca.resampling.schemes import Respondents

PORTABLE = NumpyBackend(1)


def made_up(levels, n_rows):
    random = np.random.default_rng(0)
    codes = np.array([random.integers(size, size=n_rows + 1) for size in levels], code_type(levels))
    return Answers(codes, levels).rows(1, n_rows + 1), random.random(n_rows)


def check_counting(backend, levels, n_rows, n_replicates):
    data, weights = made_up(levels, n_rows)
    wanted, table = Respondents(3, n_rows).prepare(np.arange(n_replicates)), np.arange(sum(levels) * 3.0).reshape(-1, 3)
    drawn = PORTABLE.draw(wanted)
    with backend.scope():
        placed = backend.put_answers(data)
        assert_array_equal(backend.get(backend.draw(wanted)), drawn)
        close(backend.get(backend.gather(placed, backend.put(table))), PORTABLE.gather(data, table))
        for multipliers in (None, drawn, drawn - 0.5):
            for own in (None, weights):
                found = backend.count(placed, *(None if x is None else backend.put(x) for x in (multipliers, own)))
                close(backend.get(found), PORTABLE.count(data, multipliers, own), 1e-11)


def check_groups(backend):
    data, weights = made_up((2, 3, 300, 5), 2000)
    groups, empty = np.arange(2000) % 7, np.zeros((8, triangles.n_cells(data.n_crisp)))
    for own in (None, weights):
        with backend.scope():
            found = backend.get(backend.with_groups_counted(data, own, groups, backend.put(empty.copy())))
        close(found, PORTABLE.with_groups_counted(data, own, groups, empty.copy()), 1e-11)


def check_thin_tables(backend):
    for levels in ((2, 3, 300, 5), (4, 2)):
        data, _ = made_up(levels, 2000)
        random, groups = np.random.default_rng(1), np.arange(2000) % 7
        values, multipliers = random.standard_normal((2000, 3)), random.random((2000, 5))
        with backend.scope():
            placed = backend.put_answers(data), backend.put(values)
            by_group = backend.get(backend.thin_of_groups(*placed, groups, 8))
            weighted = backend.get(backend.thin_under_multipliers(*placed, backend.put(multipliers)))
        z = data.sparse_indicator().toarray()
        close(by_group, np.einsum("ig,ic,ij->gcj", np.eye(8)[groups], values, z).reshape(8, -1), 1e-9)
        close(weighted, np.einsum("ir,ic,ij->rcj", multipliers, values, z).reshape(5, -1), 1e-11)


def check_fixed_point(backend):
    """A category whose weights are tiny keeps its digits, and the order of the rows changes no bit."""
    data, weights = made_up((4, 3, 5), 3000)
    weights = weights * np.array([1e-30, 1e-9, 1, 1e12])[data.codes[0]]
    order = np.random.default_rng(1).permutation(3000)
    with backend.scope():
        found, shuffled = (
            backend.get(backend.count(backend.put_answers(data.take(rows)), None, backend.put(weights[rows])))
            for rows in (np.arange(3000), order)
        )
    assert_allclose(found, PORTABLE.count(data, None, weights), rtol=1e-9)
    assert_array_equal(found, shuffled)


def check_orthonormal(backend):
    blocks = np.random.default_rng(2).standard_normal((4, 70, 5))
    blocks[1, :, 2], blocks[2, :, 3] = 0, blocks[2, :, 0]
    with backend.scope():
        found = backend.get(backend.orthonormal(backend.put(blocks)))
    close(found.mT @ found, np.broadcast_to(np.eye(5), (4, 5, 5)), 1e-13)
    close(found @ np.triu(found.mT @ blocks), blocks, 1e-13)
    close(found[0], np.linalg.qr(blocks[0]).Q, 1e-13)
