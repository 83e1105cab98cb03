"""MIP-neighbourhood search, relax-and-fix and the Pareto sweep. They see a matrix, and know no problem."""
