"""Lets the joint acceleration behind a tip acceleration depend on the velocity, which the definition allows.

The joint rows allow for the worst Δc, the change of c over the velocity box, on both sides of every joint. But a
controller knows its velocity, and can give q̈ = x - K Δc. With M K near the identity on the joints whose torque binds,
their rows get that allowance back. The tip then drifts by J̇ q̇ - J K Δc, which mostly varies less than J̇ q̇ does.
Any K is sound.
"""

from __future__ import annotations

import numpy as np

from capability_monitor.capabilities.joint_rows import JointWork
from capability_monitor.capabilities.pushing import Pushing
from capability_monitor.enclosure.enclosure import Enclosure
from capability_monitor.enclosure.forms import Spread, least_swing, swing_range
from capability_monitor.kernels.blocks import aligned_zeros
from capability_monitor.kernels.lanes import (
    add_scaled,
    apply_transposed,
    assign,
    greater,
    greatest,
    inner,
    kernel,
    load,
    load_along,
    root,
    sign_of,
    splat,
    store,
)
from capability_monitor.kernels.records import Range, Record
from capability_monitor.kernels.solvers import Rows, invert
from capability_monitor.sets.arrays import Array

_STIFFNESS = 0.45  # affects only the size


class Drift(Record):
    """What is added to J x, over the box."""

    margin: float
    spread: Spread


class RecourseWork(Record):
    """Scratch for n joints."""

    gain: Array  # (n, n)  K
    gram: Array  # (n, n)
    inverse: Array  # (n, n)
    direction: Array  # (n,)
    moved: Array  # (n,)  the most that K Δc is


def allocate_recourse(enclosure: Enclosure) -> tuple[RecourseWork, Drift]:
    """Return storage. The drift shares all but its swing with the enclosure's."""
    n, own = len(enclosure.mass.center), enclosure.drift
    fields = {name: getattr(own, name) for name in Spread.parts}
    spread = Spread(**fields | {"swing": aligned_zeros(*own.swing.shape), "squares": np.zeros(own.squares.shape)})
    matrices = {name: np.zeros((n, n)) for name in ("gain", "gram", "inverse")}
    return RecourseWork(direction=np.zeros(n), moved=np.zeros(n), **matrices), Drift(spread=spread)


@kernel
def fill_recourse(
    enclosure: Enclosure, joint: Rows, of_rows: JointWork, reach: Range, work: RecourseWork, rows: Rows, drift: Drift
) -> None:
    """Proof step 12: write the rows for x, and the drift."""
    coriolis, direction = enclosure.coriolis, work.direction
    _choose_gain(enclosure, of_rows, reach, out=work)
    work.moved.fill(0.0)
    for k in range(joint.count):
        i, side, regained = of_rows.owner[k], of_rows.side[k], 0.0
        apply_transposed(work.gain, joint.H[k], direction)
        if i >= 0:  # at this velocity the torque has worst - Δc more room, which lets the row out by that over λ
            direction[i] -= sign_of(side) / of_rows.most_scale[i]
            regained = sign_of(side) * swing_range(coriolis, i)[side] / of_rows.most_scale[i]
        change = least_swing(coriolis, direction)
        assign(rows.H[k], 1.0, joint.H[k])
        rows.d[k] = joint.d[k] + regained + change - 1e-12 * (abs(regained) + abs(change))
        for j in range(len(direction) if i < 0 else 0):
            work.moved[j] = max(work.moved[j], -change * abs(joint.H[k, j]))
    rows.count = joint.count
    _fill_drift(enclosure, work, drift)


@kernel
def fill_limits(enclosure: Enclosure, window: Range, rows: Rows, work: RecourseWork, out: Pushing) -> None:
    """Restate for x the torque window and the box, which is the last of the rows that `fill_recourse` wrote."""
    coriolis, mass, direction, n = enclosure.coriolis, enclosure.mass, work.direction, len(work.direction)
    for i in range(n):
        apply_transposed(work.gain, mass.center[i], direction)
        direction[i] -= 1.0
        doubt, worst = inner(mass.half[i], work.moved), swing_range(coriolis, i)
        for side in range(2):
            assign(direction, -1.0, direction)
            change = least_swing(coriolis, direction) - doubt
            out.torque.ends[side, i] = window.ends[side, i] + worst[side] + sign_of(side) * change
            out.box.ends[side, i] = sign_of(side) * rows.d[rows.count - 2 * (n - i) + side]


@kernel
def _choose_gain(enclosure: Enclosure, of_rows: JointWork, reach: Range, out: RecourseWork) -> None:
    """K = A² M̄ᵀ (M̄ A² M̄ᵀ + T²)⁻¹ shares Δc out between the accelerations, of ranges A, and the torques, of ranges T."""
    middle, n = enclosure.mass.center, len(out.direction)
    out.gram.fill(0.0)
    for j in range(n):
        for i in range(n):
            add_scaled(out.gram[i], (reach.upper[j] - reach.lower[j]) ** 2 * middle[j, i], middle[j])
        out.gram[j, j] += (_STIFFNESS * (of_rows.near.upper[j] + of_rows.near.lower[j])) ** 2
    is_solved = invert(out.gram, out.direction, out=out.inverse)
    for j in range(n):
        apply_transposed(out.inverse, middle[j], out.direction)
        assign(out.gain[j], (reach.upper[j] - reach.lower[j]) ** 2, out.direction)
    if not (is_solved and len(enclosure.doubts.mass)):  # for an exact model it loses as often as it gains
        out.gain.fill(0.0)


@kernel
def _fill_drift(enclosure: Enclosure, work: RecourseWork, out: Drift) -> None:
    """Take J̄ K Δc into the swing, and (J - J̄) K Δc into the margin."""
    jacobian, central, coriolis, drift = (
        enclosure.corners.jacobian,
        enclosure.central,
        enclosure.coriolis,
        enclosure.drift,
    )
    for r in range(len(central)):
        apply_transposed(work.gain, central[r], work.direction)
        for block in range(len(drift.swing)):
            swing = load(drift.swing, block, r, 0) - load_along(work.direction, coriolis.swing, block, 0)
            store(swing, out.spread.swing, block, r, 0)
        assign(out.spread.squares[r], 1.0, drift.squares[r])
        for i in range(len(work.direction)):
            add_scaled(out.spread.squares[r], -work.direction[i], coriolis.squares[i])
    highs = splat(0.0)
    for block in range(len(jacobian)):
        shift = splat(0.0)
        for j in range(len(work.moved)):
            square = splat(0.0)
            for r in range(len(central)):
                change = load(jacobian, block, r, j) - central[r, j]
                square += change * change
            shift += root(square) * work.moved[j]
        highs = greater(highs, shift)
    out.margin = enclosure.margins.drift + greatest(highs) + inner(enclosure.margins.jacobian, work.moved)
