"""Resampling, regions, tests and influence.

A scheme (`schemes`, `table_schemes`) says what replicate r is. A job (`jobs`) turns a batch of
replicates into tables, and `refit` turns tables into aligned coordinates. `running` spreads the
batches over threads or devices, and `cluster` over Dask workers.
"""
