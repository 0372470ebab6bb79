"""Frames and files to raw columns, and to two-way tables.

Any input is a list of parts (`inputs`), and a part gives batches of raw columns (`columns`). A column
is then known by its distinct values (`factors`) or as numbers (`numbers`). Each file format has a
module in `files`.
"""
