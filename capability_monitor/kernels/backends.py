"""The two ways to run a kernel: as it is, on numpy, or as machine code."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from capability_monitor.kernels.lanes import Function


class Runner:
    """`run[kernel]` is a kernel as one back end runs it. Machine code is built or loaded at its first call.

    Later calls skip numba's dispatch, which costs more than many a kernel. So every call of a kernel through one
    runner must pass the same kinds of record, and arrays of the same dimension in C order.
    """

    def __init__(self, backend: str) -> None:
        self._is_compiled = backend == "compiled"
        self._entries: dict[Any, Any] = {}

    def __getitem__(self, function: Function) -> Function:
        if not self._is_compiled:
            return function
        return self._entries.get(function) or self._first_call(function)  # type: ignore[return-value]

    def _first_call(self, function: Callable[..., Any]) -> Callable[..., Any]:
        from capability_monitor.kernels.jit import machine_code  # noqa: PLC0415 - the other back end needs no numba

        def call(*arguments: Any) -> Any:
            entry = self._entries[function] = machine_code(function, arguments)
            return entry(*arguments)

        return call
