"""CUDA kernels and their CuPy launchers. Each has a numba twin under `heuristics`."""
