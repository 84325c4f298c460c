"""Lanes in compiled code: LLVM vectors of eight doubles."""

from __future__ import annotations

import operator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing import templates
from numba.extending import lower_builtin, models, register_model, type_callable

from capability_monitor.kernels import lanes

_VECTOR = ir.VectorType(ir.DoubleType(), lanes.WIDTH)
_INDEX = ir.IntType(32)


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


def _intrinsic(name: str) -> Any:
    signature = ir.FunctionType(_VECTOR, [_VECTOR])
    return lambda builder, a: builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [a])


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


def define_lanes() -> None:
    """Teach numba the operations of lanes.py."""
    for name, instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
        _define_binary(getattr(operator, name), _instruction(instruction))
        _define_binary(getattr(operator, "i" + name), _instruction(instruction))
    for pairwise, overall, emit in ((lanes.lesser, lanes.least, "<"), (lanes.greater, lanes.greatest, ">")):
        _define_binary(pairwise, _choice(emit))
        _define_unary(overall, _LANES, types.float64, _reduction(_choice(emit)))
    _define_unary(lanes.total, _LANES, types.float64, _reduction(_instruction("fadd")))
    _define_unary(lanes.splat, types.float64, _LANES, _widen)
    _define_unary(operator.neg, _LANES, _LANES, lambda builder, a: builder.fsub(_VECTOR([-0.0] * lanes.WIDTH), a))
    _define_unary(abs, _LANES, _LANES, _intrinsic("llvm.fabs.v8f64"))
    _define_unary(lanes.root, _LANES, _LANES, _intrinsic("llvm.sqrt.v8f64"))

    type_callable(lanes.where_above)(lambda _: lambda value, level, chosen, other: _LANES)
    type_callable(lanes.first_at_most)(lambda _: lambda value, level: types.intp)

    @lower_builtin(lanes.where_above, _LANES, types.float64, _LANES, _LANES)
    def where_above(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", args[0], _widen(builder, args[1])), *args[2:])

    @lower_builtin(lanes.first_at_most, _LANES, types.float64)
    def first_at_most(_: Any, builder: Any, __: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<=", args[0], _widen(builder, args[1])), ir.IntType(lanes.WIDTH))
        lane = builder.zext(builder.cttz(bits, ir.IntType(1)(0)), ir.IntType(64))
        return builder.select(builder.icmp_unsigned("==", bits, bits.type(0)), lane.type(-1), lane)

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
