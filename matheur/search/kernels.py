"""How matheur's own numba kernels are compiled, and how their work is cut into slices.

These decorators trade safety for speed, and rely on numba's internals, which is why numba has an
upper pin. Users' functions never pass through them.

numba's disk cache misses edits in other files. After editing a helper that kernels in other files
call, delete the `__pycache__` folders.
"""

import gc
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.types.misc import unliteral

from matheur.core.clock import COMPILATION

R = TypeVar("R")

# Kernels are compiled with fast-math, under which infinities are undefined; this stands in.
HUGE = 1e200
# Simple operations in one call of a kernel: some tens of milliseconds, after which Ctrl-C is seen.
SLICE_WORK = 50_000_000
_OPTIONS = {"nogil": True, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[..., R], **extra: Any) -> Callable[..., R]:
    """Compile a function that Python or other kernels call. It releases the GIL, and is cached."""
    options = _OPTIONS | extra
    try:
        return _plainly_typed(numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # Neither the installation nor the user's cache folder can be written.
        return _plainly_typed(numba.njit(**options)(function))


def kernel_no_alloc(function: Callable[..., R]) -> Callable[..., R]:
    """A kernel that makes no arrays.

    It skips reference counting, which can cost more than a small function's work.
    """
    return kernel(function, _nrt=False)


def kernel_helper(function: Callable[..., R], **extra: Any) -> Callable[..., R]:
    """A function that makes no arrays, and that is compiled only for the kernels that call it.

    It has no way in from Python, and no machine code of its own, which saves most of its time.
    """
    options = {"no_cpython_wrapper": True, "_nrt": False, "pipeline_class": _HelperCompiler}
    dispatcher = numba.njit(**options, **_OPTIONS, **extra)(function)
    if isinstance(dispatcher, CPUDispatcher):
        dispatcher.__class__ = _Helper
    return _plainly_typed(dispatcher)


def kernel_inline(function: Callable[..., R]) -> Callable[..., R]:
    """A helper whose body replaces each call, which would copy every array of every named tuple."""
    return kernel_helper(function, forceinline=True)


class _Helper(CPUDispatcher):
    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        """From Python it runs as plain Python: entering the compiled code would crash."""
        # Compiled integers wrap round in silence, and the random numbers rely on that.
        with np.errstate(over="ignore"):
            return self.py_func(*arguments, **keywords)


class _HelperLibrary(JITCodeLibrary):
    """Code that is only ever linked into a kernel, and optimised there."""

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None)

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _HelperCompiler(Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _HelperLibrary(self.state.targetctx.codegen(), "helper")


def _plainly_typed(dispatcher: Any) -> Any:
    """numba would compile a kernel once more for each constant that another kernel passes to it."""
    template = getattr(dispatcher, "get_call_template", None)
    if template is not None:

        def without_literals(arguments: Any, keywords: Any) -> Any:
            return template(tuple(map(unliteral, arguments)), keywords)

        dispatcher.get_call_template = without_literals
    return dispatcher


def slices(count: int, work_each: float, limit: float | None = None) -> Iterator[tuple[int, int]]:
    """Ranges that cover `count` items, each short enough for one call of a kernel."""
    work = SLICE_WORK if limit is None else limit
    step = max(1, int(work / max(1, work_each)))
    return ((start, min(count, start + step)) for start in range(0, count, step))


def is_cached(function: Any) -> bool:
    """Whether a kernel has been compiled, in this process or in an earlier one."""
    if not isinstance(function, CPUDispatcher) or function.signatures:
        return True
    files = getattr(function._cache, "_cache_file", None)
    return files is not None and bool(files._load_index())


def load_compiler() -> None:
    """Load numba ahead of a run. Else the first call of a kernel does, even of a cached one."""
    cpu_target.target_context.refresh()


class _CompilationListener(event.Listener):
    """Stops every run's clock while numba compiles.

    It also pauses the garbage collector, whose rounds would take a tenth of that time.
    """

    def __init__(self) -> None:
        # For each compilation under way. numba's lock lets only one thread compile at a time.
        self._was_collecting: list[bool] = []

    def on_start(self, _: Any) -> None:
        COMPILATION.start()
        self._was_collecting.append(gc.isenabled())
        gc.disable()

    def on_end(self, _: Any) -> None:
        if self._was_collecting and self._was_collecting.pop():
            gc.enable()
        COMPILATION.stop()


event.register("numba:compile", _CompilationListener())
