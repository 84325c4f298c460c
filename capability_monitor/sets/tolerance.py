"""Σ([A], [b]) = {x : A x is in [b] for every A in [A]}, the tolerance solution set."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from capability_monitor.errors import InputError, SizeLimitError
from capability_monitor.sets.arrays import EPSILON, Array, ArrayLike, as_finite, read_only, sign_patterns
from capability_monitor.sets.interval import Interval, as_bounded, as_interval
from capability_monitor.sets.polytope import Ball, Cube, Polytope, inscribed
from capability_monitor.sets.programs import UNBOUNDED_RATIO, maximize, typical_size

MAX_ROWS = 2**17


def tolerance_set(A: Interval | ArrayLike, b: Interval | ArrayLike) -> ToleranceSet:
    """Return Σ([A], [b]) exactly. Ends of [b] may be infinite. With fewer rows than columns it may be unbounded."""
    return ToleranceSet(A, b)


class ToleranceSet(Polytope):
    """Σ([A], [b]), as a polytope with one row for each vertex of each row of [A] and each end of [b].

    Those rows are built only for `H`, `d`, the mesh and the exact ball, and up to 131,072 of them.
    Every other method takes polynomial time.
    """

    def __init__(self, A: Interval | ArrayLike, b: Interval | ArrayLike) -> None:
        matrix, box = as_bounded("A", A, 2), as_interval(b)
        if box.shape != matrix.shape[:1]:
            raise InputError(f"A has {matrix.shape[0]} rows and b has shape {box.shape}; give one entry for each row.")
        # One-sided form: a·x <= limit for every a between low and high.
        limits = np.concatenate([box.upper, -box.lower])
        if (limits == -np.inf).any():
            raise InputError("An entry of b lies wholly at infinity; give it a finite end.")
        kept = limits < np.inf
        self._limits = limits[kept]
        self._low = np.vstack([matrix.lower, -matrix.upper])[kept]
        self._high = np.vstack([matrix.upper, -matrix.lower])[kept]
        self._mag = np.maximum(-self._low, self._high)

    @property
    def dimension(self) -> int:
        """The length of a point."""
        return int(self._low.shape[1])

    @cached_property
    def _rows(self) -> tuple[Array, Array]:  # type: ignore[override]
        wide = self._low < self._high
        counts = [2 ** int(k) for k in wide.sum(1)]
        if sum(counts) > MAX_ROWS:
            raise SizeLimitError(
                f"The exact polytope has {sum(counts)} rows, and the limit is {MAX_ROWS}; use lifted(), "
                "largest_cube(), or largest_ball(exact=False), which take polynomial time."
            )
        H = np.repeat(self._low, counts, axis=0)
        for block, high, columns in zip(np.split(H, np.cumsum(counts)), self._high, wide, strict=False):
            block[:, columns] = np.where(sign_patterns(columns.sum()) > 0, high[columns], block[:, columns])
        return read_only(H), read_only(np.repeat(self._limits, counts))

    @cached_property
    def is_empty(self) -> bool:
        """Whether no point belongs."""
        return self.lifted().is_empty

    def contains(self, point: ArrayLike, tolerance: float = 0.0) -> bool:
        """Say whether the point belongs, by Rohn's test: |mid(A) x - mid(b)| <= rad(b) - rad(A) |x|."""
        x = as_finite("The point", point, (self.dimension,))
        forgiven = self._rounding(x) + tolerance * np.linalg.norm(self._mag, axis=1)
        return bool((self._slack(x) + forgiven >= 0).all())

    def lifted(self) -> Polytope:
        """Return Theorem 11's polytope of (x₁, x₂) >= 0, in 2n variables: x belongs when x = x₁ - x₂ for one."""
        size = 2 * self.dimension
        rows = np.vstack([np.hstack([self._high, -self._low]), -np.eye(size)])
        return Polytope(rows, np.concatenate([self._limits, np.zeros(size)]))

    def largest_ball(self, center: ArrayLike | None = None, *, exact: bool = True) -> Ball:
        """Return the largest ball inside: by Theorem 8 and Corollary 1 about a centre, or else by Theorem 10.

        With `exact=False` the cost is polynomial and the ball may be smaller: Theorem 8's interval bound, or Theorem 9.
        """
        return super().largest_ball(center) if exact else Ball(*self._quick(center, dual_order=2))

    def largest_cube(self, center: ArrayLike | None = None, *, exact: bool = True) -> Cube:
        """Return the largest cube inside: by Theorem 6 about a centre, or else by Theorem 7.

        With `exact=False` the formula is evaluated in interval arithmetic, and the cube may be smaller.
        """
        return super().largest_cube(center) if exact else Cube(*self._quick(center, dual_order=1))

    def inflate(self, cube: Cube, epsilon: float) -> Cube:
        """Grow a cube by as many steps of epsilon as keep [A][cube] inside [b]: the paper's ε-inflation."""
        if not 0 < epsilon < np.inf:
            raise InputError(f"epsilon is {epsilon}; give a positive number.")
        largest = self.largest_cube(cube.center)
        if not cube.radius <= largest.radius < np.inf:
            return largest
        return Cube(largest.center, cube.radius + (largest.radius - cube.radius) // epsilon * epsilon)

    def _slack(self, x: Array) -> Array:
        return self._limits - np.maximum(self._low * x, self._high * x).sum(1)

    def _rounding(self, x: Array) -> Array:
        return (self.dimension + 4) * EPSILON * (self._mag @ np.abs(x) + np.abs(self._limits))

    def _quick(self, center: ArrayLike | None, dual_order: int) -> tuple[Array, float, bool]:
        norms = self._mag.sum(1) if dual_order == 1 else np.sqrt(np.square(self._mag).sum(1))
        if center is None:  # Theorem 9, on the lifted form
            point, depth = self._solve(np.hstack([self._high, -self._low, norms[:, None]]), self._limits)
            if not 0 <= depth < np.inf:
                return inscribed(point, depth)
        else:
            point = as_finite("The centre", center, (self.dimension,))
        slack, rounding = self._slack(point), self._rounding(point)
        if center is not None and (slack + rounding).min(initial=0.0) < 0:
            return inscribed(point, -1.0)
        return inscribed(point, max(_least_ratio(slack - rounding, norms), 0.0))

    def _radius_at(self, point: Array, dual_order: int) -> float:
        if not point.any():  # about the origin the worst vertex of a row is its magnitude
            _, radius, outside = self._quick(point, dual_order)
            return -1.0 if outside else radius
        if dual_order == 2 or self.dimension <= 8:
            return super()._radius_at(point, dual_order)
        # Dinkelbach's iteration: the worst vertex for one radius gives a smaller radius, until none does.
        if not self.contains(point):
            return -1.0
        limits, radius = self._limits - self._rounding(point), np.inf
        worst = np.where(self._high >= -self._low, self._high, self._low)
        while (smaller := _least_ratio(limits - worst @ point, np.abs(worst).sum(1))) < radius and smaller > 0:
            radius = smaller
            low, high = (end * point + radius * np.abs(end) for end in (self._low, self._high))
            worst = np.where(high >= low, self._high, self._low)
        return max(min(radius, smaller), 0.0)

    def _best_center(self, dual_order: int) -> tuple[Array, float]:
        if dual_order == 2 or (self._low == self._high).all():
            return super()._best_center(dual_order)
        return self._solve(*self._cube_program())

    def _cube_program(self) -> tuple[Array, Array]:
        """Return Theorem 7's rows, in fewer variables than printed.

        The cube's ends are u = u₁ - u₂ and l = l₁ - l₂. Over it an entry a >= 0 is worst at u, and a <= 0 at l.
        Only an entry that holds both signs needs its own variable t >= max(high·u, low·l), which is never negative.
        The columns are u₁, u₂, l₁, l₂, t, r, and the rows u - l = 2r come last.
        """
        size, low, high = self.dimension, self._low, self._high
        positive, negative = low >= 0, (high <= 0) & (low < 0)
        row, column = np.nonzero(~positive & ~negative)
        eye, own = np.eye(size), np.eye(len(row))
        ends, pick, zeros = np.hstack([eye, -eye]), eye[column], np.zeros((len(row), 2 * size))
        signed = [high * positive, -low * positive, high * negative, -low * negative]
        width = np.hstack([-ends, ends, np.zeros((size, len(row))), np.full((size, 1), 2.0)])
        rows = np.vstack(
            [
                np.hstack([*signed, np.eye(len(low))[:, row], np.zeros((len(low), 1))]),
                np.hstack([high[row, column, None] * pick @ ends, zeros, -own, zeros[:, :1]]),
                np.hstack([zeros, low[row, column, None] * pick @ ends, -own, zeros[:, :1]]),
                width,
                -width,
            ]
        )
        return rows, np.concatenate([self._limits, np.zeros(len(rows) - len(low))])

    def _solve(self, rows: Array, limits: Array) -> tuple[Array, float]:
        """Maximise the last of some non-negative variables, and return the centre that they give, with that radius."""
        size = self.dimension
        strength = typical_size(self._mag.sum(1))
        scale = typical_size(self._limits) / strength
        gain = np.eye(rows.shape[1])[-1]
        best = maximize(gain, rows / strength, limits / (strength * scale), 0.0, UNBOUNDED_RATIO) * scale
        if np.isnan(best).any():
            return best[:size], -1.0
        point = best[:size] - best[size : 2 * size]
        if rows.shape[1] > 2 * size + 1:  # Theorem 7's first columns are the cube's upper end
            point = point - best[-1]
        return point, np.inf if best[-1] >= UNBOUNDED_RATIO * scale / 4 else best[-1]


def _least_ratio(slack: Array, norms: Array) -> float:
    return float(np.divide(slack, norms, out=np.full(len(slack), np.inf), where=norms > 0).min(initial=np.inf))
