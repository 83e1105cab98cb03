"""What users call: read, solve, compare, check, plot. Names no problem."""
