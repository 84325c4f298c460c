"""The two ways to run a kernel: as it is, on numpy, or as machine code."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any

from capability_monitor.kernels.lanes import WIDTH, Function

BUILD_LISTENERS: list[Callable[[], None]] = []  # each is called when a kernel is not in the cache, and is being built
NO_NUMBA = (
    "numba is not installed, so the slow back end is in use. For the fast one, run: "
    "PIP_BREAK_SYSTEM_PACKAGES=1 pip install --user numba "
    "\"numpy==$(python3 -c 'import numpy; print(numpy.__version__)')\""
)


@cache
def has_compiler() -> bool:
    """Say whether the compiled back end can be used here."""
    try:
        import capability_monitor.kernels.jit  # noqa: F401, PLC0415 - importing numba takes a moment
    except ImportError:
        return False
    return True


@cache
def fastest_backend() -> str:
    """Return the fastest back end that is installed. If that is the slow one, say once how to get the other."""
    if not has_compiler():
        warnings.warn(NO_NUMBA, stacklevel=1)
    return "compiled" if has_compiler() else "pinocchio"


def offline_backend(chosen: str) -> str:
    """Return the back end for work that can wait for the compiler."""
    return fastest_backend() if chosen == "auto" else chosen


class Runner(dict[Any, Any]):
    """`run[kernel]` is a kernel as one back end runs it. Machine code is built or loaded at its first call.

    Later calls skip numba's dispatch, which costs more than many a kernel. So every call of a kernel through one
    runner must pass the same kinds of record, and arrays of the same dimension in C order.
    """

    def __init__(self, backend: str) -> None:
        self._is_compiled = backend == "compiled"
        self.width = WIDTH if self._is_compiled else None  # of lanes

    if TYPE_CHECKING:

        def __getitem__(self, function: Function) -> Function: ...

    def __missing__(self, function: Callable[..., Any]) -> Callable[..., Any]:
        if not self._is_compiled:
            return function
        from capability_monitor.kernels.jit import machine_code  # noqa: PLC0415 - the other back end needs no numba

        def call(*arguments: Any) -> Any:
            entry = self[function] = machine_code(function, arguments)
            return entry(*arguments)

        return call
