"""JAX: compiled, on any of its devices, and in float64 whatever the caller's setting."""
