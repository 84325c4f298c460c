"""How far the true model, anywhere in the box, can be from the interpolant of the nominal corner values.

A varied joint of half-width δ adds δ²/2 · sup|∂²f|. A joint that is held at its centre adds δ · sup|∂f|.
doubts.py and offsets.py add what the model's own errors do.
"""

from __future__ import annotations

import math

import numpy as np

from capability_monitor.enclosure.bounds import ROUNDING, Bounds
from capability_monitor.kernels.lanes import (
    Vector,
    add_scaled,
    apply,
    dot,
    greater,
    greatest,
    inner,
    kernel,
    least,
    lesser,
    load,
    splat,
)
from capability_monitor.kernels.records import Record
from capability_monitor.sets.arrays import Array


class Margins(Record):
    """Outer bounds on the error, for n variables that drive N joints. Those on task vectors are Euclidean lengths."""

    drift: float  # on J̇ q̇
    jacobian: Array  # (n,)    on each column
    mass: Array  # (n, n)
    gravity: Array  # (n,)
    coriolis: Array  # (n,)
    outside: Array  # (n,)    the most torque that the unknown wrench on the tip takes
    sure_outside: Array  # (n,)    what some such wrench takes at every corner
    linear: Array  # (N,)    on the linear part of each moving joint's column, for exact lengths
    angular: Array  # (N,)    on its angular part
    lever: Array  # (N,)    the longest that the linear part is, for exact lengths


class DynamicsRow(Record):
    """Bounds on the dynamics of the N moving joints. The last three are views of the first."""

    flat: Array
    mass: Array  # (N, N)
    gravity: Array  # (N,)
    coriolis: Array  # (N, N, N)


class MarginWork(Record):
    """Scratch."""

    row: DynamicsRow
    pull: Array  # (N,)  a form times the speeds


def allocate_margins(moving: int, n: int) -> tuple[Margins, MarginWork]:
    """Return storage for n variables that drive that many moving joints."""
    of_variables = {name: np.zeros(n) for name in ("jacobian", "gravity", "coriolis", "outside", "sure_outside")}
    of_joints = {name: np.zeros(moving) for name in ("linear", "angular", "lever")}
    flat = np.zeros(moving**2 + moving + moving**3)
    mass, gravity, coriolis = np.split(flat, [moving**2, moving**2 + moving])
    row = DynamicsRow(
        flat=flat, mass=mass.reshape(2 * [moving]), gravity=gravity, coriolis=coriolis.reshape(3 * [moving])
    )
    return Margins(mass=np.zeros((n, n)), **of_variables, **of_joints), MarginWork(row=row, pull=np.zeros(moving))


class Shape(Record):
    """What the margins need to know of the mechanism and the task."""

    has_linear: bool  # whether the task has any such row
    has_angular: bool
    is_chain: bool  # whether the moving joints are the variables
    force: float  # the unknown wrench on the tip
    moment: float
    varied: Array  # (N,)
    prismatic: Array  # (N,)
    moves_tip: Array  # (N,)
    coupling: Array  # (N, n)  magnitudes
    gravity: Array  # (1, 3)


class Moving(Record):
    """The box, for the N moving joints."""

    half: Array  # (N,)  of the positions
    speed: Array  # (N,)  the greatest
    twist: Array  # as in Corners


@kernel
def linear_at(twist: Array, block: int, j: int) -> Vector:
    """Return the linear part of a column of the whole Jacobian."""
    return load(twist, block, 0, j), load(twist, block, 1, j), load(twist, block, 2, j)


@kernel
def angular_at(twist: Array, block: int, j: int) -> Vector:
    """Return its angular part."""
    return load(twist, block, 3, j), load(twist, block, 4, j), load(twist, block, 5, j)


@kernel
def fill_margins(
    shape: Shape, bounds: Bounds, moving: Moving, with_dynamics: bool, work: MarginWork, out: Margins
) -> None:
    """Proof step 6: fill the margins of the nominal model."""
    _fill_tip_margins(shape, bounds, moving, out)
    out.jacobian.fill(0.0)
    drift = above = 0.0
    for j in range(len(moving.half)):
        if shape.moves_tip[j]:
            margin, speed = (
                math.hypot(shape.has_linear * out.linear[j], shape.has_angular * out.angular[j]),
                moving.speed[j],
            )
            add_scaled(out.jacobian, margin, shape.coupling[j])
            drift += margin * speed * (2 * above + speed)  # the pairs in which j is most distal
            above += speed
    out.drift = drift
    if with_dynamics:
        _fill_row(shape, bounds, moving.half, work.row.flat)
        _fold_row(shape.coupling, work.row, moving.speed, work.pull, out)


@kernel
def _fill_tip_margins(shape: Shape, bounds: Bounds, moving: Moving, out: Margins) -> None:
    """Use the tip's levers inside this box. Each depends only on the joints below, so work up from the tip."""
    below = above = turned = 0.0
    half = moving.half
    out.outside.fill(0.0)
    out.sure_outside.fill(0.0)
    for j in range(len(half) - 1, -1, -1):
        shortest, longest = splat(math.inf), splat(0.0)
        for block in range(len(moving.twist)):
            linear = linear_at(moving.twist, block, j)
            shortest, longest = lesser(shortest, dot(linear, linear)), greater(longest, dot(linear, linear))
        out.lever[j] = min(math.sqrt(greatest(longest)) + below, bounds.reach[j])
        out.linear[j] = below + bounds.tip_rounding
        below += _step(shape, half, j) * out.lever[j]
        if shape.moves_tip[j]:
            moment = 0.0 if shape.prismatic[j] else shape.moment
            most = shape.force * (out.lever[j] + bounds.reach_error[j] + bounds.tip_rounding) + moment
            add_scaled(out.outside, most, shape.coupling[j])
            add_scaled(out.sure_outside, shape.force * math.sqrt(least(shortest)) + moment, shape.coupling[j])
    for j in range(len(half)):
        out.angular[j] = ROUNDING + (0.0 if shape.prismatic[j] else turned)
        above += _step(shape, half, j)
        turned += 0.0 if shape.prismatic[j] else _step(shape, half, j)
        out.linear[j] += above * out.lever[j]


@kernel
def _step(shape: Shape, half: Array, k: int) -> float:
    """Return the factor on joint k's derivative bound. Kinematics are linear in a prismatic joint."""
    if not shape.moves_tip[k] or (shape.varied[k] and shape.prismatic[k]):
        return 0.0
    return half[k] ** 2 / 2 if shape.varied[k] else half[k]


@kernel
def _fill_row(shape: Shape, bounds: Bounds, half: Array, out: Array) -> None:
    out.fill(bounds.rounding)
    for k in range(len(half)):
        if shape.varied[k]:
            add_scaled(out, half[k] ** 2 / 2, bounds.curvature[k])
        else:
            add_scaled(out, half[k], bounds.slope[k])


@kernel
def _fold_row(coupling: Array, row: DynamicsRow, speed: Array, work: Array, out: Margins) -> None:
    """Turn the bounds of the N moving joints into margins for the n variables."""
    out.mass.fill(0.0)
    out.gravity.fill(0.0)
    out.coriolis.fill(0.0)
    for i in range(len(coupling)):
        apply(row.coriolis[i], speed, work)
        add_scaled(out.gravity, row.gravity[i], coupling[i])
        add_scaled(out.coriolis, inner(work, speed), coupling[i])
        add_folded(coupling, i, row.mass[i], out.mass)


@kernel
def add_folded(coupling: Array, i: int, row: Array, out: Array) -> None:
    """Add a bound on row i of the moving joints' M to one on the variables' M."""
    for variable in range(len(out)):
        if coupling[i, variable] > 0:
            for j in range(len(row)):
                add_scaled(out[variable], coupling[i, variable] * row[j], coupling[j])
