"""How far the true model, anywhere in the box, can be from the interpolant of the nominal corner values.

A varied joint of half-width δ adds δ²/2 · sup|∂²f|. A joint that is held at its centre adds δ · sup|∂f|.
An uncertain body adds its share of |f| at the centre, and of the slope away from the centre.
"""

from __future__ import annotations

import math

import numpy as np

from capability_monitor.enclosure.bounds import Bounds
from capability_monitor.enclosure.corners import Corners
from capability_monitor.kernels.lanes import (
    add_scaled,
    apply,
    assign,
    greater,
    greatest,
    inner,
    kernel,
    load,
    splat,
    total,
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
    linear: Array  # (N,)    on the linear part of each moving joint's column
    angular: Array  # (N,)    on its angular part
    lever: Array  # (N,)    the longest that the linear part is


class DynamicsRow(Record):
    """Bounds on the dynamics of the N moving joints. The last three are views of the first."""

    flat: Array
    mass: Array  # (N, N)
    gravity: Array  # (N,)
    coriolis: Array  # (N, N, N)


class MarginWork(Record):
    """Scratch."""

    row: DynamicsRow
    speed: Array  # (N,)
    pull: Array  # (N,)  a form times the speeds


def allocate_margins(moving: int, n: int) -> tuple[Margins, MarginWork]:
    """Return storage for n variables that drive that many moving joints."""
    of_variables = {name: np.zeros(n) for name in ("jacobian", "gravity", "coriolis")}
    of_joints = {name: np.zeros(moving) for name in ("linear", "angular", "lever")}
    flat = np.zeros(moving**2 + moving + moving**3)
    mass, gravity, coriolis = np.split(flat, [moving**2, moving**2 + moving])
    row = DynamicsRow(
        flat=flat, mass=mass.reshape(2 * [moving]), gravity=gravity, coriolis=coriolis.reshape(3 * [moving])
    )
    work = MarginWork(row=row, speed=np.zeros(moving), pull=np.zeros(moving))
    return Margins(mass=np.zeros((n, n)), **of_variables, **of_joints), work


class Shape(Record):
    """What the margins need to know of the mechanism and the task."""

    has_linear: bool  # whether the task has any such row
    has_angular: bool
    varied: Array  # (N,)
    prismatic: Array  # (N,)
    moves_tip: Array  # (N,)
    coupling: Array  # (N, n)  magnitudes
    doubts: Array  # (blocks, width)  the uncertain share of the body in each lane; no blocks for an exact model


@kernel
def fill_margins(
    shape: Shape,
    bounds: Bounds,
    twist: Array,
    bodies: Corners,
    half: Array,
    speed: Array,
    with_dynamics: bool,
    work: MarginWork,
    out: Margins,
) -> None:
    """Proof step 6: fill the margins, from N half-widths, n greatest speeds, and the uncertain bodies at the centre."""
    apply(shape.coupling, speed, work.speed)
    _fill_tip_margins(shape, bounds, twist, half, out)
    out.jacobian.fill(0.0)
    drift = above = 0.0
    for j in range(len(half)):
        if shape.moves_tip[j]:
            margin = math.hypot(shape.has_linear * out.linear[j], shape.has_angular * out.angular[j])
            add_scaled(out.jacobian, margin, shape.coupling[j])
            drift += margin * work.speed[j] * (2 * above + work.speed[j])  # the pairs in which j is most distal
            above += work.speed[j]
    out.drift = drift
    if with_dynamics:
        _fill_row(shape, bounds, half, work.row.flat)
        _add_doubts(shape.doubts, bodies, work.row)
        _fold_row(shape.coupling, work.row, work.speed, work.pull, out)


@kernel
def _fill_tip_margins(shape: Shape, bounds: Bounds, twist: Array, half: Array, out: Margins) -> None:
    """Use the tip's levers inside this box. Each depends only on the joints below, so work up from the tip."""
    below = above = turned = 0.0
    for j in range(len(half) - 1, -1, -1):
        longest = splat(0.0)
        for block in range(len(twist)):
            x, y, z = load(twist, block, 0, j), load(twist, block, 1, j), load(twist, block, 2, j)
            longest = greater(longest, x * x + y * y + z * z)
        out.lever[j] = min(math.sqrt(greatest(longest)) + below, bounds.reach[j])
        out.linear[j] = below + bounds.linear_error[j]
        below += _step(shape, half, j) * out.lever[j]
    for j in range(len(half)):
        out.angular[j] = bounds.angular_error[j] + (0.0 if shape.prismatic[j] else turned)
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
    assign(out, 1.0, bounds.constant)
    for k in range(len(half)):
        if shape.varied[k]:
            add_scaled(out, half[k] ** 2 / 2, bounds.curvature[k])
        else:
            add_scaled(out, half[k], bounds.slope[k])
        if len(shape.doubts):
            add_scaled(out, half[k], bounds.doubt_slope[k])


@kernel
def _add_doubts(doubts: Array, bodies: Corners, out: DynamicsRow) -> None:
    n = len(out.gravity)
    for block in range(len(doubts)):
        share = load(doubts, block)
        for i in range(n):
            out.gravity[i] += total(share * abs(load(bodies.gravity, block, i)))
            for j in range(n):
                out.mass[i, j] += total(share * abs(load(bodies.mass, block, i, j)))
                for k in range(j, n):
                    out.coriolis[i, j, k] += total(share * abs(load(bodies.coriolis, block, i, j, k)))


@kernel
def _fold_row(coupling: Array, row: DynamicsRow, speed: Array, work: Array, out: Margins) -> None:
    """Turn the bounds of the N moving joints into margins for the n variables."""
    moving, n = coupling.shape
    out.mass.fill(0.0)
    out.gravity.fill(0.0)
    out.coriolis.fill(0.0)
    for i in range(moving):
        apply(row.coriolis[i], speed, work)
        add_scaled(out.gravity, row.gravity[i], coupling[i])
        add_scaled(out.coriolis, inner(work, speed), coupling[i])
        for variable in range(n):
            if coupling[i, variable] > 0:
                for j in range(moving):
                    add_scaled(out.mass[variable], coupling[i, variable] * row.mass[i, j], coupling[j])
