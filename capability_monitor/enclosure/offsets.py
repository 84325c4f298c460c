"""What wrong offsets do to the tip, and the bounds on each link's spin that this needs.

An error e in the offset that link k holds adds ωₖ x e to the tip's velocity, and ωₖ x (ωₖ x e) + ω̇ₖ x e to its drift.
"""

from __future__ import annotations

import math

import numpy as np

from capability_monitor.enclosure.bounds import Bounds
from capability_monitor.enclosure.box import Centered
from capability_monitor.enclosure.margins import Margins, Moving, Shape, angular_at
from capability_monitor.kernels.blocks import aligned_zeros, zero_blocks
from capability_monitor.kernels.lanes import (
    add,
    add_scaled,
    assign,
    cross,
    dot,
    greater,
    greatest,
    kernel,
    lanes_at,
    scale,
    splat,
    store_lanes,
    vector_at,
)
from capability_monitor.kernels.records import Record
from capability_monitor.sets.arrays import Array


class Offsets(Record):
    """Along a unit u, wrong offsets add to J x at most Σₖ |u x (spin·x)ₖ| + (rest - the nominal margin)·|x|."""

    spin: Array  # (blocks, 3, n, width)  link k's angular Jacobian times its error, in lane k; no blocks if not in use
    rest: Array  # (n,)
    task: Array  # (3, m)  takes a direction of the task to its linear part


class Spins(Record):
    """Bounds over the box, for the link that holds each of the N moving joints."""

    spin: Array  # (N + 1,)  on its angular speed, and last on that of the last link
    sway: Array  # (N + 1,)  the most that ω x (ω x e) + ω̇ x e is for that link, for a unit e and without q̈
    pull: Array  # (N,)  the most of gravity that acts across each joint's axis
    spun: Array  # (blocks, 3, width)  scratch: an angular velocity at each corner


def allocate_offsets(task: Array, n: int, is_used: bool, width: int | None) -> Offsets:
    """Return storage."""
    spin = zero_blocks(n, width, 3, n)[: None if is_used else 0]
    return Offsets(spin=spin, rest=np.zeros(n), task=task[:, :3].T.copy())


def allocate_spins(twist: Array) -> Spins:
    """Return storage."""
    blocks, _, n, width = twist.shape
    return Spins(spin=np.zeros(n + 1), sway=np.zeros(n + 1), pull=np.zeros(n), spun=aligned_zeros(blocks, 3, width))


@kernel
def add_tip_errors(
    shape: Shape, bounds: Bounds, moving: Moving, velocity: Centered, spins: Spins, margins: Margins, out: Offsets
) -> None:
    """Proof step 8: add to the margins on J and J̇ q̇ what wrong offsets do, and fill the same in finer form."""
    _fill_spins(shape, moving, velocity, margins, out=spins)
    assign(out.rest, 1.0, margins.jacobian)
    swept = 0.0
    for j in range(len(moving.half)):
        if shape.moves_tip[j] and shape.has_linear:
            add_scaled(margins.jacobian, bounds.reach_error[j], shape.coupling[j])
            add_scaled(out.rest, bounds.reach_error[j] * (min(swept, 1.0) if len(out.spin) else 1.0), shape.coupling[j])
            swept += 0.0 if shape.prismatic[j] else moving.half[j]
            margins.drift += bounds.held_error[j] * spins.sway[j + 1]
    width = out.spin.shape[3]
    for k in range(len(moving.half) if len(out.spin) else 0):
        for j in range(k + 1):
            for r in range(3):
                axis = (moving.twist[0, 3 + r, j, 0] + moving.twist[-1, 3 + r, j, -1]) / 2
                out.spin[k // width, r, j, k % width] = bounds.held_error[k] * axis


@kernel
def _fill_spins(shape: Shape, moving: Moving, velocity: Centered, margins: Margins, out: Spins) -> None:
    """Fill `spin`, `sway` and `pull`: from the corners along a plain chain, and otherwise from the speeds alone."""
    gravity, speeds, doubt, longest, turning = vector_at(shape.gravity, 0), 0.0, 0.0, 0.0, 0.0
    weight = math.sqrt(dot(gravity, gravity))
    out.spun.fill(0.0)
    for j in range(len(moving.half)):
        out.pull[j] = weight
        if not shape.prismatic[j]:
            speeds, turning = speeds + moving.speed[j], turning + out.spin[j] * moving.speed[j]
        if shape.is_chain and not shape.prismatic[j]:
            squares, pulls = splat(0.0), splat(0.0)
            for block in range(len(moving.twist)):
                axis = angular_at(moving.twist, block, j)
                spun, across = add(lanes_at(out.spun, block), scale(velocity.center[j], axis)), cross(axis, gravity)
                store_lanes(spun, out.spun, block)
                squares, pulls = greater(squares, dot(spun, spun)), greater(pulls, dot(across, across))
            longest, doubt = (
                math.sqrt(greatest(squares)),
                doubt + velocity.half[j] + margins.angular[j] * moving.speed[j],
            )
            out.pull[j] = min(weight, math.sqrt(greatest(pulls)) + weight * margins.angular[j])
        out.spin[j + 1] = min(speeds, longest + doubt) if shape.is_chain else speeds
        out.sway[j + 1] = min(out.spin[j + 1] ** 2 + turning, speeds**2)
