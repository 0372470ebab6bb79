"""The work of the GPU paths, counted with no GPU, and the least time that it could take on one."""
