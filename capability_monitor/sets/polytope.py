"""The polytope type that the library and the monitor share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from capability_monitor.errors import InputError
from capability_monitor.sets import geometry
from capability_monitor.sets.arrays import EPSILON, Array, ArrayLike, as_finite, read_only
from capability_monitor.sets.ellipsoids import Ellipsoid, best_shape, fitted_inside
from capability_monitor.sets.programs import deepest_point


@dataclass(frozen=True, eq=False)
class Ball:
    """{y : |y - center|₂ <= radius}. When not even the centre fits, `is_empty` is true and the radius is 0."""

    center: Array
    radius: float
    is_empty: bool = False


@dataclass(frozen=True, eq=False)
class Cube:
    """{y : |y - center|∞ <= radius}. When not even the centre fits, `is_empty` is true and the radius is 0."""

    center: Array
    radius: float
    is_empty: bool = False


class Polytope:
    """The set {y : H y <= d}. It may be empty, flat or unbounded. Immutable."""

    def __init__(self, H: ArrayLike, d: ArrayLike) -> None:
        rows = as_finite("H", H)
        if rows.ndim != 2 or rows.shape[1] == 0:
            raise InputError(f"H has shape {rows.shape}; give a matrix with one row for each inequality.")
        self._rows = read_only(rows), read_only(as_finite("d", d, rows.shape[:1]))

    @staticmethod
    def empty(dimension: int) -> Polytope:
        """Return the empty set, as the one row 0·y <= -1."""
        return known_polytope(np.zeros((1, dimension)), np.array([-1.0]), 0.0, 0.0, is_empty=True)

    @property
    def H(self) -> Array:
        """The rows' normals, of shape (rows, dimension). They need not have unit length."""
        return self._rows[0]

    @property
    def d(self) -> Array:
        """The rows' offsets, of shape (rows,)."""
        return self._rows[1]

    @property
    def dimension(self) -> int:
        """The length of a point."""
        return int(self.H.shape[1])

    @cached_property
    def is_empty(self) -> bool:
        """Whether no point belongs."""
        return not (self.d >= 0).all() and geometry.affine_hull(self.H, self.d) is None

    @cached_property
    def is_bounded(self) -> bool:
        """Whether some ball holds the set."""
        return self.is_empty or geometry.spans_positively(self.H)

    @cached_property
    def ball_radius(self) -> float:
        """The radius of the largest ball about the origin, and 0 when the origin is outside."""
        return self.largest_ball(np.zeros(self.dimension)).radius

    @cached_property
    def cube_radius(self) -> float:
        """Half the side of the largest cube about the origin, and 0 when the origin is outside."""
        return self.largest_cube(np.zeros(self.dimension)).radius

    @property
    def vertices(self) -> Array:
        """The vertices, of shape (count, dimension). Those of an unbounded set do not span it: see `clipped`."""
        return self._mesh.vertices

    @property
    def faces(self) -> Array:
        """The surface, as rows of indices into `vertices`: in 3D, triangles wound outward.

        A polygon, in the plane or flat in space, is one sheet of triangles. Higher dimensions give simplices.
        """
        return self._mesh.faces

    @property
    def edges(self) -> Array:
        """The edges of a set of up to three dimensions, as pairs of indices into `vertices`."""
        return self._mesh.edges

    @property
    def volume(self) -> float:
        """The volume: 0 for a flat or empty set, and infinite for an unbounded one."""
        return self._mesh.volume if self.is_bounded else np.inf

    def contains(self, point: ArrayLike, tolerance: float = 0.0) -> bool:
        """Say whether the point belongs, or lies within the distance `tolerance` of every half-space.

        The rounding of H y is forgiven, so that a flat set holds its own points.
        """
        y = as_finite("The point", point, (self.dimension,))
        rounding = 4 * self.dimension * EPSILON * self._norms[2] * np.linalg.norm(y)
        return bool((self.H @ y <= self.d + rounding + tolerance * self._norms[2]).all())

    def largest_ball(self, center: ArrayLike | None = None) -> Ball:
        """Return the largest ball inside, about a given centre or a free one (the paper's Theorem 2)."""
        return Ball(*self._largest(center, dual_order=2))

    def largest_cube(self, center: ArrayLike | None = None) -> Cube:
        """Return the largest axis-aligned cube inside, about a given centre or a free one (the paper's Theorem 1)."""
        return Cube(*self._largest(center, dual_order=1))

    def largest_ellipsoid(self, center: ArrayLike | None = None) -> Ellipsoid:
        """Return the ellipsoid of greatest volume inside, about a given centre or a free one.

        Its radii are 0 if the set is flat or empty, or does not hold that centre. An unbounded set has none.
        """
        ball, is_row = self.largest_ball(center), self._norms[2] > 0
        if not ball.radius > 0:
            return Ellipsoid(ball.center, read_only(np.eye(self.dimension)), read_only(np.zeros(self.dimension)))
        if not self.is_bounded:
            raise InputError("The set is unbounded, so no ellipsoid in it is the largest; take clipped(radius) first.")
        H, d = self.H[is_row], self.d[is_row]
        shape, shift = best_shape(H, d - H @ ball.center, is_free=center is None)
        return fitted_inside(H, d, ball.center + shift, shape)

    def extent(self, direction: ArrayLike) -> float:
        """Return the length of the longest point along a direction from the origin: 0 if none, and perhaps infinite."""
        way = as_finite("The direction", direction, (self.dimension,))
        if not way.any():
            raise InputError("The direction is 0; give one that is not.")
        slopes = self.H @ (way / np.linalg.norm(way))
        slopes[np.abs(slopes) <= 4 * EPSILON * self._norms[2]] = 0.0  # so that a flat set has an extent in its plane
        ends = self.d / np.where(slopes == 0, 1.0, slopes)
        nearest, farthest = ends[slopes < 0].max(initial=0.0), ends[slopes > 0].min(initial=np.inf)
        return float(farthest * (1 - 1e-14)) if nearest <= farthest and (self.d[slopes == 0] >= 0).all() else 0.0

    def transformed(self, matrix: ArrayLike) -> Polytope:
        """Return {matrix·y}, for a matrix that has an inverse, such as the rotation into another frame."""
        square = as_finite("The matrix", matrix, (self.dimension, self.dimension))
        if not np.linalg.cond(square) < 1e9:
            raise InputError("The matrix is singular, or nearly; give one that has an inverse.")
        return Polytope(np.linalg.solve(square.T, self.H.T).T, self.d)

    def intersection(self, other: Polytope) -> Polytope:
        """Return the common part."""
        if other.dimension != self.dimension:
            raise InputError(f"The sets have {self.dimension} and {other.dimension} dimensions; they must agree.")
        return Polytope(np.vstack([self.H, other.H]), np.concatenate([self.d, other.d]))

    def clipped(self, radius: float) -> Polytope:
        """Return the part inside the cube of this radius about the origin."""
        axes = np.eye(self.dimension)
        return self.intersection(Polytope(np.vstack([axes, -axes]), np.full(2 * self.dimension, radius)))

    @cached_property
    def _norms(self) -> dict[int, Array]:
        ones = np.ones(self.dimension)  # on short rows a product is several times as fast as a sum
        return {1: np.abs(self.H) @ ones, 2: np.sqrt(np.square(self.H) @ ones)}

    @cached_property
    def _mesh(self) -> geometry.Mesh:
        return geometry.mesh(self.H, self.d)

    def _largest(self, center: ArrayLike | None, dual_order: int) -> tuple[Array, float, bool]:
        """Return a shape's fields. A solver only proposes the centre; the radius is always worked out here."""
        if center is not None:
            point = as_finite("The centre", center, (self.dimension,))
            return inscribed(point, self._radius_at(point, dual_order))
        point, depth = self._best_center(dual_order)
        if np.isnan(point).any() or (depth <= 0 and self.is_empty):
            return inscribed(np.full(self.dimension, np.nan), -1.0)
        return inscribed(point, np.inf if depth == np.inf else max(self._radius_at(point, dual_order), 0.0))

    def _best_center(self, dual_order: int) -> tuple[Array, float]:
        return deepest_point(self.H, self.d, self._norms[dual_order])

    def _radius_at(self, point: Array, dual_order: int) -> float:
        """Return min (d - H y) / |H|, rounded inward, and a negative number when the point is outside."""
        slack, norms = self.d - self.H @ point, self._norms[dual_order]
        if slack.min(initial=0.0) < 0:
            return 0.0 if self.contains(point) else -1.0
        radius = float(np.divide(slack, norms, out=np.full(len(slack), np.inf), where=norms > 0).min(initial=np.inf))
        rounding = (self.dimension + 4) * EPSILON
        return max(radius * (1 - rounding) - rounding * float(np.abs(point).sum()), 0.0)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} in {self.dimension} dimensions, ball radius {self.ball_radius:.4g}>"


def inscribed(center: Array, radius: float) -> tuple[Array, float, bool]:
    """Return the fields of a `Ball` or a `Cube`. A negative radius means that the centre does not fit."""
    return read_only(center), max(float(radius), 0.0), bool(radius < 0)


def known_polytope(H: Array, d: Array, ball_radius: float, cube_radius: float, **facts: Any) -> Polytope:
    """Wrap rows that nobody will write to, with what is already known of them."""
    polytope = object.__new__(Polytope)
    vars(polytope).update(facts, _rows=(read_only(H), read_only(d)), ball_radius=ball_radius, cube_radius=cube_radius)
    return polytope
