"""How kernels are compiled, and how their work is cut into slices.

numba's disk cache misses edits in other files, so a kernel calls only helpers in its own file.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.core.registry import cpu_target

from matheur.core.clock import COMPILATION

R = TypeVar("R")

# Kernels are compiled with fast-math, under which infinities are undefined; this stands in for them.
HUGE = 1e200
# Simple operations in one call of a kernel: some tens of milliseconds, after which Ctrl-C is seen.
SLICE_WORK = 50_000_000


def kernel(function: Callable[..., R]) -> Callable[..., R]:
    options = {"nogil": True, "fastmath": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the installation nor the user's cache folder can be written.
        return numba.njit(**options)(function)


def slices(count: int, work_each: float) -> Iterator[tuple[int, int]]:
    """Ranges that cover `count` items, each short enough for one call of a kernel."""
    step = max(1, int(SLICE_WORK / max(1, work_each)))
    return ((start, min(count, start + step)) for start in range(0, count, step))


def load_compiler() -> None:
    """numba loads most of itself at the first call of a kernel, even a cached one; this does it ahead of a run."""
    cpu_target.target_context.refresh()


class _CompilationListener(event.Listener):
    def on_start(self, _: Any) -> None:
        COMPILATION.start()

    def on_end(self, _: Any) -> None:
        COMPILATION.stop()


event.register("numba:compile", _CompilationListener())
