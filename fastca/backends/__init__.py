"""What the Array API lacks: counting, gathering, random draws, sparse products and precision scopes.

`portable.Backend` does all of it in any Array API namespace. Its subclasses replace parts with
faster ones. No other package imports JAX, CuPy or the compiled kernels.
"""
