"""What this process shares with others: its control group's limits, and the BLAS library's threads."""
