"""Sampling covariances by linearisation, with no resampling."""
