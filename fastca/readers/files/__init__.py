"""Readers, one for each family of formats, and atomic writing."""
