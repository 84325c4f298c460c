"""Upper bounds on the true ball radii. Each is the radius, or more, of the exact set at one real state of the box.

The model may have extreme inertias. Its lengths are the nominal ones.
"""

from __future__ import annotations

import math

import numpy as np

from capability_monitor.capabilities.witnesses import Domain
from capability_monitor.enclosure.enclosure import Enclosure, friction_range
from capability_monitor.kernels.blocks import aligned_zeros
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
    load_times,
    root,
    sign_of,
    splat,
    store,
    total,
    where_above,
)
from capability_monitor.kernels.records import UPPER, Range, Record, magnitude
from capability_monitor.kernels.solvers import (
    Program,
    Rows,
    Search,
    allocate_program,
    allocate_rows,
    allocate_search,
    clearance_cost,
    maximize,
    set_rows,
)
from capability_monitor.sets.arrays import Array

_SLACK = 1 + 1e-6  # outweighs rounding
_FAR = 1e3  # where no limit bounds an acceleration, a search goes this many times as far as the inner set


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
def force_ceiling(enclosure: Enclosure, torque: Range) -> tuple[float, int]:
    """Return the least room / |column of J| over the corners and the joints, and that joint."""
    doubts, lowest, weakest = enclosure.doubts, math.inf, 0
    for i in range(len(torque.lower)):
        taken = -doubts.bias_slack[i]
        for block in range(len(doubts.bias)):
            taken += total(abs(load(doubts.bias, block, i)) * load(doubts.is_body, block))
        taken = max(taken, 0.0)
        for side in range(2):
            radius = _least_ratio(
                enclosure, enclosure.corners.jacobian, _most_room(enclosure, torque, i, side) - taken, i, side, 0.0
            )
            if radius < lowest:
                lowest, weakest = radius, i
    return lowest, weakest


@kernel
def joint_ceiling(enclosure: Enclosure, window: Range, limit: Range) -> tuple[float, int]:
    """Return the least room / |row of M| over the corners and the joints, or the least limit; and that joint."""
    mass, lowest, weakest = enclosure.corners.mass, math.inf, 0
    for i in range(len(limit.lower)):
        for side in range(2):
            room = _most_room(enclosure, window, i, side)
            radius = min(
                _least_ratio(enclosure, mass, room, i, side, 0.0), max(sign_of(side) * limit.ends[side, i], 0.0)
            )
            if len(enclosure.doubts.bias) and radius < 2 * lowest:
                taken, longer = _worst_model(enclosure, i, side, radius)
                radius = min(radius, _least_ratio(enclosure, mass, room - taken, i, side, longer))
            if radius < lowest:
                lowest, weakest = radius, i
    return lowest, weakest


@kernel
def _most_room(enclosure: Enclosure, torque: Range, i: int, side: int) -> float:
    """Return a torque that some velocity corner and some outside wrench leave no more than, for g + c(centre)."""
    swing, velocity, sign = enclosure.coriolis.swing, enclosure.middle.velocity, sign_of(side)
    lows = highs = sign * load(swing, 0, i, 0)
    for block in range(1, len(swing)):
        lows, highs = lesser(lows, sign * load(swing, block, i, 0)), greater(highs, sign * load(swing, block, i, 0))
    low, high = friction_range(
        enclosure.friction, i, velocity.center[i] - velocity.half[i], velocity.center[i] + velocity.half[i]
    )
    least_drag, most_drag = (low, high) if side == UPPER else (-high, -low)
    most_drag -= (
        2 * enclosure.friction.coulomb[i] * (abs(sign * velocity.center[i] + velocity.half[i]) < 1e-9)
    )  # rounded past 0
    taken = max(greatest(highs) + least_drag, least(lows) + most_drag)
    return sign * torque.ends[side, i] - taken - enclosure.margins.sure_outside[i]


@kernel
def _least_ratio(enclosure: Enclosure, matrix: Array, room: float, i: int, side: int, longer: float) -> float:
    """Return the least (room - g - c) / (|column i of the matrix| + longer) over the corners."""
    coriolis, steepest = enclosure.coriolis, splat(0.0)
    for block in range(len(enclosure.bias.lower)):
        shared, square = block % len(coriolis.value), splat(0.0)
        for r in range(matrix.shape[1]):
            entry = load(matrix, block % len(matrix), r, i)
            square += entry * entry
        bias = load(enclosure.corners.gravity, block, i) + load(coriolis.value, shared, i, 0)
        left = greater(room - sign_of(side) * bias + load(coriolis.residual, shared, i), splat(1e-100))
        steepest = greater(steepest, greater(root(square) + longer, splat(1e-50)) / left)
    return _SLACK / greatest(steepest)


@kernel
def _worst_model(enclosure: Enclosure, i: int, side: int, radius: float) -> tuple[float, float]:
    """Return how much torque one extreme model surely takes, and by how much it surely lengthens the row of M."""
    doubts, row = enclosure.doubts, enclosure.mass.center[i]
    length, doubt, slack = max(math.sqrt(inner(row, row)), 1e-100), 0.0, 0.0
    for j in range(len(row)):  # a corner's row is turned from the central one by at most twice its distance over that
        doubt += enclosure.mass.half[i, j] - doubts.whole_mass[i, j] - enclosure.margins.mass[i, j]
        slack += doubts.mass_slack[i, j] ** 2
    taken, longer = (
        -doubts.bias_slack[i],
        -math.sqrt(slack) - 2 * doubt / length * math.sqrt(inner(doubts.whole_mass[i], doubts.whole_mass[i])),
    )
    for block in range(len(doubts.bias)):
        bias, along = sign_of(side) * load(doubts.bias, block, i), load_times(doubts.mass, block, i, row) * (1 / length)
        pattern = where_above(bias + radius * along, 0.0, splat(1.0), splat(-1.0)) * load(doubts.is_body, block)
        taken, longer = taken + total(pattern * bias), longer + total(pattern * along)
    return taken, longer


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
    pattern: Array  # (blocks, width)  one extreme model
    rows: Rows
    program: Program
    search: Search


def allocate_ceiling(enclosure: Enclosure, width: int | None) -> CeilingWork:
    """Return storage."""
    n, pattern = len(enclosure.mass.center), aligned_zeros(*enclosure.doubts.bias[:, 0].shape)
    rows, program = allocate_rows(4 * n, n), allocate_program(4 * n, n, width)
    return CeilingWork(velocity=np.zeros(n), pattern=pattern, rows=rows, program=program, search=allocate_search(n))


@kernel
def acceleration_ceiling(
    enclosure: Enclosure, window: Range, limit: Range, inner_set: Domain, normal: Array, work: CeilingWork
) -> float:
    """Return the support along a normal, at the corner of the state box and for the model that look worst for it."""
    corners, drift, velocity = enclosure.corners, enclosure.drift, work.velocity
    gain, reach, x = work.search.direction, work.search.bounds, work.search.point
    apply_transposed(enclosure.central, normal, gain)
    if not maximize(inner_set.program, gain, inner_set.box, out=x):
        x.fill(0.0)
    block, lane = _worst_lane(drift.swing, normal, x[:0], drift.swing)
    assign(velocity, 1.0, enclosure.middle.velocity.center)
    for j in range(drift.signs.shape[1]):
        velocity[j] += drift.signs[block, j, lane] * enclosure.middle.velocity.half[j]
    block, lane = _worst_lane(corners.jacobian, normal, x, drift.value)
    _choose_pattern(enclosure, window, x, out=work.pattern)
    for j in range(len(x)):
        far, gain[j] = _FAR * (1 + magnitude(inner_set.box, j)), inner(normal, corners.jacobian[block, :, j, lane])
        reach.lower[j], reach.upper[j] = max(limit.lower[j], -far), min(limit.upper[j], far)
    _fill_exact_rows(enclosure, block, lane, window, reach, work, out=work.rows)
    if not (set_rows(work.rows, work.program) and maximize(work.program, gain, reach, out=x)):
        return math.inf
    support = inner(gain, x) + clearance_cost(work.program, x)
    for j in range(len(x)):
        if (x[j] > reach.upper[j] / 2 and reach.upper[j] < limit.upper[j]) or (
            x[j] < reach.lower[j] / 2 and reach.lower[j] > limit.lower[j]
        ):
            return math.inf  # the search, and no limit, stopped it
    for r in range(len(normal)):
        support += normal[r] * _form_at(corners.drift, block, r, lane, velocity)
    return _SLACK * max(support, 0.0) / math.sqrt(inner(normal, normal))


@kernel
def _choose_pattern(enclosure: Enclosure, window: Range, x: Array, out: Array) -> None:
    """Make each body heavy if it pushes the torques at x toward the ends of the window that they are near."""
    doubts, middle = enclosure.doubts, enclosure.mass.center
    for block in range(len(out)):
        push = splat(0.0)
        for i in range(len(x)):
            torque = inner(middle[i], x) + (enclosure.bias.lower[0, i, 0] + enclosure.bias.upper[0, i, 0]) / 2
            use = (2 * torque - window.lower[i] - window.upper[i]) / max(window.upper[i] - window.lower[i], 1e-100)
            push += (load_times(doubts.mass, block, i, x) + load(doubts.bias, block, i)) * use**3
        store(where_above(push, 0.0, splat(1.0), splat(-1.0)) * load(doubts.is_body, block), out, block)


@kernel
def _fill_exact_rows(
    enclosure: Enclosure, block: int, lane: int, window: Range, reach: Range, chosen: CeilingWork, out: Rows
) -> None:
    """Write rows that hold the joint accelerations of one corner, one velocity and one model."""
    corners, doubts, velocity, n = enclosure.corners, enclosure.doubts, chosen.velocity, len(chosen.velocity)
    out.H.fill(0.0)
    for i in range(n):
        row, slack = out.H[4 * i + 2], doubts.bias_slack[i]
        assign(row, 1.0, corners.mass[block % len(corners.mass), i, :, lane])
        bias = corners.gravity[block, i, lane] + _form_at(corners.coriolis, block, i, lane, velocity)
        for j in range(n):
            slack += doubts.mass_slack[i, j] * magnitude(reach, j)
        for each in range(len(chosen.pattern)):
            bias += total(load(chosen.pattern, each) * load(doubts.bias, each, i))
            for j in range(n):
                row[j] += total(load(chosen.pattern, each) * load(doubts.mass, each, i, j))
        assign(out.H[4 * i], -1.0, row)
        low, high = friction_range(enclosure.friction, i, velocity[i] - 1e-9, velocity[i] + 1e-9)
        out.d[4 * i], out.d[4 * i + 2] = bias + high - window.lower[i] + slack, window.upper[i] - bias - low + slack
        for side in range(2):
            out.H[4 * i + 2 * side + 1, i], out.d[4 * i + 2 * side + 1] = (
                sign_of(side),
                sign_of(side) * reach.ends[side, i],
            )
    out.count = 4 * n
