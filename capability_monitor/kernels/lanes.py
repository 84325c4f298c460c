"""The small vocabulary that lets one kernel source run plain, on numpy, or compiled, on SIMD registers.

An array over corners has the shape (blocks, ..., width). `load(array, block, i, j)` gives a *lanes* value: entry
(i, j) at all the corners of that block. Lanes take + - * / and abs(). Run plain, there is one block and lanes are
numpy arrays. Compiled, the width is 8 and lanes are LLVM vectors (see jit.py), so corner loops always vectorise.

Kernels never allocate: they write into arrays that their caller owns. They never use += on a loaded value,
which in plain mode is a view.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from capability_monitor.sets.arrays import Array

Lanes = Any
Vector = Any  # three floats, or three lanes
Function = TypeVar("Function", bound=Callable[..., Any])

WIDTH = 8
KERNELS: list[tuple[Callable[..., Any], Callable[..., Any]]] = []  # each plain function, and the source to compile


def kernel(function: Function) -> Function:
    """Mark a function that compiled code may call. It stays an ordinary Python function."""
    KERNELS.append((function, function))
    return function


def compiled_as(loops: Callable[..., Any]) -> Callable[[Function], Function]:
    """Mark a numpy one-liner that compiled code replaces with the same thing written as loops."""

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


def least(value: Lanes) -> float:
    """Return the least lane."""
    return float(np.minimum.reduce(value, axis=None))


def greatest(value: Lanes) -> float:
    """Return the greatest lane."""
    return float(np.maximum.reduce(value, axis=None))


def total(value: Lanes) -> float:
    """Return the sum of the lanes."""
    return float(np.add.reduce(value, axis=None))


def _apply_loops(rows: Array, count: int, x: Array, out: Array) -> None:
    for i in range(count):
        value = 0.0
        for j in range(len(x)):
            value += rows[i, j] * x[j]
        out[i] = value


@compiled_as(_apply_loops)
def apply(rows: Array, count: int, x: Array, out: Array) -> None:
    """Set out = rows·x, for the first `count` rows, and as many columns as x has."""
    out[:count] = rows[:count, : len(x)] @ x


def _add_scaled_loops(target: Array, factor: float, source: Array) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@compiled_as(_add_scaled_loops)
def add_scaled(target: Array, factor: float, source: Array) -> None:
    """Add factor·source to a vector."""
    target += factor * source


def _assign_loops(target: Array, factor: float, source: Array) -> None:
    for i in range(len(target)):
        target[i] = factor * source[i]


@compiled_as(_assign_loops)
def assign(target: Array, factor: float, source: Array) -> None:
    """Set a vector to factor·source."""
    np.multiply(source[: len(target)], factor, out=target)


def _inner_loops(first: Array, second: Array) -> float:
    value = 0.0
    for i in range(len(first)):
        value += first[i] * second[i]
    return value


@compiled_as(_inner_loops)
def inner(first: Array, second: Array) -> float:
    """Return the dot product of two vectors."""
    return float(first.dot(second))


def _load_along_loops(direction: Array, array: Array, block: int, column: int) -> Lanes:
    value = splat(0.0)
    for r in range(len(direction)):
        value += direction[r] * load(array, block, r, column)
    return value


@compiled_as(_load_along_loops)
def load_along(direction: Array, array: Array, block: int, column: int) -> Lanes:
    """Return direction·(one column of a matrix over corners)."""
    return direction @ array[block, :, column]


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
def cross(a: Vector, b: Vector) -> Vector:
    """Return the cross product."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
