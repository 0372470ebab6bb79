"""`ca` and `mca`, and their frozen results."""
