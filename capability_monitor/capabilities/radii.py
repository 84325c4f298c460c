"""The radii of a polytope's ball and cube about the origin, and whether it has a point at all."""

from __future__ import annotations

import math

from capability_monitor.kernels.lanes import kernel
from capability_monitor.kernels.solvers import Program, Rows, Search, maximize, set_rows

_INWARD = 1 - 1e-14  # outweighs the rounding of a radius
_FAR = 1e5  # the search for a point starts this many times as far out as the worst row


@kernel
def measure(rows: Rows, program: Program, work: Search) -> tuple[bool, float, float, int]:
    """Proof step 15: return whether the set surely holds a point, its two radii, and the ball's row or -1.

    `program` is scratch too.
    """
    ball, cube, nearest = _signed_radii(rows)
    if rows.count == 0 or math.isnan(ball):
        return False, 0.0, 0.0, -1
    if ball >= 0:
        return True, ball * _INWARD, cube * _INWARD, nearest
    for j in range(len(work.point)):
        work.bounds.lower[j], work.bounds.upper[j], work.direction[j] = (
            _FAR * (ball - 1),
            _FAR * (1 - ball),
            1.0 + j / 7,
        )
    has_point = set_rows(rows, program) and maximize(program, work.direction, work.bounds, out=work.point)
    return has_point, 0.0, 0.0, nearest


@kernel
def _signed_radii(rows: Rows) -> tuple[float, float, int]:
    """The radii are negative if the origin is outside, and NaN if any entry is not finite."""
    ball, cube, nearest = math.inf, math.inf, -1
    for i in range(rows.count):
        square, absolute, offset = 0.0, 0.0, rows.d[i]
        for r in range(rows.H.shape[1]):
            square, absolute = square + rows.H[i, r] ** 2, absolute + abs(rows.H[i, r])
        if not math.isfinite(offset + square):
            return math.nan, math.nan, -1
        length = max(math.sqrt(square), 1e-200)
        cube = min(cube, offset / max(absolute, 1e-200))
        if offset < ball * length:
            ball, nearest = offset / length, i if square > 0 else -1
    return ball, cube, nearest
