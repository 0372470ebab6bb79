"""Raw values to levels and codes.

The `rules` of an analysis say what is missing and what is recoded. `variables` applies them to a batch of
raw columns, and gives a chunk of codes with the levels that those rows happen to have (`chunks`).
"""
