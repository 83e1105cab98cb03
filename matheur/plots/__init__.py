"""A picture for each kind of solution, and for traces."""
