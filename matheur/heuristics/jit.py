"""How kernels are compiled, and how their work is cut into slices.

numba's disk cache misses edits in other files, so a kernel calls only helpers in its own file or folder, and the
random numbers here. After editing a helper that other files call, delete the `__pycache__` folders.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.core.registry import cpu_target
from numba.core.types.misc import unliteral

from matheur.core.arrays import Ints
from matheur.core.clock import COMPILATION

R = TypeVar("R")

# Kernels are compiled with fast-math, under which infinities are undefined; this stands in for them.
HUGE = 1e200
# Simple operations in one call of a kernel: some tens of milliseconds, after which Ctrl-C is seen.
SLICE_WORK = 50_000_000
_OPTIONS = {"nogil": True, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[..., R], **extra: Any) -> Callable[..., R]:
    options = _OPTIONS | extra
    try:
        return _plainly_typed(numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # Neither the installation nor the user's cache folder can be written.
        return _plainly_typed(numba.njit(**options)(function))


def _plainly_typed(dispatcher: Any) -> Any:
    """numba would compile a kernel once more for each constant that another kernel passes to it."""
    if template := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda args, keywords: template(tuple(map(unliteral, args)), keywords)
    return dispatcher


def lean(function: Callable[..., R]) -> Callable[..., R]:
    """A kernel that makes no arrays. It skips reference counting, which can cost more than a small helper's work."""
    return kernel(function, _nrt=False)


def inner(function: Callable[..., R]) -> Callable[..., R]:
    """A lean kernel that only kernels may call. Without a way in from Python it compiles in a third of the time."""
    return _plainly_typed(numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function))


def random_state(rng: np.random.Generator) -> Ints:
    return rng.integers(1, 2**63, 1, dtype=np.uint64)


@inner
def uniform(state: Ints) -> float:
    """A number from [0, 1), by Knuth's 64-bit linear congruence."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(state[0] >> np.uint64(11)) * 2.0**-53


@inner
def below(state: Ints, count: int) -> int:
    return int(uniform(state) * count)


def slices(count: int, work_each: float, limit: float | None = None) -> Iterator[tuple[int, int]]:
    """Ranges that cover `count` items, each short enough for one call of a kernel."""
    step = max(1, int((SLICE_WORK if limit is None else limit) / max(1, work_each)))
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
