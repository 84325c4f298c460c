"""The fastest pace along a path, by a backward and a forward pass over a grid, as in Pham and Pham's TOPP-RA.

With x the square of the speed along the path and u its acceleration, each grid point has rows a u + b x <= c, all with
c > 0. The pace is only a proposal: what follows from it is proved afterward.
"""

from __future__ import annotations

import math

from capability_monitor.kernels.lanes import kernel
from capability_monitor.kernels.records import Record
from capability_monitor.sets.arrays import Array

_CUTS = 30


class Grid(Record):
    """k points along a path."""

    step: Array  # (k,)  the way to the next point
    a: Array  # (k, rows)
    b: Array
    c: Array
    cap: Array  # (k,)  on x


@kernel
def fill_pace(grid: Grid, first: int, start: float, out: Array) -> bool:
    """Fill x from one point on, where it is `start`, to rest at the last. Say whether that start can be kept."""
    out[-1] = 0.0
    for i in range(len(out) - 2, first - 1, -1):
        out[i] = _fastest(grid, i, out[i + 1])
    is_kept = start <= out[first]
    for i in range(first + 1):
        out[i] = start
    for i in range(first, len(out) - 1):
        _, _, level, slope = _tightest(grid, i, out[i], out[i + 1])
        out[i + 1] = min(max(out[i] + 2 * grid.step[i] * (level + slope * out[i]), 0.0), out[i + 1])
    return is_kept


@kernel
def _tightest(grid: Grid, i: int, x: float, following: float) -> tuple[float, float, float, float]:
    """Return the lower and the upper bound on u that bind at x, each as a level and a slope in x."""
    reach = 1 / (2 * grid.step[i])
    low, low_slope, high, high_slope = 0.0, -reach, following * reach, -reach
    for row in range(grid.a.shape[1]):
        a = grid.a[i, row] if grid.a[i, row] != 0 else 1e-100
        level, slope = grid.c[i, row] / a, -grid.b[i, row] / a
        if a > 0 and level + slope * x < high + high_slope * x:
            high, high_slope = level, slope
        elif a < 0 and level + slope * x > low + low_slope * x:
            low, low_slope = level, slope
    return low, low_slope, high, high_slope


@kernel
def _fastest(grid: Grid, i: int, following: float) -> float:
    """Return the greatest x from which the next point can be reached at no more than its own."""
    x = grid.cap[i]
    for _ in range(_CUTS):
        low, low_slope, high, high_slope = _tightest(grid, i, x, following)
        if low + low_slope * x <= high + high_slope * x or not math.isfinite(high - low):
            break
        x = (high - low) / (low_slope - high_slope) * (1 - 1e-9)
    return x
