"""Records in compiled code: pointers to the table that records.py describes."""

from __future__ import annotations

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, imputils, types
from numba.core.typing import templates
from numba.extending import NativeValue, models, register_model, typeof_impl, unbox
from numba.np.arrayobj import populate_array

from capability_monitor.kernels.records import Record

_WORD, _DOUBLE = ir.IntType(64), ir.DoubleType()
_NUMBER_TYPES = {"float": types.float64, "int": types.intp, "bool": types.boolean}


class _RecordType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, fields: tuple[tuple[str, int, Any], ...]) -> None:
        self.fields, self._key = {field: (word, kind) for field, word, kind in fields}, (name, fields)
        super().__init__(name=name)

    @property
    def key(self) -> Any:
        return self._key

    @property
    def mangling_args(self) -> tuple[str, list[Any]]:
        """Records of one class differ where their arrays' dimensions do, and their code needs different symbols."""
        return self.name, [getattr(kind, "ndim", 0) for _, kind in self.fields.values()]


@register_model(_RecordType)
class _RecordModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _WORD.as_pointer())


@typeof_impl.register(Record)
def _type_of(record: Record, _: Any) -> Any:
    fields, word = [(name, at, _NUMBER_TYPES[kind]) for name, (at, kind) in record.numbers.items()], len(record.numbers)
    for name in record.parts:
        fields.append((name, word, numba.typeof(getattr(record, name))))
        word += 1 + getattr(fields[-1][2], "ndim", 0)
    return _RecordType(type(record).__name__, tuple(fields))


def _interned(call: Any, text: str) -> Any:
    """Return a Python string that is made once. Making it for each argument of each call would cost a kernel's time."""
    builder, pointer = call.builder, call.pyapi.pyobj
    kept = cgutils.add_global_variable(builder.module, pointer, builder.module.get_unique_name(f"interned.{text}"))
    kept.linkage, kept.initializer = "internal", pointer(None)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(kept))):
        signature = ir.FunctionType(pointer, [call.pyapi.cstring])
        intern = cgutils.get_or_insert_function(builder.module, signature, "PyUnicode_InternFromString")
        builder.store(builder.call(intern, [call.context.insert_const_string(builder.module, text)]), kept)
    return builder.load(kept)


@unbox(_RecordType)
def _unbox(_: Any, record: Any, call: Any) -> Any:
    address = call.pyapi.object_getattr(record, _interned(call, "address"))
    table = call.builder.bitcast(call.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    call.pyapi.decref(address)
    return NativeValue(table)


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):  # type: ignore[misc]
    key = _RecordType

    def generic_resolve(self, record: Any, name: str) -> Any:
        return record.fields[name][1] if name in record.fields else None


def _number_at(builder: Any, table: Any, word: int) -> Any:
    return builder.bitcast(builder.gep(table, [_WORD(word)], inbounds=True), _DOUBLE.as_pointer())


def _constant_at(builder: Any, table: Any, word: int) -> Any:
    """Addresses and shapes never change, which lets LLVM take their loads out of loops."""
    value = builder.load(builder.gep(table, [_WORD(word)], inbounds=True))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@imputils.lower_getattr_generic(_RecordType)
def _read(context: Any, builder: Any, record: Any, table: Any, name: str) -> Any:
    word, kind = record.fields[name]
    if isinstance(kind, _RecordType):
        return builder.inttoptr(_constant_at(builder, table, word), _WORD.as_pointer())
    if not isinstance(kind, types.Array):
        return context.cast(builder, builder.load(_number_at(builder, table, word)), types.float64, kind)
    array, entry = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
    shape = [_constant_at(builder, table, word + 1 + axis) for axis in range(kind.ndim)]
    strides = [_WORD(context.get_abi_sizeof(entry))]
    for extent in shape[:0:-1]:
        strides.insert(0, builder.mul(extent, strides[0]))
    data = builder.inttoptr(_constant_at(builder, table, word), entry.as_pointer())
    packed = (cgutils.pack_array(builder, each) for each in (shape, strides))
    return populate_array(array, data, *packed, itemsize=strides[-1], meminfo=None)._getvalue()


@imputils.lower_setattr_generic(_RecordType)
def _write(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    (record, given), (table, value) = signature.args, args
    builder.store(
        context.cast(builder, value, given, types.float64), _number_at(builder, table, record.fields[name][0])
    )
