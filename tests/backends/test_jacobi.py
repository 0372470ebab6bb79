"""Block Jacobi against LAPACK."""

import array_api_strict
import numpy as np
import pytest
from support import STRICT, close

from fastca.backends.devices import jacobi

pytestmark = pytest.mark.own_backend


@pytest.mark.parametrize("size", [32, 33, 64, 97, 230])
def test_it_finds_every_eigenpair_from_small_problems(size, monkeypatch):
    random, sizes, eigh = np.random.default_rng(size), set(), array_api_strict.linalg.eigh
    spectra = [random.normal(size=size), np.arange(size) // 7 - 2.0, 0.5 ** np.arange(size) * 1e-9, np.zeros(size)]
    bases = np.linalg.qr(random.normal(size=(4, size, size))).Q
    matrices = bases * np.array(spectra)[:, None] @ bases.mT
    monkeypatch.setattr(array_api_strict.linalg, "eigh", lambda x: (sizes.add(x.shape[-1]), eigh(x))[1])
    found = jacobi.eigh(array_api_strict.asarray(matrices, device=STRICT["device"]))
    values, vectors = (np.from_dlpack(array, device="cpu") for array in found)
    scales = np.abs(spectra).max(axis=1, keepdims=True) + 1e-300
    assert sizes == {32}
    close(values / scales, np.sort(spectra) / scales, 1e-12)
    close(vectors.mT @ vectors, np.broadcast_to(np.eye(size), matrices.shape), 1e-12)
    close(matrices @ vectors / scales[..., None], vectors * (values / scales)[:, None], 1e-12)
