"""The routines of cuBLAS, cuSOLVER and cuSPARSE that CuPy calls for fastca, by NumPy and SciPy.

Arguments have the order and the names of NVIDIA's manuals. Those after the last that is needed are left out.
One that is a C int is annotated as `int`; the rest are addresses, or 64 bits wide. Matrices are laid out by column.
"""

import ctypes
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from . import counts, memory

BY_NAME: dict[str, Callable] = {}
_FLOAT_TYPES = {0: "f4", 1: "f8"}  # cudaDataType
_INDEX_TYPES = {2: "i4", 3: "i8"}  # cusparseIndexType_t
_WORKSPACE = 16


def routine(function):
    BY_NAME[function.__name__] = function
    return function


def vector(address, length, kind="f8"):
    assert length == 0 or memory.device_of(address) == memory.current_device(), "not memory of the current device"
    return np.frombuffer((ctypes.c_char * (length * np.dtype(kind).itemsize)).from_address(address), kind)


def matrix(address, n_rows, n_columns, leading, transposed=0, kind="f8"):
    if transposed:
        return matrix(address, n_columns, n_rows, leading, kind=kind).T
    assert leading >= n_rows, "the leading dimension is too short"
    cells = vector(address, leading * (n_columns - 1) + n_rows, kind)
    return np.lib.stride_tricks.as_strided(cells, (n_rows, n_columns), (cells.itemsize, leading * cells.itemsize))


def _scalar(address, kind="f8"):
    """On the host."""
    return (ctypes.c_double if kind == "f8" else ctypes.c_float).from_address(address).value


def _answer(address, value, kind=ctypes.c_int):
    kind.from_address(address).value = value


def _update(target, alpha, new, beta):
    """With a beta of 0 the target is not read, and may hold NaN."""
    target[:] = alpha * new + (beta * target if beta else 0)


# cuBLAS


def _product(transa, transb, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc, kind="f8"):
    for work in counts.in_progress:
        work.multiplications += m * n * k
    product = matrix(a, m, k, lda, transa, kind) @ matrix(b, k, n, ldb, transb, kind)
    _update(matrix(c, m, n, ldc, kind=kind), _scalar(alpha, kind), product, _scalar(beta, kind))


# fmt: off
@routine
def cublasDgemm_v2(handle, transa: int, transb: int, m: int, n: int, k: int, alpha, a, lda: int, b, ldb: int,
                   beta, c, ldc: int):
    _product(transa, transb, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)


@routine
def cublasGemmEx(handle, transa: int, transb: int, m: int, n: int, k: int, alpha, a, a_type: int, lda: int,
                 b, b_type: int, ldb: int, beta, c, c_type: int, ldc: int):
    _product(transa, transb, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc, _FLOAT_TYPES[c_type])


@routine
def cublasGemmStridedBatchedEx(handle, transa: int, transb: int, m: int, n: int, k: int, alpha,
                               a, a_type: int, lda: int, stride_a, b, b_type: int, ldb: int, stride_b,
                               beta, c, c_type: int, ldc: int, stride_c, count: int):
    assert _FLOAT_TYPES[c_type] == "f8"
    for i in range(count):
        at_a, at_b, at_c = a + 8 * i * stride_a, b + 8 * i * stride_b, c + 8 * i * stride_c
        _product(transa, transb, m, n, k, alpha, at_a, lda, at_b, ldb, beta, at_c, ldc)


@routine
def cublasDgemmBatched(handle, transa: int, transb: int, m: int, n: int, k: int, alpha, a, lda: int, b, ldb: int,
                       beta, c, ldc: int, count: int):
    for at_a, at_b, at_c in zip(*(vector(addresses, count, "u8").tolist() for addresses in (a, b, c)), strict=True):
        _product(transa, transb, m, n, k, alpha, at_a, lda, at_b, ldb, beta, at_c, ldc)


@routine
def cublasDgeam(handle, transa: int, transb: int, m: int, n: int, alpha, a, lda: int, beta, b, ldb: int, c, ldc: int):
    second = _scalar(beta) * matrix(b, m, n, ldb, transb) if _scalar(beta) else 0
    matrix(c, m, n, ldc)[:] = _scalar(alpha) * matrix(a, m, n, lda, transa) + second


# cuSOLVER


def _eigh(uplo, n, a, lda, w):
    table = matrix(a, n, n, lda)
    assert np.isfinite(table).all(), "an eigensolver was given NaN"
    vector(w, n)[:], table[:] = np.linalg.eigh(table, "LU"[uplo])


@routine
def cusolverDnXsyevd(handle, params, jobz: int, uplo: int, n, a_type: int, a, lda, w_type: int, w, compute_type: int,
                     device_buffer, device_bytes, host_buffer, host_bytes, info):
    _eigh(uplo, n, a, lda, w)
    vector(info, 1, "i4")[:] = 0


@routine
def cusolverDnXsyevd_bufferSize(handle, params, jobz: int, uplo: int, n, a_type: int, a, lda, w_type: int, w,
                                compute_type: int, device_bytes, host_bytes):
    _answer(device_bytes, 16 * n * n, ctypes.c_size_t)  # as much as LAPACK's dsyevd takes
    _answer(host_bytes, _WORKSPACE, ctypes.c_size_t)


@routine
def cusolverDnDsyevjBatched(handle, jobz: int, uplo: int, n: int, a, lda: int, w, work, lwork: int, info, params,
                            count: int):
    for counted in counts.in_progress:
        counted.largest_batched = max(counted.largest_batched, n)
    for i in range(count):
        _eigh(uplo, n, a + 8 * i * n * n, lda, w + 8 * i * n)
    vector(info, count, "i4")[:] = 0


@routine
def cusolverDnDgesvdjBatched(handle, jobz: int, m: int, n: int, a, lda: int, s, u, ldu: int, v, ldv: int,
                             work, lwork: int, info, params, count: int):
    assert max(m, n) <= 32, "the batched SVD takes at most 32 rows and columns"
    for i in range(count):
        left, values, right = np.linalg.svd(matrix(a + 8 * i * m * n, m, n, lda))
        matrix(u + 8 * i * m * m, m, m, ldu)[:] = left
        vector(s + 8 * i * values.size, values.size)[:] = values
        matrix(v + 8 * i * n * n, n, n, ldv)[:] = right.T
    vector(info, count, "i4")[:] = 0


@routine
def cusolverDnDgesvd(handle, jobu: int, jobvt: int, m: int, n: int, a, lda: int, s, u, ldu: int, vt, ldvt: int,
                     work, lwork: int, rwork, info):
    assert m >= n, "this SVD takes no wide matrix"
    table, jobs = matrix(a, m, n, lda), chr(jobu & 255) + chr(jobvt & 255)
    left, vector(s, n)[:], matrix(vt, n, n, ldvt)[:] = np.linalg.svd(table, full_matrices=jobs == "AA")
    (table if jobs == "OS" else matrix(u, *left.shape, ldu))[:] = left
    vector(info, 1, "i4")[:] = 0
# fmt: on


@routine
def cusolverDnDgeqrf(handle, m: int, n: int, a, lda: int, tau, work, lwork: int, info):
    table = matrix(a, m, n, lda)
    table[:], vector(tau, min(m, n))[:] = lapack.dgeqrf(table)[:2]
    vector(info, 1, "i4")[:] = 0


@routine
def cusolverDnDorgqr(handle, m: int, n: int, k: int, a, lda: int, tau, work, lwork: int, info):
    table = matrix(a, m, n, lda)
    table[:] = lapack.dorgqr(table, vector(tau, k))[0]
    vector(info, 1, "i4")[:] = 0


# cuSPARSE. A descriptor is the number of a matrix that views the device's memory.

_descriptors: dict[int, object] = {}


def _describe(address, table):
    _descriptors[id(table)] = table
    _answer(address, id(table), ctypes.c_size_t)


@routine
def cusparseCreateCsr(descriptor, m, n, n_cells, starts, columns, values, start_type: int, column_type: int):
    assert start_type == column_type, "cuSPARSE wants one type of index"
    kind = _INDEX_TYPES[column_type]
    arrays = vector(values, n_cells), vector(columns, n_cells, kind), vector(starts, m + 1, kind)
    _describe(descriptor, sparse.csr_array(arrays, shape=(m, n)))


@routine
def cusparseCreateDnMat(descriptor, m, n, leading, values):
    _describe(descriptor, matrix(values, m, n, leading))


@routine
def cusparseSpMM(handle, transa: int, transb: int, alpha, a, b, beta, c):
    left, right, target = (_descriptors[descriptor] for descriptor in (a, b, c))
    _update(target, _scalar(alpha), (left.T if transa else left) @ (right.T if transb else right), _scalar(beta))


@routine
def cusparseSpMM_bufferSize(handle, transa, transb, alpha, a, b, beta, c, compute_type, algorithm, size):
    _answer(size, _WORKSPACE, ctypes.c_size_t)


@routine
def cusparseCsr2cscEx2(handle, m: int, n: int, n_cells: int, values, starts, columns, new_values, new_starts, rows):
    arrays = vector(values, n_cells), vector(columns, n_cells, "i4"), vector(starts, m + 1, "i4")
    by_column = sparse.csr_array(arrays, shape=(m, n)).tocsc()
    vector(new_values, n_cells)[:], vector(rows, n_cells, "i4")[:] = by_column.data, by_column.indices
    vector(new_starts, n + 1, "i4")[:] = by_column.indptr


@routine
def cusparseCsr2cscEx2_bufferSize(*arguments):
    _answer(arguments[14], _WORKSPACE, ctypes.c_size_t)


# Questions with fixed answers


def _answering(position: int, value: int) -> Callable:
    """A routine whose argument at this position is the address for an int."""
    return lambda *arguments: _answer(arguments[position], value)


for _name, _position in {"syevjBatched": 7, "gesvdjBatched": 11, "gesvd": 3, "geqrf": 5, "orgqr": 7}.items():
    BY_NAME[f"cusolverDnD{_name}_bufferSize"] = _answering(_position, _WORKSPACE)
BY_NAME |= {
    "cublasGetVersion_v2": _answering(1, 130000),
    "cusparseGetVersion": _answering(1, 12603),
    "cublasGetPointerMode_v2": _answering(1, 0),
    "cublasGetMathMode": _answering(1, 0),
}


@routine
def cusolverGetProperty(part: int, value):
    _answer(value, (12, 0, 4)[part])
