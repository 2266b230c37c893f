"""The JIT flags, in one place.

Kernels allocate nothing, so numba's reference counting is off: its atomic updates would
otherwise be fought over by the threads. There is no fastmath, so NaN keeps its meaning and
every sum keeps its order.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.types.misc import unliteral

from grainlab.compiled.cache import cache_folder
from grainlab.compiled.link_only import KernelCompiler, LinkOnlyCompiler

_FLAGS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_CALLED_BY_KERNELS = {"no_cpython_wrapper": True, "pipeline_class": LinkOnlyCompiler}
_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # a few megabytes; Python's usual is 700 to 2,000
_declared: list[Any] = []


class _OptionalCache(FunctionCache):
    """A full disk or a damaged entry costs a compilation, not the run."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling can raise anything
            self._quietly(self.flush)
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        self._quietly(super().save_overload, sig, data)

    @staticmethod
    def _quietly(write: Callable[..., None], *arguments: Any) -> None:
        try:
            write(*arguments)
        except OSError:
            return


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """The compiler makes millions of objects, and Python's collector would keep going over them."""
    with global_compiler_lock:  # so that two threads cannot restore each other's threshold
        usual = gc.get_threshold()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        try:
            yield
        finally:
            gc.set_threshold(*usual)


def _declare[F: Callable[..., Any]](function: F, **flags: Any) -> Any:
    dispatcher = numba.njit(**_FLAGS, **flags)(function)
    # Left alone, numba compiles a function again for each constant that it is called with.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: template(tuple(map(unliteral, args)), kws)
    _declared.append(dispatcher)
    return dispatcher


def kernel[F: Callable[..., Any]](function: F) -> F:
    """Compile a function that Python calls, and cache it on disk."""
    dispatcher = _declare(function, pipeline_class=KernelCompiler)
    if (folder := cache_folder()) is not None:
        # The folder is read when the cache is made, so other numba code keeps its own.
        previous = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            dispatcher._cache = _OptionalCache(function)  # noqa: SLF001  (numba has no setter)
        finally:
            numba.config.CACHE_DIR = previous
    dispatcher.compile = _collecting_seldom()(dispatcher.compile)
    return dispatcher


def routine[F: Callable[..., Any]](function: F) -> F:
    """Compile a large function that only kernels call."""
    return _declare(function, **_CALLED_BY_KERNELS)


def inline[F: Callable[..., Any]](function: F) -> F:
    """Compile a small function that only kernels call, into its callers."""
    return _declare(function, **_CALLED_BY_KERNELS, forceinline=True)


@contextmanager
def watching_compilation(report: Callable[[float], None]) -> Iterator[None]:
    """Call `report` with the share of functions compiled, each time one is."""

    class Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            self.on_end(started)

        def on_end(self, ended: Any) -> None:
            if any(ended.data["dispatcher"] is function for function in _declared):
                report(sum(bool(function.overloads) for function in _declared) / len(_declared))

    with event.install_listener("numba:compile", Listener()):
        yield
