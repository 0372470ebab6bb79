"""The CUDA kernels: how they are launched, and the CuPy backend, which runs them."""
