"""Bundles of named arrays and numbers, which plain and compiled kernels read and write alike."""

from __future__ import annotations

from typing import Any, ClassVar, NoReturn

import numpy as np

from capability_monitor.kernels.lanes import kernel
from capability_monitor.sets.arrays import Array

_NUMBERS = {"float": float, "int": int, "bool": bool}


class Record:
    """Declare fields as annotations: C-ordered arrays, other records, and numbers, which start at 0.

    A number can be assigned to, in a kernel too. An array is filled in place, and never replaced.

    Compiled code gets one pointer, to a table of 8-byte words: each number as a double, then each other field as
    its address, followed by its shape if it is an array. Passing a record therefore costs the same whatever it holds.
    """

    numbers: ClassVar[dict[str, tuple[int, str]]]  # for each, its word and its kind
    parts: ClassVar[tuple[str, ...]]
    address: int

    def __init_subclass__(cls) -> None:
        kinds = cls.__annotations__
        cls.parts = tuple(name for name, kind in kinds.items() if kind not in _NUMBERS)
        cls.numbers = {name: (word, kinds[name]) for word, name in enumerate(n for n in kinds if n not in cls.parts)}
        for name, (word, kind) in cls.numbers.items():
            setattr(cls, name, _number_property(word, _NUMBERS[kind]))

    def __init__(self, **fields: Any) -> None:
        words = [0] * len(self.numbers)
        for name in self.parts:
            part = vars(self)[name] = fields.pop(name)
            if isinstance(part, Record):
                words.append(part.address)
            elif part.flags.c_contiguous:
                words += [part.ctypes.data, *part.shape]
            else:
                raise TypeError(f"{type(self).__name__}.{name} is not in C order.")
        table = np.array(words, dtype=np.uint64)
        vars(self).update(address=table.ctypes.data, _doubles=table.view(np.float64).data)
        for name, value in fields.items():
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in self.numbers:
            raise AttributeError(f"{type(self).__name__}.{name} is no number; fill an array in place.")
        self._doubles[self.numbers[name][0]] = float(value)  # type: ignore[attr-defined]

    def __reduce__(self) -> NoReturn:
        raise TypeError("A record holds addresses, so it cannot be copied.")


def _number_property(word: int, kind: type) -> property:
    return property(lambda record: kind(record._doubles[word]))


class Range(Record):
    """Lower and upper ends. Code that treats both sides alike reads `ends[side]`, with `sign_of(side)` outward."""

    ends: Array  # (2, ...)
    lower: Array  # a view of it
    upper: Array


LOWER, UPPER = 0, 1


def range_over(ends: Array) -> Range:
    """Return the range that shares this (2, ...) array's memory."""
    return Range(ends=ends, lower=ends[LOWER], upper=ends[UPPER])


def range_of(lower: Array, upper: Array) -> Range:
    """Return a range that holds a copy of these ends."""
    return range_over(np.array([lower, upper], dtype=float))


def empty_range(size: int) -> Range:
    """Return storage for a range."""
    return range_over(np.zeros((2, size)))


@kernel
def magnitude(values: Range, j: int) -> float:
    """Return the greatest magnitude in one entry of a range."""
    return max(-values.lower[j], values.upper[j])
