"""What errors in the model add: each body's inertia may scale, and each link's offset may be off.

The dynamics are linear in each inertia. So each body's own M and c + g are kept, at the box's centre and one body in a
lane, and the rows can use how they depend on each other. Their change over the box, and the effect of the offsets,
are bounded as in bounds.py, but with the levers Lⱼ that the body has inside this box. With speeds vⱼ, and a bound wⱼ
on the angular speed of the link that holds joint j, its centre accelerates by at most Σ Lⱼ vⱼ (2 wⱼ + vⱼ).

An error e in the offset that link k holds adds ωₖ x e to the tip's velocity. That is kept too, as `Offsets`.
"""

from __future__ import annotations

import math

import numpy as np

from capability_monitor.enclosure.bounds import BodyBounds, Bounds
from capability_monitor.enclosure.box import Centered
from capability_monitor.enclosure.corners import Corners
from capability_monitor.enclosure.margins import Margins, Moving, Shape, add_folded, angular_at
from capability_monitor.kernels.blocks import aligned_zeros, zero_blocks
from capability_monitor.kernels.lanes import (
    Lanes,
    add,
    add_scaled,
    assign,
    cross,
    dot,
    greater,
    greatest,
    kernel,
    lanes_at,
    lesser,
    load,
    load_mix,
    scale,
    splat,
    store,
    store_lanes,
    total,
    vector_at,
)
from capability_monitor.kernels.records import Record
from capability_monitor.sets.arrays import Array


class Doubts(Record):
    """Each body adds θ times its lane, for its own θ in [-1, 1], give or take the slack. An exact model has none."""

    mass: Array  # (blocks, n, n, width)
    bias: Array  # (blocks, n, width)
    whole_mass: Array  # (n, n)  the sum of the lanes' magnitudes
    whole_bias: Array  # (n,)
    mass_slack: Array  # (n, n)  the margins hold these two as well
    bias_slack: Array  # (n,)


class Offsets(Record):
    """Along a unit u, wrong offsets add to J x at most Σₖ |u x (spin·x)ₖ| + (rest - the nominal margin)·|x|."""

    spin: Array  # (blocks, 3, n, width)  link k's angular Jacobian times its error, in lane k; no blocks if not in use
    rest: Array  # (n,)
    task: Array  # (3, m)  takes a direction of the task to its linear part


class DoubtWork(Record):
    """Scratch for the N moving joints."""

    spin: Array  # (N + 1,)  w, and last that of the last link
    sway: Array  # (N + 1,)  the most that ω x (ω x e) + ω̇ x e is for that link, for a unit e and without q̈
    pull: Array  # (N,)  the most of gravity that acts across each joint's axis
    lever: Array  # (N, width)  L
    shift: Array  # (N, width)  the most by which the joints below change ∂ⱼp over the box
    spun: Array  # (blocks, 3, width)  an angular velocity at each corner
    row: Array  # (N,)
    slack_row: Array  # (N,)


def allocate_doubts(bodies: BodyBounds, n: int) -> Doubts:
    """Return storage for n variables."""
    blocks, width = bodies.mass.shape
    sums = {
        "whole_mass": np.zeros((n, n)),
        "whole_bias": np.zeros(n),
        "mass_slack": np.zeros((n, n)),
        "bias_slack": np.zeros(n),
    }
    return Doubts(mass=aligned_zeros(blocks, n, n, width), bias=aligned_zeros(blocks, n, width), **sums)


def allocate_offsets(task: Array, n: int, is_used: bool, width: int | None) -> Offsets:
    """Return storage."""
    spin = zero_blocks(n, width, 3, n)[: None if is_used else 0]
    return Offsets(spin=spin, rest=np.zeros(n), task=task[:, :3].T.copy())


def allocate_doubt_work(bodies: BodyBounds, twist: Array) -> DoubtWork:
    """Return storage."""
    (blocks, _, moving, corners), width = twist.shape, bodies.mass.shape[1]
    vectors = {name: np.zeros(moving) for name in ("pull", "row", "slack_row")}
    vectors |= {name: np.zeros(moving + 1) for name in ("spin", "sway")}
    lanes = {name: aligned_zeros(moving, width) for name in ("lever", "shift")}
    return DoubtWork(spun=aligned_zeros(blocks, 3, corners), **vectors, **lanes)


@kernel
def add_tip_errors(
    shape: Shape, bounds: Bounds, moving: Moving, velocity: Centered, work: DoubtWork, margins: Margins, out: Offsets
) -> None:
    """Proof step 8: add to the margins on J and J̇ q̇ what wrong offsets do, and fill the same in finer form."""
    _fill_spins(shape, moving, velocity, margins, out=work)
    assign(out.rest, 1.0, margins.jacobian)
    swept = 0.0
    for j in range(len(moving.half)):
        if shape.moves_tip[j] and shape.has_linear:
            add_scaled(margins.jacobian, bounds.reach_error[j], shape.coupling[j])
            add_scaled(out.rest, bounds.reach_error[j] * (min(swept, 1.0) if len(out.spin) else 1.0), shape.coupling[j])
            swept += 0.0 if shape.prismatic[j] else moving.half[j]
            margins.drift += bounds.held_error[j] * work.sway[j + 1]
    width = out.spin.shape[3]
    for k in range(len(moving.half) if len(out.spin) else 0):
        for j in range(k + 1):
            for r in range(3):
                axis = (moving.twist[0, 3 + r, j, 0] + moving.twist[-1, 3 + r, j, -1]) / 2
                out.spin[k // width, r, j, k % width] = bounds.held_error[k] * axis


@kernel
def _fill_spins(shape: Shape, moving: Moving, velocity: Centered, margins: Margins, out: DoubtWork) -> None:
    """Fill `spin`, `sway` and `pull`: from the corners along a plain chain, and otherwise from the speeds alone."""
    gravity, speeds, doubt, longest, turning = vector_at(shape.gravity, 0), 0.0, 0.0, 0.0, 0.0
    weight = math.sqrt(dot(gravity, gravity))
    out.spun.fill(0.0)
    for j in range(len(moving.half)):
        out.pull[j] = weight
        if not shape.prismatic[j]:
            speeds, turning = speeds + moving.speed[j], turning + out.spin[j] * moving.speed[j]
        if shape.is_chain and not shape.prismatic[j]:
            spins, pulls = splat(0.0), splat(0.0)
            for block in range(len(moving.twist)):
                axis = angular_at(moving.twist, block, j)
                spun, across = add(lanes_at(out.spun, block), scale(velocity.center[j], axis)), cross(axis, gravity)
                store_lanes(spun, out.spun, block)
                spins, pulls = greater(spins, dot(spun, spun)), greater(pulls, dot(across, across))
            longest, doubt = math.sqrt(greatest(spins)), doubt + velocity.half[j] + margins.angular[j] * moving.speed[j]
            out.pull[j] = min(weight, math.sqrt(greatest(pulls)) + weight * margins.angular[j])
        out.spin[j + 1] = min(speeds, longest + doubt) if shape.is_chain else speeds
        out.sway[j + 1] = min(out.spin[j + 1] ** 2 + turning, speeds**2)


@kernel
def fill_doubts(
    shape: Shape,
    bodies: BodyBounds,
    moving: Moving,
    momentum: Array,
    at_center: Corners,
    velocity: Centered,
    work: DoubtWork,
    margins: Margins,
    out: Doubts,
) -> None:
    """Proof step 8: fill the bodies' doubts, and add the rest to the margins. `add_tip_errors` comes first."""
    for each in (out.whole_bias, out.bias_slack):
        each.fill(0.0)
    for matrix in (out.whole_mass, out.mass_slack):
        matrix.fill(0.0)
    for block in range(len(bodies.mass)):
        _fill_lanes(load(bodies.share, block), at_center, velocity, block, margins, out)
        _fill_levers(bodies, moving.half, momentum, block, out=work)
        _add_bias_errors(shape, bodies, moving, work, block, margins, out)
        _add_mass_errors(shape, bodies, moving.half, work, block, margins, out)


@kernel
def _fill_lanes(share: Lanes, bodies: Corners, velocity: Centered, block: int, margins: Margins, out: Doubts) -> None:
    center, half, n = velocity.center, velocity.half, len(velocity.center)
    for i in range(n):
        bias, change = load(bodies.gravity, block, i), splat(0.0)
        for j in range(n):
            entry = share * load(bodies.mass, block, i, j)
            store(entry, out.mass, block, i, j)
            out.whole_mass[i, j] += total(abs(entry))
            slope = splat(0.0)
            for k in range(j + 1):
                slope += load(bodies.coriolis, block, i, k, j) * center[k]
            for k in range(j, n):
                term = load(bodies.coriolis, block, i, j, k)
                bias, slope = bias + term * (center[j] * center[k]), slope + term * center[k]
                change += abs(term) * (half[j] * half[k])
            change += abs(slope) * half[j]
        store(share * bias, out.bias, block, i)
        out.whole_bias[i] += total(abs(share * bias))
        out.bias_slack[i] += total(share * change)
        margins.coriolis[i] += total(share * change)


@kernel
def _fill_levers(bodies: BodyBounds, half: Array, momentum: Array, block: int, out: DoubtWork) -> None:
    """A lever changes over the box only through the joints below, each by its half-width times its own lever."""
    below, mass = splat(0.0), greater(load(bodies.mass, block), splat(1e-300))
    for j in range(len(half) - 1, -1, -1):
        lever = lesser(load(momentum, block, j) / mass * (1 + 1e-9) + below, load(bodies.lever, block, j))
        store(lever, out.lever, j)
        store(below * load(bodies.turns, block, j), out.shift, j)  # a slide's direction does not depend on them
        below = below + half[j] * lever


@kernel
def _add_bias_errors(
    shape: Shape, bodies: BodyBounds, moving: Moving, work: DoubtWork, block: int, margins: Margins, out: Doubts
) -> None:
    """Bound what the box, and what the offsets, change in each body's m ∂ᵢp·(p̈ - gravity) + tr(∂ᵢR Σ R̈ᵀ)."""
    mass, share, half = load(bodies.mass, block), load(bodies.share, block), moving.half
    pull, change = _acceleration(work.lever, moving, work)
    error = load_mix(work.sway[1:], bodies.held_error, block)
    spin, spin_change = _acceleration(bodies.turns[block], moving, work)
    swept = tilted = below = 0.0
    for i in range(len(half)):
        below += half[i]
    for i in range(len(half)):
        lever, shift, longer = load(work.lever, i), load(work.shift, i), load(bodies.lever_error, block, i)
        swept, tilted = swept + half[i] * (i > 0), tilted + half[i] * work.pull[i]  # the first joint does not change c
        spun = load(bodies.spread, block) * load(bodies.turns, block, i) * (spin * (below - half[0]) + spin_change)
        of_gravity = total(share * mass * (lever * tilted + shift * work.pull[i]))
        of_motion = total(share * (mass * ((lever * swept + shift) * pull + lever * change) + spun))
        heaviest = mass * (1.0 + share)
        add_scaled(out.bias_slack, of_gravity + of_motion, shape.coupling[i])
        add_scaled(margins.gravity, of_gravity + total(heaviest * longer) * work.pull[i], shape.coupling[i])
        add_scaled(
            margins.coriolis, of_motion + total(heaviest * (longer * (pull + error) + lever * error)), shape.coupling[i]
        )


@kernel
def _acceleration(levers: Array, moving: Moving, work: DoubtWork) -> tuple[Lanes, Lanes]:
    """Return bounds on p̈ without q̈, for a point with these levers, and on its change over the position box.

    Joint k turns the point's place, its velocity V and its acceleration A, as the link that holds k sees them.
    """
    whole, change, velocity, relative = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    for k in range(len(moving.half) - 1, -1, -1):
        speed, lever = moving.speed[k], load(levers, k)
        whole += lever * (speed * (2 * work.spin[k] + speed))
        relative, velocity = relative + (2.0 * velocity + lever * speed) * speed, velocity + lever * speed
        if k > 0:
            change += (lever * work.sway[k] + velocity * (2 * work.spin[k]) + relative) * moving.half[k]
    return whole, change


@kernel
def _add_mass_errors(
    shape: Shape, bodies: BodyBounds, half: Array, work: DoubtWork, block: int, margins: Margins, out: Doubts
) -> None:
    """Only the joints below the upper one of i and j change Mᵢⱼ."""
    mass, share, n = load(bodies.mass, block), load(bodies.share, block), len(half)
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
            work.slack_row[j] = total(share * (mass * (near_shift * far + near * far_shift) + spun))
            work.row[j] = work.slack_row[j] + total(
                mass * (1.0 + share) * (near_error * (far + far_error) + near * far_error)
            )
        add_folded(shape.coupling, i, work.slack_row, out.mass_slack)
        add_folded(shape.coupling, i, work.row, margins.mass)
