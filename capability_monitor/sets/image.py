"""Ω([A], [x]) = {b : for every A in [A], some x in [x] gives A x = b}."""

from __future__ import annotations

import numpy as np

from capability_monitor.errors import SizeLimitError, unknown_name
from capability_monitor.sets import geometry
from capability_monitor.sets.arrays import Array, ArrayLike, as_finite, sign_patterns
from capability_monitor.sets.interval import Interval, unchecked
from capability_monitor.sets.polytope import Polytope
from capability_monitor.sets.programs import maximize
from capability_monitor.sets.zonotopes import RANK_TOLERANCE, check_product, facet_normals, rounding_margin, zonotope

MAX_MEMBERSHIP_ROWS = 12
_MEMBERSHIP_TOLERANCE = 1e-9  # the residual that a solver's witness may leave, relative to the size of a row


def image_set(A: Interval | ArrayLike, x: Interval | ArrayLike, method: str = "eroded") -> Polytope:
    """Return an inner polytope of Ω([A], [x]), which is Ω itself for an exact A.

    "scaled" is the paper's Theorem 5: the zonotope of mid(A), with [x] scaled about its midpoint by one factor.
    "eroded" moves each facet of that zonotope in by its own amount, and holds the scaled set.
    """
    matrix, box = check_product(A, x)
    if method not in ("eroded", "scaled"):
        raise unknown_name("method", method, ["eroded", "scaled"])
    if not (matrix.rad @ box.mag).any():
        return zonotope(matrix.mid, box)
    inner = _eroded(matrix, box) if method == "eroded" else _scaled(matrix, box)
    if method == "eroded" and box.contains(0.0) and inner.is_empty:
        return zonotope(matrix.mid, np.zeros(len(box)))  # x = 0 reaches the origin under every A
    return inner


def image_scale(A: Interval | ArrayLike, x: Interval | ArrayLike) -> float:
    """Return the factor r of Theorem 5, rounded down. A negative r means that the theorem certifies nothing."""
    matrix, box = check_product(A, x)
    if np.linalg.matrix_rank(matrix.mid, RANK_TOLERANCE * np.linalg.norm(matrix.mid)) < matrix.shape[0]:
        return -np.inf
    spent = np.abs(np.linalg.pinv(matrix.mid)) @ (matrix.rad @ box.mag)
    spent *= 1 + 1e-14 * np.linalg.cond(matrix.mid)  # the pseudoinverse is itself rounded
    with np.errstate(divide="ignore"):
        return float(1 - np.divide(spent, box.rad, out=np.zeros(len(box)), where=spent > 0).max())


def _scaled(A: Interval, x: Interval) -> Polytope:
    scale = image_scale(A, x)
    if scale < 0:
        return Polytope.empty(A.shape[0])
    return zonotope(A.mid, unchecked(x.mid - scale * x.rad, x.mid + scale * x.rad))


def _eroded(A: Interval, x: Interval) -> Polytope:
    """Give each facet u the least u·A x over [A] and over the vertices x of [x] that make that facet.

    docs/guarantee.md proves this sound. The loss is at most |u|·rad(A) mag(x), which is the bound that
    Theorem 5 starts from, so the scaled set lies inside.
    """
    generators = A.mid * x.rad
    along, across = geometry.split_space(generators.T, RANK_TOLERANCE)
    spread = A.rad * x.mag
    if (np.abs(across) @ spread > RANK_TOLERANCE * spread.max()).any():
        return Polytope.empty(A.shape[0])  # the set is flat, and [A] can tilt it out of its plane
    normals = facet_normals(along @ generators) @ along
    slope, doubt = normals @ A.mid, np.abs(normals) @ A.rad
    low, high = (slope * end - doubt * np.abs(end) for end in (x.lower, x.upper))
    in_facet = np.abs(slope) <= 1e-9 * np.linalg.norm(A.mid, axis=0)  # in doubt, both ends count
    reach = np.where(in_facet, np.minimum(low, high), np.where(slope > 0, high, low)).sum(1)
    level = across @ A.mid @ x.mid
    return Polytope(np.vstack([normals, across, -across]), np.r_[reach - rounding_margin(A, x), level, -level])


def image_contains(A: Interval | ArrayLike, x: Interval | ArrayLike, point: ArrayLike) -> bool:
    """Say exactly whether the point is in Ω([A], [x]), by Theorem 3: one LP for each sign of each uncertain row.

    The problem is co-NP-hard (Theorem 4), so up to 12 uncertain rows are taken.
    """
    matrix, box = check_product(A, x)
    target = as_finite("The point", point, matrix.shape[:1])
    uncertain = np.flatnonzero(matrix.rad.any(axis=1))
    if len(uncertain) > MAX_MEMBERSHIP_ROWS:
        raise SizeLimitError(
            f"The exact test needs 2^{len(uncertain)} programs, and takes up to {MAX_MEMBERSHIP_ROWS} uncertain rows; "
            "use image_set(A, x).contains(point), which errs inward."
        )
    unit = np.where(box.mag > 0, box.mag, 1.0)  # of each variable, so that their size plays no part
    matrix, box = unchecked(matrix.lower * unit, matrix.upper * unit), unchecked(box.lower / unit, box.upper / unit)
    size = np.maximum(matrix.mag @ box.mag, np.finfo(float).tiny)[:, None]
    signs = np.zeros((2 ** len(uncertain), len(target), 1))
    signs[:, uncertain, 0] = sign_patterns(len(uncertain))
    systems = (np.hstack([matrix.mid - s * matrix.rad, -matrix.mid - s * matrix.rad]) / size for s in signs)
    return all(_solvable(system, target / size[:, 0], box) for system in systems)


def _solvable(system: Array, target: Array, x: Interval) -> bool:
    """Say whether system·(x₁, x₂) = target for some x₁, x₂ >= 0 with x₁ - x₂ in [x]."""
    difference = np.hstack([np.eye(len(x)), -np.eye(len(x))])
    rows = np.vstack([system, -system, difference, -difference])
    limits = np.r_[target, -target, x.upper, -x.lower]
    residual = np.r_[np.ones(2 * len(target)), np.zeros(2 * len(x))]
    best = maximize(-np.eye(rows.shape[1] + 1)[-1], np.column_stack([rows, -residual]), limits, lower=0.0)
    return bool(np.abs(system @ best[:-1] - target).max() <= _MEMBERSHIP_TOLERANCE)
