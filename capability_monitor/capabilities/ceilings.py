"""Upper bounds on the true ball radii. Each is the radius, or more, of the exact set at one real state of the box."""

from __future__ import annotations

import math

from capability_monitor.enclosure.encloser import Enclosure
from capability_monitor.kernels.lanes import (
    apply,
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
)
from capability_monitor.kernels.solvers import FAR, Program, maximize, set_rows
from capability_monitor.sets.arrays import Array

_SLACK = 1 + 1e-6  # outweighs rounding, and the clearance that the simplex method keeps


@kernel
def velocity_ceiling(enclosure: Enclosure, reach: Array, normal: Array) -> float:
    """Return the least support of J·reach along a normal, over the corners."""
    jacobian, lows = enclosure.corners.jacobian, splat(math.inf)
    for block in range(len(jacobian)):
        support = splat(0.0)
        for j in range(reach.shape[1]):
            slope = load_along(normal, jacobian, block, j)
            support += greater(slope * reach[0, j], slope * reach[1, j])
        lows = lesser(lows, support)
    return _SLACK * least(lows) / math.sqrt(inner(normal, normal))


@kernel
def torque_ceiling(enclosure: Enclosure, matrix: Array, torque: Array) -> tuple[float, int]:
    """Return the least room / |column i of the matrix| over the corners and the joints, and that joint.

    The matrix is J for force, and M for joint acceleration.
    """
    coriolis, lowest, weakest = enclosure.coriolis, math.inf, 0
    for i in range(torque.shape[1]):
        swing_low = swing_high = load(coriolis.swing, 0, i, 0)
        for block in range(1, len(coriolis.swing)):
            swing = load(coriolis.swing, block, i, 0)
            swing_low, swing_high = lesser(swing_low, swing), greater(swing_high, swing)
        below, above, steepest = torque[0, i] - least(swing_low), torque[1, i] - greatest(swing_high), splat(0.0)
        for block in range(len(enclosure.bias)):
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


@kernel
def acceleration_ceiling(
    enclosure: Enclosure,
    central: Array,
    window: Array,
    limit: Array,
    normal: Array,
    program: Program,
    rows: Array,
    work: Array,
) -> float:
    """Return the exact support along a normal, at the corner of the state box that looks worst for it.

    `rows` is (4n, n + 1) scratch, and `work` is (5, n).
    """
    corners, drift, n = enclosure.corners, enclosure.drift, window.shape[1]
    gain, x, velocity, reach = work[0], work[1], work[2], work[3:5]
    for j in range(n):
        reach[0, j], reach[1, j] = max(limit[0, j], -FAR), min(limit[1, j], FAR)
    apply(central[: len(normal)].T, n, normal, gain)
    if not maximize(program, gain, reach, x):
        x.fill(0.0)
    block, lane = _worst_lane(drift.swing, normal, x[:0], drift.swing)
    assign(velocity, 1.0, enclosure.middle[2])
    for j in range(drift.signs.shape[1]):
        velocity[j] += drift.signs[block, j, lane] * enclosure.middle[3, j]
    block, lane = _worst_lane(corners.jacobian, normal, x, drift.value)
    rows.fill(0.0)
    for i in range(n):
        bias = corners.gravity[block, i, lane] + _form_at(corners.coriolis, block, i, lane, velocity)
        gain[i] = inner(normal, corners.jacobian[block, :, i, lane])
        for side in range(2):
            sign, row = 2.0 * side - 1.0, 4 * i + 2 * side
            assign(rows[row, :n], sign, corners.mass[block % len(corners.mass), i, :, lane])
            rows[row, n] = sign * (window[side, i] - bias)
            rows[row + 1, i], rows[row + 1, n] = sign, sign * reach[side, i]
    if not (set_rows(program, rows, 4 * n) and maximize(program, gain, reach, x)):
        return math.inf
    support = inner(gain, x)
    for r in range(len(normal)):
        support += normal[r] * _form_at(corners.drift, block, r, lane, velocity)
    return _SLACK * max(support, 0.0) / math.sqrt(inner(normal, normal)) + (_SLACK - 1)
