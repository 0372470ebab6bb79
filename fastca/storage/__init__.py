"""Saving and loading.

A result is first described as a record of its fields (`records`), which goes into an `.npz` file (`archive`, `saving`)
or into a pickle (`pickles`). `migrations` alone knows the older formats, with `first_pickles` and `corrections`.
"""
