"""The mathematics, as pure functions of Array API arrays.

Every array has a leading batch axis: a fit is a batch of one, and a bootstrap a batch of many. A
vector over points is a column, (batch, points, 1), so that it scales the rows of a block of
vectors. Points that are supplementary, outside a subset or absent from a replicate are never cut
out; a mask gives them no weight, so all members of a batch have one shape.

Start with `simple` for the CA of a table, and with `burt` and then `multiple` for MCA.
"""
