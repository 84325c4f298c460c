"""Bounds on what the lanes of doubts.py miss, since they are taken at the box's centre and one error at a time.

They are found as in bounds.py, but with the levers Lⱼ that each body has inside this box. With speeds vⱼ, and a bound
wⱼ on the angular speed of the link that holds joint j, its centre accelerates by at most Σ Lⱼ vⱼ (2 wⱼ + vⱼ). The wrong
offsets move that centre by the tip of a small arm of their own, whose levers are `lever_error`. The lanes miss:

- how each of them changes over the position box
- the products of an inertia's error with an offset's
- the products of two offsets' errors. These count twice, since each stretched lane holds its own square
- the error in the tip's offset, which has no lane
"""

from __future__ import annotations

import numpy as np

from capability_monitor.enclosure.bounds import BodyBounds
from capability_monitor.enclosure.margins import Margins, Moving, Shape, add_folded
from capability_monitor.enclosure.offsets import Spins
from capability_monitor.kernels.blocks import aligned_zeros
from capability_monitor.kernels.lanes import (
    Lanes,
    add_scaled,
    greater,
    kernel,
    lesser,
    load,
    load_mix,
    splat,
    store,
    total,
)
from capability_monitor.kernels.records import Record
from capability_monitor.sets.arrays import Array


class DoubtWork(Record):
    """Scratch for the N moving joints."""

    links: Spins
    lever: Array  # (N, width)  L
    shift: Array  # (N, width)  the most by which the joints below change ∂ⱼp over the box
    row: Array  # (N,)
    slack_row: Array  # (N,)


def allocate_doubt_work(bodies: BodyBounds, links: Spins) -> DoubtWork:
    """Return storage."""
    n, width = len(links.pull), bodies.mass.shape[1]
    lanes = {name: aligned_zeros(n, width) for name in ("lever", "shift")}
    return DoubtWork(links=links, row=np.zeros(n), slack_row=np.zeros(n), **lanes)


@kernel
def fill_levers(bodies: BodyBounds, half: Array, momentum: Array, block: int, out: DoubtWork) -> None:
    """Fill L. A lever changes only through the joints below, each by its half-width times its own lever."""
    below, mass = splat(0.0), greater(load(bodies.mass, block), splat(1e-300))
    for j in range(len(half) - 1, -1, -1):
        lever = lesser(load(momentum, block, j) / mass * (1 + 1e-9) + below, load(bodies.lever, block, j))
        store(lever, out.lever, j)
        store(below * load(bodies.turns, block, j), out.shift, j)  # a slide's direction does not depend on them
        below = below + half[j] * lever


@kernel
def add_bias_errors(
    shape: Shape, bodies: BodyBounds, moving: Moving, work: DoubtWork, block: int, margins: Margins, slack: Array
) -> None:
    """Bound what the lanes miss of each body's m ∂ᵢp·(p̈ - gravity) + tr(∂ᵢR Σ R̈ᵀ)."""
    mass, share, half = load(bodies.mass, block), load(bodies.share, block), moving.half
    pull, change = _acceleration(work.lever, moving, work)
    error = load_mix(work.links.sway[1:], bodies.held_error, block)
    error_change, tip = _acceleration(bodies.lever_error[block], moving, work)[1], load(bodies.tip_error, block)
    spin, spin_change = _acceleration(bodies.turns[block], moving, work)
    swept = tilted = below = 0.0
    for i in range(len(half)):
        below += half[i]
    turned = below - half[0]  # the first joint does not change c
    for i in range(len(half)):
        lever, shift, longer = load(work.lever, i), load(work.shift, i), load(bodies.lever_error, block, i)
        swept, tilted = swept + half[i] * (i > 0), tilted + half[i] * work.links.pull[i]
        below = max(below - half[i], 0.0)
        turns, moved = load(bodies.turns, block, i), lever * swept + shift
        spun = load(bodies.spread, block) * turns * (spin * turned + spin_change)
        of_gravity = total(share * mass * (lever * tilted + shift * work.links.pull[i]))
        of_motion = total(share * (mass * (moved * pull + lever * change) + spun))
        add_scaled(slack, of_gravity + of_motion, shape.coupling[i])
        weight = longer * (tilted + (share + below) * work.links.pull[i]) + tip * turns * work.links.pull[i]
        add_scaled(margins.gravity, of_gravity + total(mass * weight), shape.coupling[i])
        of_shares = share * (longer * (pull + error) + lever * error)
        of_box = longer * (pull * turned + change) + moved * error + lever * error_change
        of_tip = tip * (turns * pull + lever * work.links.sway[bodies.tip_joint + 1])
        of_offsets = total(mass * (of_shares + of_box + of_tip + 2.0 * longer * error))
        add_scaled(margins.coriolis, of_motion + of_offsets, shape.coupling[i])


@kernel
def _acceleration(levers: Array, moving: Moving, work: DoubtWork) -> tuple[Lanes, Lanes]:
    """Return bounds on p̈ without q̈, for a point with these levers, and on its change over the position box.

    Joint k turns the point's place, its velocity V and its acceleration A, as the link that holds k sees them.
    """
    whole, change, velocity, relative = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    for k in range(len(moving.half) - 1, -1, -1):
        speed, lever = moving.speed[k], load(levers, k)
        whole += lever * (speed * (2 * work.links.spin[k] + speed))
        relative, velocity = relative + (2.0 * velocity + lever * speed) * speed, velocity + lever * speed
        if k > 0:
            change += (lever * work.links.sway[k] + velocity * (2 * work.links.spin[k]) + relative) * moving.half[k]
    return whole, change


@kernel
def add_mass_errors(
    shape: Shape, bodies: BodyBounds, half: Array, work: DoubtWork, block: int, margins: Margins, slack: Array
) -> None:
    """Bound what the lanes and their slopes miss of Mᵢⱼ. Only the joints below the upper one of i and j change it.

    `first` bounds a whole change over the box. What lies beyond the slope is of one order more, and at most twice it.
    """
    mass, share, n = load(bodies.mass, block), load(bodies.share, block), len(half)
    tip = load(bodies.tip_error, block)
    for i in range(n):
        for j in range(n):
            upper, lower = min(i, j), max(i, j)
            between = below = 0.0
            for k in range(upper + 1, n):
                between, below = between + half[k] * (k <= lower), below + half[k]
            near, far = load(work.lever, upper), load(work.lever, lower)
            near_shift = load(work.shift, upper)
            far_shift = far * between + load(work.shift, lower)
            spun = (
                load(bodies.spread, block) * load(bodies.turns, block, i) * load(bodies.turns, block, j) * (2 * below)
            )
            near_error, far_error = load(bodies.lever_error, block, upper), load(bodies.lever_error, block, lower)
            first = mass * (near_shift * far + near * far_shift) + spun
            work.slack_row[j] = total(share * lesser(first * below + mass * near_shift * far_shift, 2.0 * first))
            linear, square = near_error * far + near * far_error, near_error * far_error
            first = (linear + 2.0 * square) * below + near_error * far_shift + near_shift * far_error
            of_box = first * (2 * min(below, 1.0))
            of_tip = tip * (load(bodies.turns, block, upper) * far + near * load(bodies.turns, block, lower))
            of_offsets = total(mass * (share * (linear + square) + of_box + of_tip + 2.0 * square))
            work.row[j] = work.slack_row[j] + of_offsets
        add_folded(shape.coupling, i, work.slack_row, slack)
        add_folded(shape.coupling, i, work.row, margins.mass)
