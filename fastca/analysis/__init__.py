"""`ca` (in `simple`), `mca` (in `multiple`), and their results.

A result that users hold is a `fit.Fit`. All that the packages above may know of it is its
`state.FitState`, which `fit.state_of` gives.
"""
