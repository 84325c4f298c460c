"""Verified solutions of square interval linear systems."""

from __future__ import annotations

import numpy as np

from capability_monitor.errors import InputError
from capability_monitor.sets.arrays import ArrayLike
from capability_monitor.sets.interval import Interval, as_bounded, as_interval

_INFLATION = 1e-6  # room for the rounding of the test that proves the error bound
_REFINEMENTS = 3


class SingularError(InputError):
    """An interval matrix could not be proved regular."""


def solve(A: Interval | ArrayLike, b: Interval | ArrayLike) -> Interval:
    """Return an outer bound of {x : A x = b for some A in [A] and b in [b]}; b is a vector or a matrix.

    With R ≈ mid(A)⁻¹, the error e = x - R mid(b) obeys e = z + C e, where z = R (b - A R mid(b)) and C = I - R A.
    A positive u with |z| + |C| u < u proves that every A is regular, and that |e| <= u.
    """
    matrix, right = as_bounded("A", A, 2), as_interval(b)
    size = matrix.shape[0]
    if matrix.shape != (size, size) or right.shape[:1] != (size,) or len(right.shape) > 2:
        raise InputError(f"A has shape {matrix.shape} and b {right.shape}; give a square A, and b with as many rows.")
    singular = SingularError("A may be singular, so no bound can be proved; narrow its intervals, or bisect them.")
    try:
        rough = np.linalg.inv(matrix.mid)
        guess = rough @ right.mid
        residual, contraction = rough @ (right - matrix @ guess), np.eye(size) - rough @ matrix
        floor = _INFLATION * residual.mag.max() + np.finfo(float).tiny
        bound = np.linalg.solve(np.eye(size) - contraction.mag, residual.mag + floor)
    except (np.linalg.LinAlgError, InputError):
        raise singular from None
    if not (bound > 0).all() or not ((Interval(contraction.mag) @ bound + residual.mag).upper < bound).all():
        raise singular
    error = Interval(-bound, bound)
    for _ in range(_REFINEMENTS):
        error = error.intersection(residual + contraction @ error)
    return error + guess


def inverse(A: Interval | ArrayLike) -> Interval:
    """Return an outer bound of {A⁻¹ : A in [A]}."""
    matrix = as_bounded("A", A, 2)
    return solve(matrix, np.eye(matrix.shape[0]))
