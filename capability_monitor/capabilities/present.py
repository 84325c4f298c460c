"""What the model says of the measured instant: whether the effort fits it, and how hard each joint is pushed."""

from __future__ import annotations

import math

import numpy as np

from capability_monitor.capabilities.motion import HUGE, Errors, JointLimits, State
from capability_monitor.capabilities.prediction import Forecast
from capability_monitor.enclosure.enclosure import Enclosure, bias_range
from capability_monitor.kernels.lanes import assign, kernel, sign_of
from capability_monitor.kernels.records import Range, Record, magnitude
from capability_monitor.kernels.solvers import (
    Program,
    Rows,
    Search,
    allocate_program,
    allocate_rows,
    allocate_search,
    invert,
    maximize,
    set_rows,
)
from capability_monitor.sets.arrays import Array

_FAR = 1e6  # stands for the acceleration limit of a joint that has none, times the range of the torque over M


class PresentWork(Record):
    """Scratch for n joints."""

    rows: Rows
    program: Program
    search: Search
    inverse: Array  # (n, n)  of M
    column: Array  # (n,)


def allocate_present(n: int, width: int | None) -> PresentWork:
    """Return storage."""
    rows, program = allocate_rows(4 * n, n), allocate_program(4 * n, n, width)
    return PresentWork(
        rows=rows, program=program, search=allocate_search(n), inverse=np.zeros((n, n)), column=np.zeros(n)
    )


@kernel
def _acting(state: State, limits: JointLimits, errors: Errors, j: int, side: int) -> float:
    """Return the most torque that may act on the model toward one side, at the instant."""
    sign = sign_of(side)
    most = sign * limits.torque.ends[side, j]
    if abs(state.effort[j]) < HUGE:
        slew = (
            min(sign * limits.torque_rate.ends[side, j] * state.age, 2 * magnitude(limits.torque, j))
            if state.age > 0
            else 0.0
        )
        most = sign * state.effort[j] + errors.effort[j] + slew
    return most + errors.torque[j] + state.unexplained[j]


@kernel
def is_explained(now: Enclosure, state: State, limits: JointLimits, errors: Errors, work: PresentWork) -> bool:
    """Say whether some acceleration within the limits may have the measured torque, or else one within its limits."""
    rows, reach, n = work.rows, work.search.bounds, len(state.effort)
    for j in range(n):
        far = min(_FAR * magnitude(limits.torque, j) / max(now.mass.center[j, j], 1e-100), HUGE)
        reach.lower[j], reach.upper[j] = max(limits.acceleration.lower[j], -far), min(limits.acceleration.upper[j], far)
        work.search.direction[j] = 1.0 + j / 7
    rows.H.fill(0.0)
    for i in range(n):
        bias, slack = bias_range(now, i), 0.0
        for j in range(n):
            slack += now.mass.half[i, j] * magnitude(reach, j)
        for side in range(2):
            sign, row = sign_of(side), 4 * i + 2 * side
            assign(rows.H[row], sign, now.mass.center[i])
            rows.d[row] = _acting(state, limits, errors, i, side) - sign * bias[1 - side] + slack
            rows.H[row + 1, i], rows.d[row + 1] = sign, sign * reach.ends[side, i]
    for row in range(4 * n):  # the solver keeps a clearance, which must not make a torque on the very limit a fault
        rows.d[row] += 1e-6 * (1 + abs(rows.d[row]))
    rows.count = 4 * n
    return set_rows(rows, work.program) and maximize(work.program, work.search.direction, reach, work.search.point)


@kernel
def fill_overshoot(
    now: Enclosure, state: State, limits: JointLimits, errors: Errors, forecast: Forecast, work: PresentWork, out: Range
) -> None:
    """Proof step 2: fill the speed that each joint may gain while the torques slew to those that hold the velocity.

    The acceleration falls in a straight line meanwhile, so this is twice what is needed. Where the torque limits
    cannot hold the velocity, the shortfall acts for the whole horizon. Far from every limit, 0 will do.
    """
    n, span, settling, is_near = len(state.effort), state.horizon + state.lead, 0.0, False
    for j in range(n if span > 0 else 0):
        for side in range(2):
            gap = sign_of(side) * (limits.velocity.ends[side, j] - forecast.velocity.ends[side, j]) - errors.velocity[j]
            is_near |= not gap > abs(limits.acceleration.ends[side, j]) * span
    if not (is_near and invert(now.mass.center, work.column, out=work.inverse)):
        return
    for i in range(n):
        for side in range(2):
            settling = max(
                settling, _drive(now, state, limits, errors, i, side) / abs(limits.torque_rate.ends[1 - side, i])
            )
    for j in range(n):
        for side in range(2):
            push = lasting = 0.0
            for i in range(n):
                helps = side if work.inverse[j, i] > 0 else 1 - side
                push += abs(work.inverse[j, i]) * _drive(now, state, limits, errors, i, helps)
                needed = sign_of(1 - helps) * (bias_range(now, i)[1 - helps] - limits.torque.ends[1 - helps, i])
                lasting += abs(work.inverse[j, i]) * max(needed + errors.torque[i], 0.0)
            limit = abs(limits.acceleration.ends[side, j])
            out.ends[side, j] = min(max(push, 0.0), limit) * min(settling, span) + min(lasting, limit) * span


@kernel
def _drive(now: Enclosure, state: State, limits: JointLimits, errors: Errors, i: int, side: int) -> float:
    """Return the most by which a torque may pass h toward one side; 0 if it is not known, or can change at once."""
    if not (abs(state.effort[i]) < HUGE and magnitude(limits.torque_rate, i) < math.inf):
        return 0.0
    return _acting(state, limits, errors, i, side) - sign_of(side) * bias_range(now, i)[1 - side]
