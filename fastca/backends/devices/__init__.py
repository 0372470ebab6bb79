"""What the CuPy and JAX backends share: fused variables, sums in fixed point, and a device's memory."""
