"""The respondents: the roles of their columns, their weights and design, and the passes over them.

`first_pass` counts the Burt table, and leaves a `respondents.Sample`, over which later passes run.
"""
