"""The range of a quadratic form in q̇, which is c or J̇ q̇, over a box of velocities, at each position corner.

With q̇ = v + e, the form Q at a corner, and a reference Q̄ from the middle of the position box:

    Q(v + e) = Q(v) + [Q̄(v + e) - Q̄(v)] + a residual, of the order of δ·e

The bracket is evaluated at the corners of the velocity box. Between them it differs from its multilinear
interpolant only through its squares: by -Q̄ⱼⱼ (eⱼ_max² - eⱼ²), summed over j.
"""

from __future__ import annotations

import numpy as np

from capability_monitor.enclosure.box import Centered
from capability_monitor.enclosure.corners import corner_signs
from capability_monitor.kernels.blocks import aligned_zeros, in_blocks
from capability_monitor.kernels.lanes import greater, greatest, kernel, least, lesser, load, load_along, splat, store
from capability_monitor.kernels.records import Record
from capability_monitor.sets.arrays import Array

_MAX_VARIED = 7  # joints past these are bounded term by term, in the residual


class Spread(Record):
    """A form of r rows over the state box."""

    value: Array  # (blocks, r, 1, width)   Q(v) at each position corner
    residual: Array  # (blocks, r, width)      a bound on the residual's magnitude there
    worst_residual: Array  # (r,)
    tilt: Array  # (blocks, r, n, width)   the residual's part that is linear in e: its terms at e = e_max
    worst_rest: Array  # (r,)                    a bound on the remainder of it
    swing: Array  # (blocks', r, 1, width)  the bracket at each velocity corner
    squares: Array  # (r, n)                  Q̄ⱼⱼ eⱼ_max²
    signs: Array  # (blocks', n', width)    the velocity corners


class Reference(Record):
    """Scratch: one row of Q̄."""

    form: Array  # (n, n)
    gradient: Array  # (n,)  at v


def allocate_reference(n: int) -> Reference:
    """Return storage."""
    return Reference(form=np.zeros((n, n)), gradient=np.zeros(n))


def allocate_spread(form: Array, width: int | None, is_narrow: bool) -> Spread:
    """Return storage for the spread of a form over corners. A narrow box of velocities needs no corners."""
    blocks, rows, n, _, lanes = form.shape
    signs = in_blocks(corner_signs(np.ones(0 if is_narrow else min(n, _MAX_VARIED), dtype=bool)), width)
    return Spread(
        value=aligned_zeros(blocks, rows, 1, lanes),
        residual=aligned_zeros(blocks, rows, lanes),
        worst_residual=np.zeros(rows),
        tilt=aligned_zeros(blocks, rows, n, lanes),
        worst_rest=np.zeros(rows),
        swing=aligned_zeros(len(signs), rows, 1, signs.shape[-1]),
        squares=np.zeros((rows, n)),
        signs=signs,
    )


@kernel
def fill_spread(form: Array, velocity: Centered, work: Reference, out: Spread) -> None:
    """Proof step 7: bound a form over these velocities, at each position corner."""
    center, half, reference, gradient = velocity.center, velocity.half, work.form, work.gradient
    n = len(center)
    for r in range(form.shape[1]):
        gradient.fill(0.0)
        for j in range(n):
            for k in range(j, n):
                reference[j, k] = (form[0, r, j, k, 0] + form[-1, r, j, k, -1]) / 2
                gradient[j] += reference[j, k] * center[k]
                gradient[k] += reference[j, k] * center[j]
        unvaried, worst, worst_rest = _fill_swing(work, half, r, out), splat(0.0), splat(0.0)
        for block in range(len(form)):
            value, linear, rest = splat(0.0), splat(0.0), splat(unvaried)
            for j in range(n):
                before, after, change = splat(0.0), splat(0.0), splat(0.0)
                for k in range(j + 1):
                    before += load(form, block, r, k, j) * center[k]
                for k in range(j, n):
                    entry = load(form, block, r, j, k)
                    after += entry * center[k]
                    change += abs(entry - reference[j, k]) * half[k]
                value += after * center[j]
                tilt = (before + after - gradient[j]) * half[j]
                store(tilt, out.tilt, block, r, j)
                linear, rest = linear + abs(tilt), rest + change * half[j]
            store(value, out.value, block, r, 0)
            store(linear + rest, out.residual, block, r)
            worst, worst_rest = greater(worst, linear + rest), greater(worst_rest, rest)
        out.worst_residual[r], out.worst_rest[r] = greatest(worst), greatest(worst_rest)


@kernel
def _fill_swing(reference: Reference, half: Array, r: int, out: Spread) -> float:
    """Fill one row of the swing, and return a bound on the terms that it leaves out."""
    varied, unvaried = out.signs.shape[1], 0.0
    for block in range(len(out.signs)):
        swing = splat(0.0)
        for j in range(varied):
            slope = splat(reference.gradient[j])
            for k in range(j, varied):
                slope += load(out.signs, block, k) * (reference.form[j, k] * half[k])
            swing += slope * load(out.signs, block, j) * half[j]
        store(swing, out.swing, block, r, 0)
    for j in range(varied):
        out.squares[r, j] = reference.form[j, j] * half[j] ** 2
    for k in range(varied, len(half)):
        unvaried += abs(reference.gradient[k]) * half[k]
        for j in range(k + 1):
            unvaried += abs(reference.form[j, k]) * half[j] * half[k]
    return unvaried


@kernel
def swing_range(spread: Spread, r: int) -> tuple[float, float]:
    """Return outer bounds on one row of the bracket."""
    lows = highs = load(spread.swing, 0, r, 0)
    for block in range(1, len(spread.swing)):
        swing = load(spread.swing, block, r, 0)
        lows, highs = lesser(lows, swing), greater(highs, swing)
    low, high = least(lows), greatest(highs)
    for j in range(spread.squares.shape[1]):
        low -= max(spread.squares[r, j], 0.0)
        high -= min(spread.squares[r, j], 0.0)
    return low, high


@kernel
def least_change(spread: Spread, direction: Array) -> float:
    """Return a lower bound on direction·(Q(v + e) - Q(v)), for every velocity and every position corner."""
    low = least_swing(spread, direction)
    for r in range(len(direction)):
        low -= abs(direction[r]) * spread.worst_residual[r]
    return low


@kernel
def least_swing(spread: Spread, direction: Array) -> float:
    """Return a lower bound on direction·(the bracket)."""
    lows = load_along(direction, spread.swing, 0, 0)
    for block in range(1, len(spread.swing)):
        lows = lesser(lows, load_along(direction, spread.swing, block, 0))
    low = least(lows)
    for j in range(spread.squares.shape[1]):
        square = 0.0
        for r in range(len(direction)):
            square += direction[r] * spread.squares[r, j]
        low -= max(square, 0.0)
    return low


@kernel
def allowed_for_tilt(spread: Spread, direction: Array) -> float:
    """Return how much of `least_change` is for `tilt`. A caller that bounds the tilt itself may take that back."""
    allowed = 0.0
    for r in range(len(direction)):
        allowed += abs(direction[r]) * (spread.worst_residual[r] - spread.worst_rest[r])
    return allowed
