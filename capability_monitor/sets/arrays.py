"""Array types, and the checks that turn a user's numbers into arrays."""

from __future__ import annotations

from typing import Any

import numpy as np

from capability_monitor.errors import InputError

Array = Any  # a numpy array; docstrings give shapes and units
ArrayLike = Any

EPSILON = float(np.finfo(float).eps)


def as_floats(name: str, value: ArrayLike) -> Array:
    """Return a fresh float array, which may hold NaN."""
    try:
        return np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a regular array of numbers, not {value!r:.80}.") from None


def as_finite(name: str, value: ArrayLike, shape: tuple[int, ...] | None = None) -> Array:
    """Return a fresh float array of this shape, with no NaN and no infinity."""
    array = as_floats(name, value)
    if shape is not None and array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}; give it shape {shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity; give finite numbers.")
    return array


def read_only(array: Array) -> Array:
    """Lock an array that nobody else holds, and return it."""
    array.setflags(write=False)
    return array


def sign_patterns(count: int) -> Array:
    """Return the 2**count vertices of [-1, 1]**count. Column k follows bit k of the row's index."""
    return (np.arange(2**count)[:, None] >> np.arange(count) & 1) * 2.0 - 1.0
