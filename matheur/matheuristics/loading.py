"""Whether the compiled searches can start at once, or must be compiled first."""


def is_compiled() -> bool:
    """True if numba's cache holds the kernel that every search calls first. This loads numba."""
    from matheur.matheuristics.presolve.tightening import propagate_rows
    from matheur.search.kernels import is_cached

    return is_cached(propagate_rows)
