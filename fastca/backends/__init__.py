"""What the Array API lacks: counting, gathering, random draws, sparse products and precision scopes.

`portable.Backend` does all of it in any Array API namespace. Its subclasses in `cpu`, `cuda` and
`jax` replace parts with faster ones. No other package imports JAX, CuPy or the compiled kernels.

Whether a table is sparse, and whether work stays on the host, is decided here too: see `counting`
and `matrices`.
"""
