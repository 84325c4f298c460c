"""Compiles kernels with numba, with lanes as LLVM vectors, and keeps the result on disk.

The only fast-math flag is `contract`, which fuses a multiply with an add and so removes a rounding.
Numba's runtime is off, so a kernel that allocates does not compile.
"""

from __future__ import annotations

import hashlib
import inspect
import operator
import os
import sys
import tempfile
import threading
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.core.typing import templates
from numba.extending import lower_builtin, models, overload, register_model, type_callable

from capability_monitor.kernels import lanes

_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}
_VECTOR = ir.VectorType(ir.DoubleType(), lanes.WIDTH)
_INDEX = ir.IntType(32)
_LOCK = threading.Lock()


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, lanes.WIDTH), order))


def _widen(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    return _shuffle(builder, builder.insert_element(_VECTOR(ir.Undefined), value, _INDEX(0)), [0] * lanes.WIDTH)


def _is_operand(*kinds: Any) -> bool:
    return _LANES in kinds and all(kind in (_LANES, types.float64) for kind in kinds)


def _define_binary(function: Any, emit: Any) -> None:
    type_callable(function)(lambda _: lambda a, b: _LANES if _is_operand(a, b) else None)
    for kinds in ((_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)):
        lower_builtin(function, *kinds)(lambda _, b, __, args: emit(b, _widen(b, args[0]), _widen(b, args[1])))


def _define_unary(function: Any, takes: Any, gives: Any, emit: Any) -> None:
    type_callable(function)(lambda _: lambda a: gives if a == takes else None)
    lower_builtin(function, takes)(lambda _, builder, __, args: emit(builder, args[0]))


def _instruction(name: str) -> Any:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


def _choice(comparison: str) -> Any:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _reduction(emit: Any) -> Any:
    def reduce(builder: Any, vector: Any) -> Any:
        for step in (4, 2, 1):
            vector = emit(builder, vector, _shuffle(builder, vector, [i ^ step for i in range(lanes.WIDTH)]))
        return builder.extract_element(vector, _INDEX(0))

    return reduce


def _magnitude(builder: Any, vector: Any) -> Any:
    signature = ir.FunctionType(_VECTOR, [_VECTOR])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, "llvm.fabs.v8f64"), [vector])


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """Return a pointer to the lanes at array[indices], from the types and values of the array and its indices."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    index = [context.cast(builder, value, kind, types.intp) for kind, value in zip(kinds[1:], values[1:], strict=True)]
    extents = cgutils.unpack_tuple(builder, array.shape)
    offset = index[0]
    for extent, position in zip(extents[1:], index[1:], strict=False):
        offset = builder.add(builder.mul(offset, extent), position)
    return builder.gep(builder.bitcast(array.data, _VECTOR.as_pointer()), [offset])


def _is_indexed(array: Any, *index: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.ndim == len(index) + 1


def _define_lanes() -> None:
    for name, instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
        _define_binary(getattr(operator, name), _instruction(instruction))
        _define_binary(getattr(operator, "i" + name), _instruction(instruction))
    for pairwise, overall, emit in ((lanes.lesser, lanes.least, "<"), (lanes.greater, lanes.greatest, ">")):
        _define_binary(pairwise, _choice(emit))
        _define_unary(overall, _LANES, types.float64, _reduction(_choice(emit)))
    _define_unary(lanes.total, _LANES, types.float64, _reduction(_instruction("fadd")))
    _define_unary(lanes.splat, types.float64, _LANES, _widen)
    _define_unary(operator.neg, _LANES, _LANES, lambda builder, a: builder.fsub(_VECTOR([-0.0] * lanes.WIDTH), a))
    _define_unary(abs, _LANES, _LANES, _magnitude)

    @templates.infer_global(lanes.load)
    class Load(templates.AbstractTemplate):  # type: ignore[misc]
        def generic(self, args: Any, _: Any) -> Any:
            return _LANES(*args) if _is_indexed(*args) else None

    @templates.infer_global(lanes.store)
    class Store(templates.AbstractTemplate):  # type: ignore[misc]
        def generic(self, args: Any, _: Any) -> Any:
            return types.none(*args) if args[0] == _LANES and _is_indexed(*args[1:]) else None

    @lower_builtin(lanes.load, types.VarArg(types.Any))
    def load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, args), align=8)

    @lower_builtin(lanes.store, types.VarArg(types.Any))
    def store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[0], _address(context, builder, signature.args[1:], args[1:]), align=8)
        return context.get_dummy_value()


def _always(source: Any) -> Any:
    return lambda *_: source


@cache
def _prepare() -> str | None:
    """Teach numba the kernels, and return a folder for their machine code, if any can be written.

    Numba notices a change only in the file of the function that is called. The folder's name comes from every
    kernel's source, so that an upgrade can never run stale code.
    """
    _define_lanes()
    for function, source in lanes.KERNELS:
        overload(function, jit_options={**_OPTIONS, "no_cpython_wrapper": True}, strict=False)(_always(source))
    files = sorted({__file__, *(inspect.getfile(source) for _, source in lanes.KERNELS)})
    digest = hashlib.sha256(b"".join(Path(file).read_bytes() for file in files)).hexdigest()[:16]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (os.environ.get("NUMBA_CACHE_DIR"), home, f"{tempfile.gettempdir()}/cache-{os.getuid()}"):
        if root and _is_own_folder(Path(root)) and _is_own_folder(folder := Path(root, f"capability_monitor-{digest}")):
            return str(folder)
    return None


def _is_own_folder(folder: Path) -> bool:
    """Cached code is run, so it must not come from a folder of another user's."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return folder.stat().st_uid in (os.getuid(), 0) and os.access(folder, os.W_OK)
    except OSError:
        return False


@cache
def compiled(function: lanes.Function) -> lanes.Function:
    """Return the kernel as machine code, which is built or read from the cache at its first call."""
    with _LOCK:
        folder, theirs = _prepare(), numba.config.CACHE_DIR
        numba.config.CACHE_DIR = folder
        try:
            return numba.njit(cache=folder is not None, **_OPTIONS)(function)  # type: ignore[no-any-return]
        finally:
            numba.config.CACHE_DIR = theirs


def cache_receipt() -> Path | None:
    """Return the file whose presence says that the cache is likely to serve this installation, if there is a cache."""
    with _LOCK:
        folder = _prepare()
    key = f"{sys.version} {numba.__version__} {binding.get_host_cpu_name()} {__file__} {Path(__file__).stat().st_mtime}"
    return Path(folder, f"built-{hashlib.sha256(key.encode()).hexdigest()[:16]}") if folder else None
