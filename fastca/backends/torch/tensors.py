"""Tensors as users have them: with gradients, in narrow types, or sparse."""

from typing import Any

import numpy as np
import torch


def to_host(tensor: Any) -> Any:
    """A NumPy array, or a SciPy one if it is sparse."""
    tensor = tensor.detach()
    if tensor.layout == torch.strided:
        is_unknown_to_numpy = tensor.is_floating_point() and tensor.dtype not in (torch.float16, torch.float64)
        return (tensor.float() if is_unknown_to_numpy else tensor).numpy(force=True)
    from scipy.sparse import csr_array

    cells = tensor.to_sparse_coo().coalesce()
    if cells.sparse_dim() != 2 or cells.dense_dim():
        return to_host(cells.to_dense())
    places = tuple(np.asarray(to_host(cells.indices())))
    return csr_array((to_host(cells.values()).astype(float), places), shape=tuple(cells.shape))


def beside(tensor: Any, array: np.ndarray) -> Any:
    """The array on the tensor's device. Apple's GPUs can hold it only in single precision."""
    return torch.tensor(array, dtype=torch.float32 if tensor.is_mps else None, device=tensor.device)
