"""Ω(A, [x]) = {A x : x in [x]} for one exact matrix, and sums of sets."""

from __future__ import annotations

import itertools
import math
from functools import lru_cache

import numpy as np

from capability_monitor.errors import InputError, SizeLimitError, unknown_name
from capability_monitor.sets import geometry
from capability_monitor.sets.arrays import EPSILON, Array, ArrayLike, as_finite, sign_patterns
from capability_monitor.sets.interval import Interval, as_bounded
from capability_monitor.sets.polytope import Polytope

MAX_FACET_PAIRS = 50_000
MAX_VERTEX_COLUMNS = 14
MAX_VERTEX_ROWS = 6
MAX_SUM_POINTS = 250_000
RANK_TOLERANCE = 1e-12  # a matrix this near to a lower rank, relative to its size, is taken to have it


def zonotope(A: ArrayLike, x: Interval | ArrayLike, method: str = "hyperplanes") -> Polytope:
    """Return {A x : x in [x]}, rounded inward. A of lower rank gives a flat set.

    "hyperplanes" shifts one plane for each choice of rank - 1 columns, up to 50,000 choices.
    "vertices" takes the hull of the images of the 2ⁿ vertices of [x], up to 6 rows and 14 columns.
    """
    matrix, box = check_product(as_finite("A", A), x)
    if method == "vertices":
        rows, columns = matrix.shape
        if columns > MAX_VERTEX_COLUMNS or rows > MAX_VERTEX_ROWS:
            raise SizeLimitError(
                f"A is {rows} by {columns}, and the method 'vertices' takes up to {MAX_VERTEX_ROWS} by "
                f"{MAX_VERTEX_COLUMNS}; use method='hyperplanes'."
            )
        return Polytope(*geometry.half_spaces((box.mid + sign_patterns(columns) * box.rad) @ matrix.mid.T))
    if method != "hyperplanes":
        raise unknown_name("method", method, ["hyperplanes", "vertices"])
    generators = matrix.mid * box.rad
    along, across = geometry.split_space(generators.T, RANK_TOLERANCE)
    local = along @ generators
    normals = facet_normals(local)
    reach = np.abs(normals @ local).sum(1) - rounding_margin(matrix, box)
    center = matrix.mid @ box.mid
    return Polytope(*geometry.lift(normals, np.maximum(reach, 0.0), along, across, center))


def check_product(A: Interval | ArrayLike, x: Interval | ArrayLike) -> tuple[Interval, Interval]:
    """Return a finite interval matrix, and a finite interval vector that it can multiply."""
    matrix, box = as_bounded("A", A, 2), as_bounded("x", x, 1)
    if matrix.shape[1] != len(box):
        raise InputError(f"A has {matrix.shape[1]} columns and x has {len(box)} entries; they must agree.")
    return matrix, box


def rounding_margin(A: Interval, x: Interval) -> float:
    """Return a distance that covers the rounding of A x and of a facet's normal, a thousand times over."""
    return 1e3 * EPSILON * float(np.linalg.norm(A.mag @ x.mag))


@lru_cache(maxsize=32)
def _choices(columns: int, taken: int) -> Array:
    return np.array(list(itertools.combinations(range(columns), taken)), dtype=int)


def facet_normals(generators: Array) -> Array:
    """Return unit normals, in opposite pairs, that include every facet of a zonotope of full rank.

    Dependent columns give some normal that is no facet's. Its plane only touches the set, which does no harm,
    and so no tolerance has to decide which facets are real.
    """
    rank = len(generators)
    if rank <= 1:
        return np.vstack([np.eye(rank), -np.eye(rank)])
    lengths = np.linalg.norm(generators, axis=0)
    directions = generators[:, lengths > 0] / lengths[lengths > 0]
    pairs = math.comb(directions.shape[1], rank - 1)
    if pairs > MAX_FACET_PAIRS:
        raise SizeLimitError(
            f"This zonotope has up to {pairs} pairs of facets, and the limit is {MAX_FACET_PAIRS}; "
            "use fewer columns, or test single points with image_contains()."
        )
    spans = directions.T[_choices(directions.shape[1], rank - 1)]
    normals = np.linalg.svd(spans)[2][:, -1]
    return np.vstack([normals, -normals])


def minkowski_sum(first: Polytope, second: Polytope) -> Polytope:
    """Return {a + b : a in first, b in second}, for bounded sets, from up to 250,000 pairs of vertices."""
    if first.dimension != second.dimension:
        raise InputError(f"The sets have {first.dimension} and {second.dimension} dimensions; they must agree.")
    if first.is_empty or second.is_empty:
        return Polytope.empty(first.dimension)
    if not (first.is_bounded and second.is_bounded):
        raise InputError("A Minkowski sum needs bounded sets; cut the unbounded one with clipped().")
    pairs = len(first.vertices) * len(second.vertices)
    if pairs > MAX_SUM_POINTS >> 2 * max(first.dimension - 3, 0):
        raise SizeLimitError(
            f"The sum of {pairs} pairs of vertices in {first.dimension} dimensions is past the limit ({MAX_SUM_POINTS} "
            "in 3D, and a quarter as many for each further dimension); for zonotopes, join the columns in zonotope()."
        )
    sums = first.vertices[:, None] + second.vertices
    return Polytope(*geometry.half_spaces(sums.reshape(-1, first.dimension)))
