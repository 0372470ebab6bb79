"""Whole runs of the bootstrap, with their shards and checkpoints.

A run resamples, builds a result, and saves and loads it as it goes, so it stands above all three.
"""
