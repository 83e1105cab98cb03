"""Searches that run on the matrix itself, as numba kernels."""
