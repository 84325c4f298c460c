"""The small vocabulary that lets one kernel source run plain, on numpy, or compiled, on SIMD registers.

An array over corners has the shape (blocks, ..., width). `load(array, block, i, j)` gives a *lanes* value: entry
(i, j) at all the corners of that block. Lanes take + - * / and abs(). Run plain, there is one block and lanes are
numpy arrays. Compiled, the width is 8 and lanes are LLVM vectors (see llvm_lanes.py), so corner loops always vectorise.

Kernels never allocate. They take what they read, then scratch as `work`, and last what they fill. They never use
+= on a loaded value, which in plain mode is a view.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from capability_monitor.sets.arrays import Array

Lanes = Any
Vector = Any  # three floats, or three lanes
Function = TypeVar("Function", bound=Callable[..., Any])

WIDTH = 8
KERNEL_FOLDERS = ("kernels", "enclosure", "capabilities", "passage", "guard")  # a change here makes cached code stale
KERNELS: list[tuple[Callable[..., Any], Callable[..., Any]]] = []  # each plain function, and the source to compile


def kernel(function: Function) -> Function:
    """Mark a function that compiled code may call. It stays an ordinary Python function."""
    KERNELS.append((function, function))
    return function


def _compiled_as(loops: Callable[..., Any]) -> Callable[[Function], Function]:
    """Mark a numpy one-liner that compiled code replaces with loops. Only this file has such twins."""

    def register(function: Function) -> Function:
        KERNELS.append((function, loops))
        return function

    return register


def load(array: Array, *index: int) -> Lanes:
    """Return the lanes at an index."""
    return array[index]


def store(value: Lanes, array: Array, *index: int) -> None:
    """Write lanes at an index."""
    array[index] = value


def splat(value: float) -> Lanes:
    """Return lanes that all hold one number."""
    return value


def lesser(first: Lanes, second: Lanes) -> Lanes:
    """Return the lane-wise minimum."""
    return np.minimum(first, second)


def greater(first: Lanes, second: Lanes) -> Lanes:
    """Return the lane-wise maximum."""
    return np.maximum(first, second)


def root(value: Lanes) -> Lanes:
    """Return the lane-wise square root."""
    return np.sqrt(value)


def where_above(value: Lanes, level: float, chosen: Lanes, other: Lanes) -> Lanes:
    """Return the chosen lanes where the value is above a level, and the others elsewhere."""
    return np.where(value > level, chosen, other)


def first_at_most(value: Lanes, level: float) -> int:
    """Return the first lane that is not above a level, or -1."""
    (found,) = (value <= level).nonzero()
    return int(found[0]) if len(found) else -1


def least(value: Lanes) -> float:
    """Return the least lane."""
    return float(np.minimum.reduce(value, axis=None))


def greatest(value: Lanes) -> float:
    """Return the greatest lane."""
    return float(np.maximum.reduce(value, axis=None))


def total(value: Lanes) -> float:
    """Return the sum of the lanes."""
    return float(np.add.reduce(value, axis=None))


def _apply_loops(matrix: Array, x: Array, out: Array) -> None:
    for i in range(len(out)):
        value = 0.0
        for j in range(len(x)):
            value += matrix[i, j] * x[j]
        out[i] = value


@_compiled_as(_apply_loops)
def apply(matrix: Array, x: Array, out: Array) -> None:
    """Set out = matrix·x, for as many rows as `out` has."""
    out[:] = matrix[: len(out)] @ x


def _apply_transposed_loops(matrix: Array, x: Array, out: Array) -> None:
    for j in range(len(out)):
        value = 0.0
        for i in range(len(x)):
            value += matrix[i, j] * x[i]
        out[j] = value


@_compiled_as(_apply_transposed_loops)
def apply_transposed(matrix: Array, x: Array, out: Array) -> None:
    """Set out = matrixᵀ·x, for as many rows as x has."""
    out[:] = x @ matrix[: len(x)]


def _add_scaled_loops(target: Array, factor: float, source: Array) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@_compiled_as(_add_scaled_loops)
def add_scaled(target: Array, factor: float, source: Array) -> None:
    """Add factor·source to a vector."""
    target += factor * source[: len(target)]


def _assign_loops(target: Array, factor: float, source: Array) -> None:
    for i in range(len(target)):
        target[i] = factor * source[i]


@_compiled_as(_assign_loops)
def assign(target: Array, factor: float, source: Array) -> None:
    """Set a vector to factor·source."""
    np.multiply(source[: len(target)], factor, out=target)


def _inner_loops(first: Array, second: Array) -> float:
    value = 0.0
    for i in range(len(first)):
        value += first[i] * second[i]
    return value


@_compiled_as(_inner_loops)
def inner(first: Array, second: Array) -> float:
    """Return the dot product of two vectors."""
    return float(first.dot(second))


def _load_along_loops(direction: Array, array: Array, block: int, column: int) -> Lanes:
    value = splat(0.0)
    for r in range(len(direction)):
        value += direction[r] * load(array, block, r, column)
    return value


@_compiled_as(_load_along_loops)
def load_along(direction: Array, array: Array, block: int, column: int) -> Lanes:
    """Return direction·(one column of a matrix over corners)."""
    return direction @ array[block, :, column]


def _load_times_loops(array: Array, block: int, row: int, x: Array) -> Lanes:
    value = splat(0.0)
    for j in range(len(x)):
        value += load(array, block, row, j) * x[j]
    return value


@_compiled_as(_load_times_loops)
def load_times(array: Array, block: int, row: int, x: Array) -> Lanes:
    """Return (one row of a matrix over corners)·x."""
    return x @ array[block, row]


def _load_mix_loops(weights: Array, array: Array, block: int) -> Lanes:
    value = splat(0.0)
    for j in range(len(weights)):
        value += weights[j] * load(array, block, j)
    return value


@_compiled_as(_load_mix_loops)
def load_mix(weights: Array, array: Array, block: int) -> Lanes:
    """Return weights·(a vector over corners)."""
    return weights @ array[block]


def _argmax_loops(values: Array, is_left_out: Array) -> int:
    chosen, best = -1, -math.inf
    for i in range(len(values)):
        if values[i] > best and not is_left_out[i]:
            chosen, best = i, values[i]
    return chosen


@_compiled_as(_argmax_loops)
def argmax(values: Array, is_left_out: Array) -> int:
    """Return the index of the first greatest value that is not left out, or -1 if there is none."""
    kept = np.where(is_left_out[: len(values)], -math.inf, values)
    return int(kept.argmax()) if kept.max(initial=-math.inf) > -math.inf else -1


def _list_above_loops(values: Array, level: float, out: Array) -> int:
    found = 0
    for i in range(len(values)):
        out[found] = i
        found += values[i] > level
    return found


@_compiled_as(_list_above_loops)
def list_above(values: Array, level: float, out: Array) -> int:
    """List the indices of the values above a level, and return their number."""
    (indices,) = (values > level).nonzero()
    out[: len(indices)] = indices
    return len(indices)


def _fill_turns_loops(angles: Array, cos: Array, sin: Array) -> None:
    for j in range(len(angles)):
        cos[j], sin[j] = math.cos(angles[j]), math.sin(angles[j])


@_compiled_as(_fill_turns_loops)
def fill_turns(angles: Array, cos: Array, sin: Array) -> None:
    """Fill the cosines and the sines of some angles."""
    cos[:], sin[:] = np.cos(angles), np.sin(angles)


@kernel
def sign_of(side: int) -> float:
    """Return -1 for the lower side of a range, and 1 for the upper."""
    return 2.0 * side - 1.0


@kernel
def vector_at(rows: Array, index: int) -> Vector:
    """Return one row of three numbers."""
    return rows[index, 0], rows[index, 1], rows[index, 2]


@kernel
def lanes_at(rows: Array, index: int) -> Vector:
    """Return one row of three lanes."""
    return load(rows, index, 0), load(rows, index, 1), load(rows, index, 2)


@kernel
def store_lanes(vector: Vector, rows: Array, index: int) -> None:
    """Write one row of three lanes."""
    store(vector[0], rows, index, 0)
    store(vector[1], rows, index, 1)
    store(vector[2], rows, index, 2)


@kernel
def add(a: Vector, b: Vector) -> Vector:
    """Return a + b."""
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@kernel
def subtract(a: Vector, b: Vector) -> Vector:
    """Return a - b."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def scale(factor: Lanes, a: Vector) -> Vector:
    """Return factor·a."""
    return factor * a[0], factor * a[1], factor * a[2]


@kernel
def dot(a: Vector, b: Vector) -> Lanes:
    """Return a·b."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def norm(a: Vector) -> Lanes:
    """Return the lengths of three lanes."""
    return root(dot(a, a))


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    """Return the cross product."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
