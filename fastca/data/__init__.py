"""Frames and files to codes and labels. All checking of data happens here, once.

Any input is a list of parts (`parts`), which give batches of raw columns (`columns`). A batch is
encoded as a chunk of codes with levels of its own (`encoding`, `chunks`), and the chunks' Burt
tables are summed by label (`tally`). What is left is a sample that can be read again (`sample`).
"""
