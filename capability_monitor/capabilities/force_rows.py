"""An inner polytope of the forces that the tip can exert."""

from __future__ import annotations

import math

import numpy as np

from capability_monitor.enclosure.enclosure import Enclosure, least_room, room_at
from capability_monitor.kernels.blocks import aligned_zeros
from capability_monitor.kernels.lanes import (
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
from capability_monitor.kernels.records import LOWER, UPPER, Range, Record
from capability_monitor.kernels.solvers import Rows
from capability_monitor.sets.arrays import Array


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
def fill_force_rows(enclosure: Enclosure, torque: Range, moves_tip: Array, work: ForceWork, out: Rows) -> None:
    """Proof step 9: write rows that imply ±Jᵢ·y <= room at every corner, for each joint i; or none, if none do.

    The columns Jᵢ, widened by their margin, are enclosed in a narrow pyramid from the origin, whose base's corners
    are the rows. Its width costs the ball only to second order. A short column gets a prism instead.
    """
    out.count = 0
    for i in range(len(moves_tip)):
        margin = enclosure.margins.jacobian[i]
        low, high = _align_column(enclosure.corners.jacobian, enclosure.central, i, margin, out=work)
        rooms = least_room(enclosure, torque, i, LOWER), least_room(enclosure, torque, i, UPPER)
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
                    tops = greater(tops, height / room_at(enclosure, torque, block, i, side))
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
