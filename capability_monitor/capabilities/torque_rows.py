"""Inner polytopes of the two sets that torque limits cut out directly: force, and joint acceleration."""

from __future__ import annotations

import math

import numpy as np

from capability_monitor.enclosure.corners import aligned_zeros
from capability_monitor.enclosure.enclosure import Enclosure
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
    sign_of,
    splat,
    store,
)
from capability_monitor.kernels.records import LOWER, UPPER, Range, Record, magnitude
from capability_monitor.kernels.solvers import FAR, Rows
from capability_monitor.sets.arrays import Array

# The bound on |q̈| may be cut below the acceleration limits, since M's doubt times that bound is lost from the
# torque. It is never cut while that loss is under this share, nor below this many times the ball's radius.
_LOSS_SHARE = 0.1
_BALLS = 3.0


class ForceWork(Record):
    """Storage for one column of J, of m rows."""

    frame: Array  # (m, m)  orthonormal rows, the first along the central column
    column: Array  # (blocks, m, width)  the column in that frame
    side: Array  # (m,)    the half-diagonals of its enclosure across the first axis


def allocate_force(jacobian: Array) -> ForceWork:
    """Return storage to suit a Jacobian over corners."""
    blocks, m, _, width = jacobian.shape
    return ForceWork(frame=np.zeros((m, m)), column=aligned_zeros(blocks, m, width), side=np.zeros(m))


@kernel
def _room(enclosure: Enclosure, torque: Range, block: int, i: int, side: int) -> Lanes:
    """Return the torque that is surely left at each corner, toward the limit on one side."""
    return sign_of(side) * (torque.ends[side, i] - load(enclosure.bias.ends, side, block, i))


@kernel
def _least_room(enclosure: Enclosure, torque: Range, i: int, side: int) -> float:
    lows = splat(math.inf)
    for block in range(len(enclosure.bias.lower)):
        lows = lesser(lows, _room(enclosure, torque, block, i, side))
    return least(lows)


@kernel
def fill_force_rows(enclosure: Enclosure, torque: Range, moves_tip: Array, work: ForceWork, out: Rows) -> None:
    """Proof step 8: write rows that imply ±Jᵢ·y <= room at every corner, for each joint i; or none, if none do.

    The columns Jᵢ, widened by their margin, are enclosed in a narrow pyramid from the origin, whose base's corners
    are the rows. Its width costs the ball only to second order. A short column gets a prism instead.
    """
    out.count = 0
    for i in range(len(moves_tip)):
        margin = enclosure.margins.jacobian[i]
        low, high = _align_column(enclosure.corners.jacobian, enclosure.central, i, margin, out=work)
        rooms = _least_room(enclosure, torque, i, LOWER), _least_room(enclosure, torque, i, UPPER)
        if not moves_tip[i]:
            if min(rooms) < 0:
                out.count = 0
                return
            continue
        pointed = low > high / 2 and min(rooms) > 0
        _fit_sides(margin, pointed, out=work)
        for side in range(2):
            sign = sign_of(side)
            if pointed:  # a corner with more room counts as a shorter column
                tops = splat(0.0)
                for block in range(len(work.column)):
                    height = load(work.column, block, 0) + margin
                    tops = greater(tops, height / _room(enclosure, torque, block, i, side))
                top = greatest(tops) * rooms[side]
                _add_ring(work, sign * top, top, rooms[side], out)
            else:
                _add_ring(work, sign * low, 1.0, rooms[side], out)
                _add_ring(work, sign * high, 1.0, rooms[side], out)


@kernel
def _align_column(jacobian: Array, central: Array, i: int, margin: float, out: ForceWork) -> tuple[float, float]:
    """Fill `frame` and `column`, and return the range of the first coordinate."""
    frame, mirror, m = out.frame, out.side, len(out.frame)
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
            store(load_along(frame[r], jacobian, block, i), out.column, block, r)
        lows, highs = lesser(lows, load(out.column, block, 0)), greater(highs, load(out.column, block, 0))
    return least(lows) - margin, greatest(highs) + margin


@kernel
def _fit_sides(margin: float, pointed: bool, out: ForceWork) -> None:
    """Fill `side` so that Σ |coordinate r| / side[r] <= 1 everywhere; for a pyramid, at unit height."""
    column, m = out.column, len(out.frame)
    for r in range(1, m):
        highs = splat(0.0)
        for block in range(len(column)):
            offset = abs(load(column, block, r)) + margin
            if pointed:
                offset = offset / (load(column, block, 0) - margin)
            store(offset, column, block, r)
            highs = greater(highs, offset)
        out.side[r] = greatest(highs)
    highs = splat(0.0)
    for block in range(len(column)):
        reach = splat(0.0)
        for r in range(1, m):
            reach += load(column, block, r) * (1 / out.side[r])
        highs = greater(highs, reach)
    assign(out.side, greatest(highs), out.side)


@kernel
def _add_ring(column: ForceWork, height: float, width: float, room: float, out: Rows) -> None:
    """Append a row for each corner of the enclosure's section at one height."""
    frame, m = column.frame, len(column.frame)
    for k in range(max(2 * m - 2, 1)):
        row = out.H[out.count]
        assign(row, height, frame[0])
        if m > 1:
            add_scaled(row, (width if k % 2 else -width) * column.side[1 + k // 2], frame[1 + k // 2])
        out.d[out.count] = room
        out.count += 1


@kernel
def fill_acceleration_reach(enclosure: Enclosure, window: Range, limit: Range, out: Range) -> None:
    """Fill a box of joint accelerations: their limits, cut where they are missing or far too wide."""
    middle, doubt = enclosure.mass.center, enclosure.mass.half
    by_loss = by_ball = FAR
    for i in range(len(middle)):
        room = max(_least_room(enclosure, window, i, LOWER), _least_room(enclosure, window, i, UPPER), 0.0)
        whole_doubt = 0.0
        for j in range(len(middle)):
            whole_doubt += doubt[i, j]
        by_loss = min(by_loss, _LOSS_SHARE * room / whole_doubt)
        by_ball = min(by_ball, _BALLS * room / (math.sqrt(inner(middle[i], middle[i])) + doubt[i, i]))
    cut = max(by_loss, by_ball)
    for j in range(len(middle)):
        out.lower[j], out.upper[j] = max(limit.lower[j], -cut), min(limit.upper[j], cut)


@kernel
def fill_joint_rows(enclosure: Enclosure, window: Range, reach: Range, out: Rows) -> None:
    """Proof step 9: write 2n rows of the central M, moved in by the most that M's change can add, then `reach`."""
    mass, middle, n = enclosure.corners.mass, enclosure.mass.center, len(reach.lower)
    for i in range(n):
        margin, lows, highs = 0.0, splat(math.inf), splat(math.inf)
        for j in range(n):
            margin += enclosure.margins.mass[i, j] * magnitude(reach, j)
        for block in range(len(enclosure.bias.lower)):
            loss = splat(margin)
            for j in range(n):
                loss += abs(load(mass, block % len(mass), i, j) - middle[i, j]) * magnitude(reach, j)
            lows = lesser(lows, _room(enclosure, window, block, i, LOWER) - loss)
            highs = lesser(highs, _room(enclosure, window, block, i, UPPER) - loss)
        for side in range(2):
            sign, row = sign_of(side), 2 * i + side
            assign(out.H[row], sign, middle[i])
            out.d[row] = least(highs if side == UPPER else lows)
            out.H[2 * n + row].fill(0.0)
            out.H[2 * n + row, i], out.d[2 * n + row] = sign, sign * reach.ends[side, i]
    out.count = 4 * n
