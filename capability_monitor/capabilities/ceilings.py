"""Upper bounds on the true ball radii. Each is the radius, or more, of the exact set at one real state of the box."""

from __future__ import annotations

import math

import numpy as np

from capability_monitor.enclosure.corners import Corners
from capability_monitor.enclosure.enclosure import Enclosure
from capability_monitor.kernels.lanes import (
    apply_transposed,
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
)
from capability_monitor.kernels.records import Range, Record
from capability_monitor.kernels.solvers import (
    FAR,
    Program,
    Rows,
    Search,
    allocate_program,
    allocate_rows,
    allocate_search,
    maximize,
    set_rows,
)
from capability_monitor.sets.arrays import Array

_SLACK = 1 + 1e-6  # outweighs rounding, and the clearance that the simplex method keeps


@kernel
def velocity_ceiling(enclosure: Enclosure, reach: Range, normal: Array) -> float:
    """Return the least support of J·reach along a normal, over the corners."""
    jacobian, lows = enclosure.corners.jacobian, splat(math.inf)
    for block in range(len(jacobian)):
        support = splat(0.0)
        for j in range(len(reach.lower)):
            slope = load_along(normal, jacobian, block, j)
            support += greater(slope * reach.lower[j], slope * reach.upper[j])
        lows = lesser(lows, support)
    return _SLACK * least(lows) / math.sqrt(inner(normal, normal))


@kernel
def torque_ceiling(enclosure: Enclosure, matrix: Array, torque: Range) -> tuple[float, int]:
    """Return the least room / |column i of the matrix| over the corners and the joints, and that joint.

    The matrix is J for force, and M for joint acceleration.
    """
    coriolis, lowest, weakest = enclosure.coriolis, math.inf, 0
    for i in range(len(torque.lower)):
        swing_low = swing_high = load(coriolis.swing, 0, i, 0)
        for block in range(1, len(coriolis.swing)):
            swing = load(coriolis.swing, block, i, 0)
            swing_low, swing_high = lesser(swing_low, swing), greater(swing_high, swing)
        below, above, steepest = torque.lower[i] - least(swing_low), torque.upper[i] - greatest(swing_high), splat(0.0)
        for block in range(len(enclosure.bias.lower)):
            shared, square = block % len(coriolis.value), splat(0.0)
            for r in range(matrix.shape[1]):
                entry = load(matrix, block % len(matrix), r, i)
                square += entry * entry
            bias = load(enclosure.corners.gravity, block, i) + load(coriolis.value, shared, i, 0)
            room = greater(lesser(bias - below, above - bias) + load(coriolis.residual, shared, i), splat(1e-100))
            steepest = greater(steepest, (square + 1e-100) / (room * room))
        radius = _SLACK / math.sqrt(greatest(steepest))
        if radius < lowest:
            lowest, weakest = radius, i
    return lowest, weakest


@kernel
def _worst_lane(values: Array, normal: Array, x: Array, offsets: Array) -> tuple[int, int]:
    """Return the block and the lane at which normal·(values·x + offsets) is least."""
    worst_block, lowest = 0, math.inf
    for block in range(len(values)):
        value = load_along(normal, offsets, block, 0)
        for j in range(len(x)):
            value = value + load_along(normal, values, block, j) * x[j]
        if least(value) < lowest:
            worst_block, lowest = block, least(value)
    worst_lane, lowest = 0, math.inf
    for lane in range(values.shape[3]):
        here = 0.0
        for r in range(len(normal)):
            here += normal[r] * offsets[worst_block, r, 0, lane]
            here += normal[r] * inner(values[worst_block, r, : len(x), lane], x)
        if here < lowest - 1e-12:
            worst_lane, lowest = lane, here
    return worst_block, worst_lane


@kernel
def _form_at(form: Array, block: int, row: int, lane: int, velocity: Array) -> float:
    value = 0.0
    for j in range(len(velocity)):
        value += velocity[j] * inner(form[block % len(form), row, j, :, lane], velocity)
    return value


class CeilingWork(Record):
    """Scratch for the exact set of joint accelerations at one state."""

    velocity: Array  # (n,)
    rows: Rows
    program: Program
    search: Search


def allocate_ceiling(n: int) -> CeilingWork:
    """Return storage."""
    rows, program = allocate_rows(4 * n, n), allocate_program(4 * n, n)
    return CeilingWork(velocity=np.zeros(n), rows=rows, program=program, search=allocate_search(n))


@kernel
def joint_ceiling(enclosure: Enclosure, window: Range, limit: Range) -> tuple[float, int]:
    """Return the ceiling of the joint accelerations, by their torque or by their own limits, and the joint."""
    lowest, weakest = torque_ceiling(enclosure, enclosure.corners.mass, window)
    for j in range(len(limit.lower)):
        if min(-limit.lower[j], limit.upper[j]) < lowest:
            lowest, weakest = min(-limit.lower[j], limit.upper[j]), j
    return lowest, weakest


@kernel
def acceleration_ceiling(
    enclosure: Enclosure, window: Range, limit: Range, joint: Program, normal: Array, work: CeilingWork
) -> float:
    """Return the exact support along a normal, at the corner of the state box that looks worst for it."""
    corners, drift, velocity = enclosure.corners, enclosure.drift, work.velocity
    gain, reach, x = work.search.direction, work.search.bounds, work.search.point
    for j in range(len(x)):
        reach.lower[j], reach.upper[j] = max(limit.lower[j], -FAR), min(limit.upper[j], FAR)
    apply_transposed(enclosure.central, normal, gain)
    if not maximize(joint, gain, reach, out=x):
        x.fill(0.0)
    block, lane = _worst_lane(drift.swing, normal, x[:0], drift.swing)
    assign(velocity, 1.0, enclosure.middle.velocity.center)
    for j in range(drift.signs.shape[1]):
        velocity[j] += drift.signs[block, j, lane] * enclosure.middle.velocity.half[j]
    block, lane = _worst_lane(corners.jacobian, normal, x, drift.value)
    _fill_exact_rows(corners, block, lane, velocity, window, reach, out=work.rows)
    for j in range(len(x)):
        gain[j] = inner(normal, corners.jacobian[block, :, j, lane])
    if not (set_rows(work.rows, work.program) and maximize(work.program, gain, reach, out=x)):
        return math.inf
    support = inner(gain, x)
    for r in range(len(normal)):
        support += normal[r] * _form_at(corners.drift, block, r, lane, velocity)
    return _SLACK * max(support, 0.0) / math.sqrt(inner(normal, normal)) + (_SLACK - 1)


@kernel
def _fill_exact_rows(
    corners: Corners, block: int, lane: int, velocity: Array, window: Range, reach: Range, out: Rows
) -> None:
    """Write the joint accelerations of one corner and one velocity."""
    out.H.fill(0.0)
    for i in range(len(velocity)):
        bias = corners.gravity[block, i, lane] + _form_at(corners.coriolis, block, i, lane, velocity)
        for side in range(2):
            sign, row = sign_of(side), 4 * i + 2 * side
            assign(out.H[row], sign, corners.mass[block % len(corners.mass), i, :, lane])
            out.d[row] = sign * (window.ends[side, i] - bias)
            out.H[row + 1, i], out.d[row + 1] = sign, sign * reach.ends[side, i]
    out.count = 4 * len(velocity)
