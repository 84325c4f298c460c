"""One pass from an enclosure to the rows and radii of the four sets."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from capability_monitor.capabilities.ceilings import acceleration_ceiling, torque_ceiling, velocity_ceiling
from capability_monitor.capabilities.image_rows import Witnesses, allocate_witnesses, fill_image_rows
from capability_monitor.capabilities.prediction import Motion, bound_acceleration, fill_velocity_reach, sweep
from capability_monitor.capabilities.torque_rows import (
    ForceWork,
    allocate_force,
    fill_force_rows,
    fill_joint_rows,
    fill_mass_range,
)
from capability_monitor.capabilities.wide_rows import WideWork, allocate_wide, fill_inverse_rows, fill_zonotope_rows
from capability_monitor.enclosure.encloser import Enclosure
from capability_monitor.kernels.lanes import compiled_as, kernel
from capability_monitor.kernels.solvers import FAR, Program, allocate_program, maximize, set_rows
from capability_monitor.kernels.surface import MAX_FACES
from capability_monitor.sets.arrays import Array

VELOCITY, FORCE, ACCELERATION, JOINT_ACCELERATION = range(4)
ROWS, BALL, CUBE, CEILING, JOINT = range(5)  # the columns of `facts`

_INWARD = 1 - 1e-14  # outweighs the rounding of a radius


class Cycle(NamedTuple):
    """The sets' output, and scratch, for a task of m rows and n joints."""

    wanted: Array  # (4,)
    facts: Array  # (4, 5)  for each set: its number of rows, 0 if empty; its radii; and the joint that limits it most
    task_rows: Array  # (3, rows, m + 1)  [H | d] of each Cartesian set
    joint_rows: Array  # (2, 4n, n + 1)    [H | d] of the joint accelerations, and scratch
    moves_tip: Array  # (n,)
    torque: Array  # (2, n)  the torque limits, less the unmodelled torque
    reach: Array  # (2, n)
    mass: Array  # (2, n, n)  the midpoint and the radius of M
    scratch: Array  # (5, max(n, 5), n)
    search: Array  # (4, m)
    program: Program
    witnesses: Witnesses
    wide: WideWork
    force: ForceWork


def allocate_cycle(enclosure: Enclosure, motion: Motion, wanted: Array, moves_tip: Array) -> Cycle:
    """Return storage."""
    jacobian = enclosure.corners.jacobian
    m, n = jacobian.shape[1:3]
    wide = allocate_wide(m, n)
    rows = max(MAX_FACES, 2 * len(wide.choices), 8 * n * m)
    return Cycle(
        wanted=wanted,
        facts=np.zeros((4, 5)),
        task_rows=np.zeros((3, rows, m + 1)),
        joint_rows=np.zeros((2, 4 * n, n + 1)),
        moves_tip=moves_tip,
        torque=motion.torque + np.outer([1, -1], motion.errors[3]),
        reach=np.zeros((2, n)),
        mass=np.zeros((2, n, n)),
        scratch=np.zeros((5, max(n, 5), n)),
        search=np.zeros((4, m)),
        program=allocate_program(rows, max(m, n)),
        witnesses=allocate_witnesses(jacobian),
        wide=wide,
        force=allocate_force(jacobian),
    )


@kernel
def run_cycle(enclosure: Enclosure, motion: Motion, cycle: Cycle, may_shrink: bool) -> bool:
    """Fill the sets and return True; or, if the torque bounds the motion better, shrink the box and return False."""
    jacobian, central, wanted = enclosure.corners.jacobian, cycle.witnesses.central, cycle.wanted
    if may_shrink or wanted[ACCELERATION] or wanted[JOINT_ACCELERATION]:
        fill_mass_range(enclosure, cycle.mass[0], cycle.mass[1])
    if may_shrink and bound_acceleration(enclosure, cycle.mass[0], cycle.mass[1], motion, cycle.scratch):
        sweep(motion, enclosure.box)
        return False
    for r in range(jacobian.shape[1]):
        for j in range(jacobian.shape[2]):
            central[r, j] = (jacobian[0, r, j, 0] + jacobian[-1, r, j, -1]) / 2
    for kind in range(4):
        cycle.facts[kind].fill(0.0)
        cycle.facts[kind, CEILING], cycle.facts[kind, JOINT] = math.inf, -1
    if wanted[VELOCITY]:
        _velocity(enclosure, motion, cycle)
    if wanted[FORCE]:
        rows, facts = cycle.task_rows[FORCE], cycle.facts[FORCE]
        count = fill_force_rows(enclosure, central, cycle.torque, cycle.moves_tip, cycle.force, rows)
        _measure(rows, count, cycle.program, cycle.search, facts)
        facts[CEILING], facts[JOINT] = torque_ceiling(enclosure, jacobian, cycle.torque)
    if wanted[ACCELERATION] or wanted[JOINT_ACCELERATION]:
        _joint_acceleration(enclosure, motion, cycle)
    if wanted[ACCELERATION] and cycle.facts[JOINT_ACCELERATION, ROWS] > 0:
        _acceleration(enclosure, motion, cycle)
    return True


@kernel
def _velocity(enclosure: Enclosure, motion: Motion, cycle: Cycle) -> None:
    rows, facts, m = cycle.task_rows[VELOCITY], cycle.facts[VELOCITY], cycle.search.shape[1]
    fill_velocity_reach(motion.velocity, motion.braking, enclosure.box, cycle.reach)
    if m > 3:
        count = fill_zonotope_rows(enclosure, cycle.witnesses.central, cycle.reach, cycle.wide, rows)
    else:
        count = fill_image_rows(enclosure, cycle.reach, cycle.program, False, cycle.witnesses, rows)
    nearest = _measure(rows, count, cycle.program, cycle.search, facts)
    if nearest >= 0:
        facts[CEILING] = velocity_ceiling(enclosure, cycle.reach, rows[nearest, :m])


@kernel
def _joint_acceleration(enclosure: Enclosure, motion: Motion, cycle: Cycle) -> None:
    rows, facts, limit = cycle.joint_rows[0], cycle.facts[JOINT_ACCELERATION], motion.acceleration
    count = fill_joint_rows(enclosure, cycle.mass[0], cycle.mass[1], motion.window, limit, cycle.reach, rows)
    _measure(rows, count, cycle.program, cycle.scratch[0], facts)
    facts[CEILING], facts[JOINT] = torque_ceiling(enclosure, enclosure.corners.mass, motion.window)
    for j in range(limit.shape[1]):
        if min(-limit[0, j], limit[1, j]) < facts[CEILING]:
            facts[CEILING], facts[JOINT] = min(-limit[0, j], limit[1, j]), j


@kernel
def _acceleration(enclosure: Enclosure, motion: Motion, cycle: Cycle) -> None:
    rows, facts, m = cycle.task_rows[ACCELERATION], cycle.facts[ACCELERATION], cycle.search.shape[1]
    joint_rows, central, program = cycle.joint_rows[0], cycle.witnesses.central, cycle.program
    set_rows(program, joint_rows, len(joint_rows))
    if m > 3:
        count = fill_inverse_rows(enclosure, central, cycle.reach, joint_rows, len(joint_rows), cycle.wide, rows)
    else:
        count = fill_image_rows(enclosure, cycle.reach, program, True, cycle.witnesses, rows)
    nearest = _measure(rows, count, program, cycle.search, facts)
    if nearest >= 0:
        set_rows(program, joint_rows, len(joint_rows))
        window, limit, spare = motion.window, motion.acceleration, cycle.joint_rows[1]
        normal = rows[nearest, :m]
        facts[CEILING] = acceleration_ceiling(
            enclosure, central, window, limit, normal, program, spare, cycle.scratch[0]
        )


def _radii_loops(rows: Array, count: int) -> tuple[float, float, int]:
    m, ball, cube, nearest = rows.shape[1] - 1, math.inf, math.inf, -1
    for i in range(count):
        square = absolute = 0.0
        for r in range(m):
            square, absolute = square + rows[i, r] ** 2, absolute + abs(rows[i, r])
        if not math.isfinite(rows[i, m] + square):
            return math.nan, math.nan, -1
        length = max(math.sqrt(square), 1e-200)
        cube = min(cube, rows[i, m] / max(absolute, 1e-200))
        if rows[i, m] < ball * length:
            ball, nearest = rows[i, m] / length, i if square > 0 else -1
    return ball, cube, nearest


@compiled_as(_radii_loops)
def _radii(rows: Array, count: int) -> tuple[float, float, int]:
    """Return the signed radii of the ball and the cube, NaN if any entry is not finite, and the ball's row."""
    H, d = rows[:count, :-1], rows[:count, -1]
    if not np.isfinite(rows[:count]).all():
        return math.nan, math.nan, -1
    balls, cubes = (d / np.maximum(np.linalg.norm(H, order, axis=1), 1e-200) for order in (2, 1))
    return balls.min(), cubes.min(), int(balls.argmin()) if H[balls.argmin()].any() else -1


@kernel
def _measure(rows: Array, count: int, program: Program, work: Array, facts: Array) -> int:
    """Record the radii, and the number of rows if the set surely holds a point. Return the nearest row, or -1."""
    if count == 0:
        return -1
    ball, cube, nearest = _radii(rows, count)
    if ball >= 0:
        facts[ROWS], facts[BALL], facts[CUBE] = count, ball * _INWARD, cube * _INWARD
    elif ball < 0 and set_rows(program, rows, count):
        for j in range(work.shape[1]):
            work[0, j], work[1, j], work[2, j] = -FAR, FAR, 1.0 + j / 7
        if maximize(program, work[2], work[:2], work[3]):
            facts[ROWS] = count
    return nearest
