"""Replicates and permutations: how each is drawn, and how it is refitted and aligned.

A scheme (`schemes`, `table_schemes`) says what replicate r is. A resampler (`resamplers`) turns a batch of
replicates into tables, and `refit` turns tables into coordinates on the fit's map.
"""
