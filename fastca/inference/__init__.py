"""What replicates and formulas say about a fit: regions, intervals, tests, and the cautions that go with them."""
