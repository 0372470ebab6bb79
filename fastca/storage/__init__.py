"""Saving and loading.

A result is first described as a record: plain values and arrays, under keys that belong to the format and
never change with the code (`fits`, `samples`, `records`). A record goes into an `.npz` file (`archive`,
`saving`) or into a pickle (`pickles`). `first_pickles` reads the pickles that had no record.
"""
