"""Every compiled variant against the portable twin, and the twin against plain NumPy."""

import functools
import os
import signal
import threading

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse, stats
from support import answers, close

import fastca
from fastca.backends import cpu, draws, triangles
from fastca.backends.answers import Answers, code_type, fused_groups
from fastca.backends.cpu import histograms, kernels
from fastca.backends.cpu.plain import Indices, NumpyBackend
from fastca.backends.portable import Backend
from fastca.backends.short_tables import Shortening
from fastca.core import eigen
from fastca.core.problem import Plan
from fastca.readers.columns import Column
from fastca.readers.factors import row_labels
from fastca.resampling.schemes import Respondents

pytestmark = pytest.mark.own_backend
PORTABLE = NumpyBackend(1)
SHAPES = [(2, 3, 1, 7, 5, 2, 4), (256, 2), (300, 3, 9), (1, 1), (2,) * 19, (9,) * 25]
SIZES = [1, 63, 65, 8193, 32_769]


@pytest.fixture(params=[name for name in kernels.available() if name != "portable"])
def tuned(request):
    with kernels.forced(request.param):
        yield cpu.host(3)


def made_up(n_rows, levels):
    random = np.random.default_rng(n_rows)
    return Answers(np.array([random.integers(size, size=n_rows) for size in levels], code_type(levels)), levels)


def test_the_kernels_were_built():
    assert "generic" in kernels.available()


def test_the_portable_twin_is_z_transposed_w_z(random):
    data = made_up(5000, SHAPES[0])
    weights = random.random(5000)
    multipliers = random.integers(4, size=(5000, 2), dtype=np.uint8)
    z = np.hstack([np.eye(size)[codes] for size, codes in zip(data.levels, data.codes, strict=True)])
    assert_array_equal(PORTABLE.count(data, None, None)[0], z.T @ z)
    close(PORTABLE.count(data, multipliers, weights)[1], z.T * weights * multipliers[:, 1] @ z)
    close(PORTABLE.count_sparse(data, weights).toarray(), z.T * weights @ z)
    close(PORTABLE.gather(data, z.T @ z), z @ z.T @ z)


@pytest.mark.parametrize("levels", SHAPES, ids=str)
@pytest.mark.parametrize("most", [1, 256])
def test_numpys_histograms_give_the_product_of_indicator_matrices(levels, most, random, monkeypatch):
    monkeypatch.setattr(histograms, "cheapest_groups", lambda *_: fused_groups(levels, most))
    monkeypatch.setattr(histograms, "_ROWS_AT_ONCE", 300)
    data, weights, multipliers = made_up(700, levels), random.random(700), random.integers(4, size=(700, 9))
    for amounts in (None, None), (None, weights), (multipliers, None), (multipliers, weights):
        close(NumpyBackend(2).count(data, *amounts), Backend(np).count(data, *amounts))


@pytest.mark.parametrize("levels", [(3, 900, 2, 700, 40), (60_000, 65_535), (4, 5), (2000,)], ids=str)
@pytest.mark.parametrize("n_threads", [1, 2])
def test_numpys_sparse_table_is_the_product_of_indicator_matrices(levels, n_threads, random):
    data = made_up(5000, levels)
    z = data.sparse_indicator()
    for weights in (None, random.integers(-1, 3, 5000).astype(float)):
        expected = z.T @ (z if weights is None else z.multiply(weights[:, None]))
        found = NumpyBackend(n_threads).count_sparse(data, weights)
        assert found.has_canonical_format and found.nnz == expected.nnz and (found != expected).nnz == 0


@pytest.mark.parametrize("width", [1, 2, 7])
def test_numpys_products_with_a_long_sparse_table(width, random):
    matrix = sparse.random_array((900, 700), density=0.5, format="csr", random_state=random)
    table, x, y = NumpyBackend(2)._sparse_table(matrix), random.random((1, 700, width)), random.random((1, 900, width))
    close(table.times(x), matrix.toarray() @ x)
    close(table.transposed_times(y), matrix.toarray().T @ y)


def test_the_twins_tables_of_groups_are_lower_triangles(random):
    data, weights, groups = made_up(500, SHAPES[0]), random.random(500), random.integers(3, size=500)
    z = np.hstack([np.eye(size)[codes] for size, codes in zip(data.levels, data.codes, strict=True)])
    sums = np.ones((4, triangles.n_cells(data.n_crisp)))
    PORTABLE.count_groups(data, weights, groups, sums)
    for group, triangle in enumerate(sums):
        close(triangle[triangles.places(data.n_crisp)], 1 + z.T * (weights * (groups == group)) @ z)


@pytest.mark.parametrize("levels", SHAPES, ids=str)
@pytest.mark.parametrize(("n_rows", "n_groups"), [(1, 2), (65, 40), (70_001, 2)])
def test_tables_of_groups(tuned, levels, n_rows, n_groups, random):
    crisp, groups = made_up(n_rows, levels), random.integers(n_groups, size=n_rows)
    mixed = Answers(crisp.codes, levels, random.dirichlet([1, 1, 1], n_rows))
    for data, weights in (crisp, None), (crisp, random.random(n_rows)), (mixed, random.random(n_rows)):
        found, expected = np.ones((2, n_groups, triangles.n_cells(data.n_categories)))
        tuned.count_groups(data, weights, groups, found)
        PORTABLE.count_groups(data, weights, groups, expected)
        close(found, expected)
    with pytest.raises(ValueError, match="no such group"):
        tuned.count_groups(crisp, None, groups + n_groups, found)


@pytest.mark.parametrize("levels", SHAPES, ids=str)
@pytest.mark.parametrize("n_rows", SIZES)
def test_single_tables(tuned, levels, n_rows, random):
    data, weights = made_up(n_rows, levels), random.normal(size=n_rows).round(1)
    counted, weighed, out = (
        *(PORTABLE.count_sparse(data, own).toarray() for own in (None, weights)),
        np.empty((data.n_crisp,) * 2),
    )
    if max(levels) <= 256:
        for codes in (data.codes, data.codes.astype(np.uint16)):
            tuned.kernels.count_bits(tuple(codes), levels, out, 2)
            assert_array_equal(out, counted)
    for most in (4, 256):
        for own, expected in ((None, counted), (weights, weighed)):
            tuned.kernels.count_pairs(tuple(data.codes), levels, fused_groups(levels, most), own, out, 2)
            close(out, expected, 1e-11)
    assert_array_equal(tuned.count(data, None, None)[0], counted)
    assert_array_equal(tuned.count_sparse(data, None).toarray(), counted)
    close(tuned.count_sparse(data, weights).toarray(), weighed, 1e-11)
    table = random.random((data.n_crisp, 15))
    assert_array_equal(tuned.gather(data, table), PORTABLE.gather(data, table))


@pytest.mark.parametrize(
    ("n_rows", "levels", "n_replicates"),
    [(1, SHAPES[0], 2), (16_385, SHAPES[0], 33), (700, SHAPES[2], 9), (99, SHAPES[4], 1)],
)
def test_replicate_tables(tuned, n_rows, levels, n_replicates, random):
    data, drawn = made_up(n_rows, levels), random.integers(4, size=(n_rows, n_replicates), dtype=np.uint8)
    assert_array_equal(tuned.count(data, drawn, None), PORTABLE.count(data, drawn, None))
    for multipliers, weights in (
        (drawn, random.random(n_rows)),
        (drawn - 0.5, None),
        (drawn - 0.5, random.random(n_rows)),
    ):
        close(tuned.count(data, multipliers, weights), PORTABLE.count(data, multipliers, weights), 1e-11)


@pytest.mark.parametrize(("n_rows", "n_replicates"), [(1, 1), (4097, 13)])
def test_fuzzy_tables(tuned, n_rows, n_replicates, random):
    data = Answers(made_up(n_rows, SHAPES[2]).codes, SHAPES[2], random.dirichlet([1, 1, 1], n_rows))
    drawn, weights = random.integers(4, size=(n_rows, n_replicates), dtype=np.uint8), random.random(n_rows)
    for amounts in (None, None), (None, weights), (drawn, None), (drawn, weights):
        close(tuned.count(data, *amounts), PORTABLE.count(data, *amounts), 1e-11)
    assert_array_equal(tuned.count(data, drawn, weights)[:2], tuned.count(data, drawn[:, :2].copy(), weights))


@pytest.mark.parametrize("width", [1, 7, 75])
def test_sums_by_category(tuned, width, random):
    data, values = made_up(9001, SHAPES[2]), random.random((9001, width))
    close(PORTABLE.category_sums(data, values), data.sparse_indicator().T @ values)
    assert_array_equal(tuned.category_sums(data, values), PORTABLE.category_sums(data, values))


@pytest.mark.parametrize(("n_tables", "n_blocks"), [(1, 1), (3, 1), (1, 3), (3, 3)])
@pytest.mark.parametrize(("shape", "width"), [((1, 1), 1), ((7, 53), 7), ((601, 602), 4), ((9, 48), 13)])
def test_dense_products(tuned, n_tables, n_blocks, shape, width, random):
    tables, x = random.random((n_tables, *shape)), random.random((n_blocks, shape[1], width))
    close(tuned.table(tables).times(x), tables @ x, 1e-13)
    assert_array_equal(tuned.table(tables).times(x), PORTABLE.table(tables).times(x))


@pytest.mark.parametrize("size", [1, 8, 21])
def test_unpacking_triangles(tuned, size, random):
    packed = random.random((3, triangles.n_cells(size)))
    assert_array_equal(tuned.unpacked(packed, size), PORTABLE.unpacked(packed, size))


def test_quiet_rows_of_a_sparse_table(tuned):
    data = made_up(3000, (5000, 2000, 3))
    found = tuned.count_sparse(data, None)
    assert found.has_canonical_format and (found != PORTABLE.count_sparse(data, None)).nnz == 0


@pytest.mark.parametrize("levels", [(3, 900, 2, 700, 40), (900, 1000, 800, 700, 600), (4, 5)], ids=str)
def test_sparse_tables_in_many_runs(tuned, levels, random):
    """With small variables among the large, with none, and with nothing else."""
    data, weights = made_up(200_001, levels), random.integers(-1, 3, 200_001).astype(float)
    for own in (None, weights):
        found = tuned.count_sparse(data, own)
        assert found.has_canonical_format and (found != PORTABLE.count_sparse(data, own)).nnz == 0


def test_bit_columns_in_several_panels(tuned):
    data, out = made_up(9000, (7, 2, 30, 3) * 12), np.empty((504, 504))
    tuned.kernels.count_bits(tuple(data.codes), data.levels, out, 3)
    assert_array_equal(out, PORTABLE.count(data, None, None)[0])


def all_alike(n_rows, n_variables=3):
    return Answers((np.zeros(n_rows, np.uint8),) * n_variables, (2,) * n_variables)


@pytest.mark.parametrize(
    ("n_rows", "each"), [(257, 255), (258, 255), (16_384, 4), (65_537, 1), (2**32 // 255, 255), (2**32 // 255 + 1, 255)]
)
def test_the_lanes_of_replicates_do_not_overflow(tuned, n_rows, each):
    tables = tuned.count(all_alike(n_rows, 2), np.full((n_rows, 2), each, np.uint8), None)
    assert tables[:, 0, 2].tolist() == [n_rows * each] * 2


@pytest.mark.parametrize("n_rows", [255, 256, 65_536, 2**18 + 1, 2**19 + 1, 2**24 + 1])
def test_one_full_cell_does_not_overflow(tuned, n_rows):
    out, data = np.empty((6, 6)), all_alike(n_rows)
    tuned.kernels.count_bits(data.codes, data.levels, out, 2)
    assert out[0, 2] == n_rows and out[1, 3] == 0
    tuned.kernels.count_pairs(data.codes, data.levels, [[0], [1, 2]], None, out, 2)
    assert out[0, 2] == n_rows


def test_float32_in_the_portable_twin_does_not_overflow():
    assert PORTABLE.count(all_alike(2**24 + 1, 2), None, None)[0, 0, 2] == 2**24 + 1


def test_more_than_two_billion_answers():
    assert cpu.host().count(all_alike(2**25 + 1, 64), None, None)[0, 0, 126] == 2**25 + 1


def test_threefry_gives_its_published_vectors():
    vectors = [
        ((0, 0), (0, 0), (0x6B200159, 0x99BA4EFE)),
        ((0xFFFFFFFF,) * 2, (0xFFFFFFFF,) * 2, (0x1CB996FC, 0xBB002BE7)),
        ((0x13198A2E, 0x03707344), (0x243F6A88, 0x85A308D3), (0xC4923A9C, 0x483DF7A0)),
    ]
    for key, counter, expected in vectors:
        found = draws.threefry(tuple(np.array(key, np.uint32)[:, None]), *np.array(counter, np.uint32)[:, None])
        assert np.ravel(found).tolist() == list(expected)


@pytest.mark.parametrize("n_rows", [1, 2, 871, 16_384, 50_001])
def test_draws(tuned, n_rows):
    wanted = Respondents(7, n_rows).prepare(np.arange(5))
    drawn = tuned.draw(wanted)
    assert_array_equal(drawn, PORTABLE.draw(wanted))
    assert drawn.sum(axis=0).tolist() == [n_rows] * 5


def test_draws_are_multinomial():
    n_rows = 16_384 + 11
    drawn = cpu.host().draw(Respondents(1, n_rows).prepare(np.arange(400)))
    assert stats.chisquare(drawn.sum(axis=1)).pvalue > 0.001
    times = np.bincount(np.minimum(drawn.ravel(), 6))
    assert (
        stats.chisquare(times, np.diff([0, *stats.binom.cdf(range(6), n_rows, 1 / n_rows), 1]) * drawn.size).pvalue
        > 0.001
    )
    assert abs(drawn[-11:].sum(axis=0).var() / 11 - 1) < 0.25  # The small blocks vary as any rows do.


@pytest.mark.parametrize("kind", [np.int8, np.int16, np.int32, np.int64])
@pytest.mark.parametrize(
    "lookup",
    [np.arange(6, dtype=np.uint8), np.array([4, 300, 0, 9], np.uint16), np.arange(256, dtype=np.uint8)[::-1].copy()],
)
def test_recoding(tuned, kind, lookup, random):
    indices = random.integers(-6, 9, 1001).astype(kind)
    found, expected = np.empty((2, 1001), lookup.dtype)
    tuned.recode(indices, -3, lookup, found)
    PORTABLE.recode(indices, -3, lookup, expected)
    assert_array_equal(found, expected)
    assert_array_equal(found[indices == -2], lookup[1])


@pytest.mark.parametrize("kind", [np.int8, np.int16, np.int32, np.int64])
@pytest.mark.parametrize(
    "usual", [[0], [-3, -2, 4], range(-3, 90, 2), range(-3, 97)], ids=["one", "few", "many", "all"]
)
def test_a_value_that_occurs_once_is_found(tuned, kind, usual, random):
    columns = []
    for rare in (-128, -4, -3, -1, 5, 96, 97, 127):
        for row in (0, 4096, 20_000):
            indices = random.choice(usual, 20_001).astype(kind)
            indices[row] = rare
            columns.append(Indices(indices, -3, 100))
    columns.append(Indices(np.empty(0, kind), 0, 0))
    for column, found, twin in zip(columns, tuned.used_values(columns), PORTABLE.used_values(columns), strict=True):
        assert_array_equal(found, twin)
        assert set(np.flatnonzero(found)) == {
            i + 3 if -3 <= i < 97 else 100 for i in np.unique(column.indices).tolist()
        }


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string()], ids=str)
@pytest.mark.parametrize("n_others", [0, 70_000])
def test_strings_are_indexed_as_arrow_does_it(tuned, kind, n_others, random):
    lengths = [*range(1, 19), 40]
    words = ["x" * at + "y" + "x" * (n - at - 1) for n in lengths for at in range(n)] + ["a", "a\0", "é", None]
    cells = [*random.choice(words, 3000), *map(str, range(n_others)), "z"]
    whole = pa.array(cells, kind)
    pieces = pa.chunked_array([whole[:0], whole[:13], pa.array([None, ""], kind), whole[13:]])
    expected = [cell or "(missing)" for cell in pieces.to_pylist()]
    assert row_labels(Column("q", pieces, str)).tolist() == expected
    with kernels.forced("portable"):
        assert row_labels(Column("q", pieces, str)).tolist() == expected


@pytest.mark.parametrize(
    ("shape", "density"), [((900, 700), 0.15), ((9000, 200), 0.2), ((40, 9000), 0.5), ((50, 7), 0.05), ((3, 2), 0)]
)
@pytest.mark.parametrize("width", [1, 4, 15])
def test_sparse_products(tuned, shape, density, width, random):
    matrix = sparse.random_array(shape, density=density, format="csr", rng=random)
    x, y = random.random((1, shape[1], width)), random.random((1, shape[0], width))
    assert_array_equal(tuned.table(matrix).transposed_times(y), cpu.host(1).table(matrix).transposed_times(y))
    close(tuned.squared_table(matrix).times(x), PORTABLE.squared_table(matrix).times(x))
    close(tuned.table(matrix).times(x)[0], matrix @ x[0])
    close(tuned.table(matrix).transposed_times(y)[0], matrix.T @ y[0])
    close(tuned.squared_table(matrix).transposed_times(y), PORTABLE.squared_table(matrix).transposed_times(y))


@pytest.mark.parametrize("width", [1, 2, 7])
def test_a_basis_is_projected_out_of_long_vectors(tuned, width, random):
    basis = np.split(np.linalg.qr(random.standard_normal((1, 30_011, 11)))[0], [6, 7], axis=-1)
    block = random.standard_normal((1, 30_011, width))
    portable = eigen.without(block, basis, Plan(1, "krylov", None, None, 0.0, 1))
    for found, expected in zip(tuned.projection(block, basis), portable, strict=True):
        close(found, expected, 1e-12)


def test_threads_change_no_bit(monkeypatch, random):
    data, weights, results = answers(40_000, [9] * 12), random.random(40_000), []
    for threads in (1, 3, 8):
        monkeypatch.setattr(cpu, "thread_count", lambda threads=threads: threads)
        fit = fastca.mca(data, weights=weights)
        wide = fastca.mca(answers(40_000, [3000, 900, 5]), weights=weights)
        results.append([fit.rows.principal, fastca.bootstrap(fit, 70, seed=0).columns, wide.columns.principal])
    for other in results[1:]:
        for found, expected in zip(other, results[0], strict=True):
            assert_array_equal(found, expected)


def test_threads_follow_the_scheduler(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 4, 5, 9}, raising=False)
    for asked, expected in (("", 4), ("3", 3), ("2,1", 2), ("64", 4)):
        monkeypatch.setenv("OMP_NUM_THREADS", asked)
        assert cpu.host().threads == expected
    monkeypatch.setenv("OMP_NUM_THREADS", "many")
    with pytest.raises(fastca.InputError, match="OMP_NUM_THREADS"):
        cpu.host()


def test_ctrl_c_stops_a_kernel(tuned):
    """Left alone this call counts for minutes, and only then fills `out`."""
    data, out = all_alike(1 << 24, 600), np.full((1200, 1200), -1.0)
    threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        tuned.kernels.count_pairs(data.codes, data.levels, fused_groups(data.levels, 4), None, out, 2)
    assert (out == -1).all()


def test_a_variant_that_cannot_run_is_an_error(monkeypatch):
    monkeypatch.setattr(kernels, "available", lambda: ("generic", "portable"))
    with kernels.forced("avx512"), pytest.raises(fastca.InputError, match="cannot run here"):
        cpu.host()


@pytest.mark.parametrize(("compiler", "reason"), [(None, "no C.. compiler is on"), ("c++", "to see what failed")])
def test_an_install_without_kernels_says_so(monkeypatch, smoke, compiler, reason):
    monkeypatch.setattr(kernels.shutil, "which", lambda _: compiler)
    monkeypatch.setattr(kernels, "available", lambda: ("portable",))
    kernels._say_not_compiled.cache_clear()
    with pytest.warns(fastca.FastcaWarning, match=f"without its compiled kernels.*{reason}"):
        close(fastca.ca(smoke).total_inertia, 0.08518986, 1e-8)


def test_kernels_that_cannot_load_give_the_portable_code_and_the_reason(monkeypatch, smoke):
    def refusing(name):
        raise ImportError("libstdc++.so.6: version GLIBCXX_3.4.30 not found")

    monkeypatch.setattr(kernels, "import_module", refusing)
    monkeypatch.setattr(kernels, "_cannot_load", {})
    for name in ("module_of", "available", "_say_not_compiled"):
        monkeypatch.setattr(kernels, name, functools.cache(getattr(kernels, name).__wrapped__))
    with kernels.forced("portable"):
        close(fastca.ca(smoke).total_inertia, 0.08518986, 1e-8)
    with pytest.warns(fastca.FastcaWarning, match="portable code.*cannot be loaded .*GLIBCXX_3.4.30"):
        close(fastca.ca(smoke).total_inertia, 0.08518986, 1e-8)


@pytest.mark.parametrize("levels", SHAPES, ids=str)
@pytest.mark.parametrize(("n_rows", "n_values"), [(1, 1), (300, 5), (70_000, 2), (5000, 13)])
def test_thin_tables(tuned, levels, n_rows, n_values, random):
    data, values, groups = (
        made_up(n_rows, levels),
        random.normal(size=(n_rows, n_values)),
        random.integers(7, size=n_rows),
    )
    multipliers = list(random.random((6, n_rows)))
    for weights in (None, random.random(n_rows)):
        found, expected = np.ones((2, 9, n_values * data.n_crisp + 3))
        tuned.count_thin_groups(data, values, weights, groups, found)
        PORTABLE.count_thin_groups(data, values, weights, groups, expected)
        close(found, expected)
        of_first = values * ((groups == groups[0]) * (1 if weights is None else weights))[:, None]
        close(expected[groups[0], :-3] - 1, (data.sparse_indicator().T @ of_first).T.ravel())
        close(*(each.count_thin_weighted(data, values, weights, multipliers) for each in (tuned, PORTABLE)))


@pytest.mark.parametrize("per_stratum", [[1], [2, 1, 1, 7], [1024], [3] * 500, [3_000_000]], ids=len)
def test_clusters_are_drawn_as_numpy_draws_them(tuned, per_stratum):
    """The last has so many that some numbers are rejected."""
    for seed in (0, 2**70 + 1):
        given = seed, np.array(per_stratum), np.array([0, 5, 2**33])
        assert_array_equal(tuned.draw_clusters(*given), PORTABLE.draw_clusters(*given))


@pytest.mark.parametrize("levels", SHAPES, ids=str)
def test_levels_that_were_left_out_are_restored(tuned, levels, random):
    """The last group has one row, so it lacks most of the levels that are left out."""
    shares = random.dirichlet([1, 1, 1], 200)
    data, packed = (
        Answers(made_up(200, levels).codes, levels, shares),
        np.zeros((3, triangles.n_cells(sum(levels) + 3))),
    )
    PORTABLE.count_groups(data, random.random(200), np.append(np.arange(199) % 2, 2), packed)
    shortening, expected = Shortening.of(levels, packed), PORTABLE.unpacked(packed, data.n_categories)
    for backend in (tuned, PORTABLE):
        found = backend.restored(shortening.shortened(packed), shortening)
        close(found, expected, 1e-12)
        assert_array_equal(found.any(axis=-1), expected.any(axis=-1))
