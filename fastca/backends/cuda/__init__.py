"""The CUDA kernels: how they are launched, and CuPy, which runs them."""
