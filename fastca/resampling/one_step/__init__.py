"""Replicates that are one correction of the fit, and exact ones that repeat that correction.

The mathematics is in `core.one_step`, `core.thin` and `core.stepping`. Here `steps` says what a kind of fit must give,
`surveys` and `tables` give it, and `counting` is the pass that makes the thin tables.
"""
