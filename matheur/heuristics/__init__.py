"""Searches in numba: Python drivers around short kernels."""
