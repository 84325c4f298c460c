"""Inner polytopes of the two sets that torque limits cut out directly: force, and joint acceleration."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from capability_monitor.enclosure.corners import aligned_zeros
from capability_monitor.enclosure.encloser import Enclosure
from capability_monitor.kernels.lanes import (
    Lanes,
    add_scaled,
    assign,
    greater,
    greatest,
    inner,
    kernel,
    least,
    lesser,
    load,
    load_along,
    splat,
    store,
)
from capability_monitor.kernels.solvers import FAR
from capability_monitor.sets.arrays import Array

# The bound on |q̈| may be cut below the acceleration limits, since M's doubt times that bound is lost from the
# torque. It is never cut while that loss is under this share, nor below this many times the ball's radius.
_LOSS_SHARE = 0.1
_BALLS = 3.0


class ForceWork(NamedTuple):
    """Storage for one column of J, of m rows."""

    frame: Array  # (m, m)  orthonormal rows, the first along the central column
    column: Array  # (blocks, m, width)  the column in that frame
    side: Array  # (m,)    the half-diagonals of its enclosure across the first axis


def allocate_force(jacobian: Array) -> ForceWork:
    """Return storage to suit a Jacobian over corners."""
    blocks, m, _, width = jacobian.shape
    return ForceWork(np.zeros((m, m)), aligned_zeros(blocks, m, width), np.zeros(m))


@kernel
def _room(enclosure: Enclosure, torque: Array, block: int, i: int, side: int) -> Lanes:
    """Return the torque that is surely left at each corner, toward the lower (0) or the upper (1) limit."""
    return (2.0 * side - 1.0) * (torque[side, i] - load(enclosure.bias, block, side, i))


@kernel
def _least_room(enclosure: Enclosure, torque: Array, i: int, side: int) -> float:
    lows = splat(math.inf)
    for block in range(len(enclosure.bias)):
        lows = lesser(lows, _room(enclosure, torque, block, i, side))
    return least(lows)


@kernel
def fill_force_rows(
    enclosure: Enclosure, central: Array, torque: Array, moves_tip: Array, work: ForceWork, rows: Array
) -> int:
    """Write rows that imply ±Jᵢ·y <= room at every corner, for each joint i. Return their number.

    The columns Jᵢ, widened by their margin, are enclosed in a narrow pyramid from the origin, whose base's corners
    are the rows. Its width costs the ball only to second order. A short column gets a prism instead.
    """
    count = 0
    for i in range(len(moves_tip)):
        margin = enclosure.margins.jacobian[i]
        low, high = _align_column(enclosure.corners.jacobian, central, i, margin, work)
        rooms = _least_room(enclosure, torque, i, 0), _least_room(enclosure, torque, i, 1)
        if not moves_tip[i]:
            if min(rooms[0], rooms[1]) < 0:
                return 0
            continue
        pointed = low > high / 2 and min(rooms[0], rooms[1]) > 0
        _fit_sides(margin, pointed, work)
        for side in range(2):
            sign = 2.0 * side - 1.0
            if pointed:  # a corner with more room counts as a shorter column
                tops = splat(0.0)
                for block in range(len(work.column)):
                    tops = greater(
                        tops, (load(work.column, block, 0) + margin) / _room(enclosure, torque, block, i, side)
                    )
                top = greatest(tops) * rooms[side]
                count = _write_ring(sign * top, top, rooms[side], work, rows, count)
            else:
                count = _write_ring(sign * low, 1.0, rooms[side], work, rows, count)
                count = _write_ring(sign * high, 1.0, rooms[side], work, rows, count)
    return count


@kernel
def _align_column(jacobian: Array, central: Array, i: int, margin: float, work: ForceWork) -> tuple[float, float]:
    """Fill `frame` and `column`, and return the range of the first coordinate."""
    frame, mirror, m = work.frame, work.side, len(work.frame)
    assign(mirror, 1.0, central[:, i])
    length = math.sqrt(inner(mirror, mirror))
    sign = 1.0 if mirror[0] >= 0 else -1.0
    mirror[0] += sign * length if length > 1e-100 else sign
    for r in range(m):  # a Householder reflection, negated where that makes its first row point along the column
        assign(frame[r], 2 * sign * mirror[r] / inner(mirror, mirror), mirror)
        frame[r, r] -= sign
    lows, highs = splat(math.inf), splat(-math.inf)
    for block in range(len(jacobian)):
        for r in range(m):
            store(load_along(frame[r], jacobian, block, i), work.column, block, r)
        lows, highs = lesser(lows, load(work.column, block, 0)), greater(highs, load(work.column, block, 0))
    return least(lows) - margin, greatest(highs) + margin


@kernel
def _fit_sides(margin: float, pointed: bool, work: ForceWork) -> None:
    """Fill `side` so that Σ |coordinate r| / side[r] <= 1 everywhere; for a pyramid, at unit height."""
    column, m = work.column, len(work.frame)
    for r in range(1, m):
        highs = splat(0.0)
        for block in range(len(column)):
            offset = abs(load(column, block, r)) + margin
            if pointed:
                offset = offset / (load(column, block, 0) - margin)
            store(offset, column, block, r)
            highs = greater(highs, offset)
        work.side[r] = greatest(highs)
    highs = splat(0.0)
    for block in range(len(column)):
        reach = splat(0.0)
        for r in range(1, m):
            reach += load(column, block, r) * (1 / work.side[r])
        highs = greater(highs, reach)
    assign(work.side, greatest(highs), work.side)


@kernel
def _write_ring(height: float, width: float, room: float, work: ForceWork, rows: Array, count: int) -> int:
    m = len(work.frame)
    for k in range(max(2 * m - 2, 1)):
        assign(rows[count, :m], height, work.frame[0])
        if m > 1:
            add_scaled(rows[count, :m], (width if k % 2 else -width) * work.side[1 + k // 2], work.frame[1 + k // 2])
        rows[count, m] = room
        count += 1
    return count


@kernel
def fill_mass_range(enclosure: Enclosure, middle: Array, doubt: Array) -> None:
    """Fill the midpoint and the radius of an interval matrix that holds M."""
    mass = enclosure.corners.mass
    for i in range(len(middle)):
        for j in range(i + 1):
            lows = highs = load(mass, 0, i, j)
            for block in range(1, len(mass)):
                lows, highs = lesser(lows, load(mass, block, i, j)), greater(highs, load(mass, block, i, j))
            low, high = least(lows), greatest(highs)
            middle[i, j] = middle[j, i] = (low + high) / 2
            doubt[i, j] = doubt[j, i] = (high - low) / 2 + enclosure.margins.mass[i, j]


@kernel
def fill_joint_rows(
    enclosure: Enclosure, middle: Array, doubt: Array, window: Array, limit: Array, reach: Array, rows: Array
) -> int:
    """Write 2n rows of the central M, moved in by the most that M's change can add, then the 2n rows of `reach`.

    `reach` is filled here: the acceleration limits, cut where they are missing or far too wide.
    """
    mass, n = enclosure.corners.mass, len(middle)
    by_loss = by_ball = FAR
    for i in range(n):
        room = max(_least_room(enclosure, window, i, 0), _least_room(enclosure, window, i, 1), 0.0)
        by_loss = min(by_loss, _LOSS_SHARE * room / doubt[i].sum())
        by_ball = min(by_ball, _BALLS * room / (math.sqrt(inner(middle[i], middle[i])) + doubt[i, i]))
    for j in range(n):
        reach[0, j], reach[1, j] = max(limit[0, j], -max(by_loss, by_ball)), min(limit[1, j], max(by_loss, by_ball))
    for i in range(n):
        margin, lows, highs = 0.0, splat(math.inf), splat(math.inf)
        for j in range(n):
            margin += enclosure.margins.mass[i, j] * max(-reach[0, j], reach[1, j])
        for block in range(len(enclosure.bias)):
            loss = splat(margin)
            for j in range(n):
                loss += abs(load(mass, block % len(mass), i, j) - middle[i, j]) * max(-reach[0, j], reach[1, j])
            lows = lesser(lows, _room(enclosure, window, block, i, 0) - loss)
            highs = lesser(highs, _room(enclosure, window, block, i, 1) - loss)
        for side in range(2):
            sign, row = 2.0 * side - 1.0, 2 * i + side
            assign(rows[row, :n], sign, middle[i])
            rows[row, n] = least(highs if side else lows)
            rows[2 * n + row].fill(0.0)
            rows[2 * n + row, i], rows[2 * n + row, n] = sign, sign * reach[side, i]
    return 4 * n
