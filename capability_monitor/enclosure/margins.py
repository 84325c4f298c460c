"""How far the true model, anywhere in the box, can be from the interpolant of the nominal corner values.

A varied joint of half-width δ adds δ²/2 · sup|∂²f|. A joint that is held at its centre adds δ · sup|∂f|.
An uncertain body adds its share of |f| at the centre, and of the slope away from the centre.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from capability_monitor.enclosure.bounds import Bounds
from capability_monitor.enclosure.corners import Corners
from capability_monitor.kernels.lanes import add_scaled, assign, greater, greatest, inner, kernel, load, splat, total
from capability_monitor.sets.arrays import Array


class Margins(NamedTuple):
    """Outer bounds on the error, for n joints. Those on task vectors are Euclidean lengths."""

    jacobian: Array  # (n,)    on each column
    drift: Array  # (1,)    on J̇ q̇
    mass: Array  # (n, n)
    gravity: Array  # (n,)
    coriolis: Array  # (n,)
    tip: Array  # (2, N)  on the linear and the angular part of each moving joint's column
    row: Array  # scratch: a dynamics row
    lever: Array  # (N,)    scratch
    speed: Array  # (N,)    scratch
    speed_pairs: Array  # (N²,)   scratch


def allocate_margins(moving: int, n: int) -> Margins:
    """Return storage for n variables that drive that many moving joints."""
    return Margins(
        jacobian=np.zeros(n),
        drift=np.zeros(1),
        mass=np.zeros((n, n)),
        gravity=np.zeros(n),
        coriolis=np.zeros(n),
        tip=np.zeros((2, moving)),
        row=np.zeros(moving**2 + moving + moving**3),
        lever=np.zeros(moving),
        speed=np.zeros(moving),
        speed_pairs=np.zeros(moving**2),
    )


class Shape(NamedTuple):
    """What the margins need to know of the mechanism and the task."""

    varied: Array  # (N,)
    prismatic: Array  # (N,)
    moves_tip: Array  # (N,)
    coupling: Array  # (N, n)  magnitudes
    task_parts: Array  # (2,)    1 where the task has any linear row, any angular row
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
    out: Margins,
) -> None:
    """Fill `out`, from the N half-widths, the n greatest speeds, and each uncertain body's values at the centre."""
    coupling, moving = shape.coupling, len(half)
    for j in range(moving):
        out.speed[j] = inner(coupling[j], speed)
    _tip_margins(shape, bounds, twist, half, out)
    out.jacobian.fill(0.0)
    out.drift[0] = above = 0.0
    for j in range(moving):
        if shape.moves_tip[j]:
            margin = math.hypot(shape.task_parts[0] * out.tip[0, j], shape.task_parts[1] * out.tip[1, j])
            add_scaled(out.jacobian, margin, coupling[j])
            out.drift[0] += margin * out.speed[j] * (2 * above + out.speed[j])  # the pairs in which j is most distal
            above += out.speed[j]
    if with_dynamics:
        assign(out.row, 1.0, bounds.constant)
        for k in range(moving):
            if shape.varied[k]:
                add_scaled(out.row, half[k] ** 2 / 2, bounds.curvature[k])
            else:
                add_scaled(out.row, half[k], bounds.slope[k])
            if len(shape.doubts):
                add_scaled(out.row, half[k], bounds.doubt_slope[k])
        _add_doubts(shape.doubts, bodies, out.row)
        _unpack(coupling, out)


@kernel
def _tip_margins(shape: Shape, bounds: Bounds, twist: Array, half: Array, out: Margins) -> None:
    """Use the tip's levers inside this box. Each depends only on the joints below, so work up from the tip."""
    below = above = turned = 0.0
    for j in range(len(half) - 1, -1, -1):
        longest = splat(0.0)
        for block in range(len(twist)):
            x, y, z = load(twist, block, 0, j), load(twist, block, 1, j), load(twist, block, 2, j)
            longest = greater(longest, x * x + y * y + z * z)
        out.lever[j] = min(math.sqrt(greatest(longest)) + below, bounds.reach[j])
        out.tip[0, j] = below + bounds.tip_error[0, j]
        below += _step(shape, half, j) * out.lever[j]
    for j in range(len(half)):
        out.tip[1, j] = bounds.tip_error[1, j] + (0.0 if shape.prismatic[j] else turned)
        above += _step(shape, half, j)
        turned += 0.0 if shape.prismatic[j] else _step(shape, half, j)
        out.tip[0, j] += above * out.lever[j]


@kernel
def _step(shape: Shape, half: Array, k: int) -> float:
    """Return the factor on joint k's derivative bound. Kinematics are linear in a prismatic joint."""
    if not shape.moves_tip[k] or (shape.varied[k] and shape.prismatic[k]):
        return 0.0
    return half[k] ** 2 / 2 if shape.varied[k] else half[k]


@kernel
def _add_doubts(doubts: Array, bodies: Corners, row: Array) -> None:
    n = bodies.gravity.shape[1]
    for block in range(len(doubts)):
        share = load(doubts, block)
        for i in range(n):
            row[n * n + i] += total(share * abs(load(bodies.gravity, block, i)))
            for j in range(n):
                row[i * n + j] += total(share * abs(load(bodies.mass, block, i, j)))
                for k in range(j, n):
                    row[n * n + n + (i * n + j) * n + k] += total(share * abs(load(bodies.coriolis, block, i, j, k)))


@kernel
def _unpack(coupling: Array, out: Margins) -> None:
    """Turn the dynamics row of the N moving joints into margins for the n variables."""
    moving, n = coupling.shape
    for j in range(moving):
        assign(out.speed_pairs[j * moving : (j + 1) * moving], out.speed[j], out.speed)
    out.mass.fill(0.0)
    out.gravity.fill(0.0)
    out.coriolis.fill(0.0)
    for i in range(moving):
        start = moving * (moving + 1 + i * moving)
        add_scaled(out.gravity, out.row[moving * moving + i], coupling[i])
        add_scaled(out.coriolis, inner(out.row[start : start + moving * moving], out.speed_pairs), coupling[i])
        for variable in range(n):
            if coupling[i, variable] > 0:
                for j in range(moving):
                    add_scaled(out.mass[variable], coupling[i, variable] * out.row[i * moving + j], coupling[j])
