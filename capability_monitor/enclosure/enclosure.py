"""The model over a box of states, and the ranges that follow from its corner values and margins."""

from __future__ import annotations

import math

import numpy as np

from capability_monitor.enclosure.bounds import ROUNDING
from capability_monitor.enclosure.box import Centered, Middle, allocate_middle
from capability_monitor.enclosure.corners import Corners, plain
from capability_monitor.enclosure.doubts import Doubts
from capability_monitor.enclosure.forms import Reference, Spread, allocate_spread, fill_spread, swing_range
from capability_monitor.enclosure.margins import Margins
from capability_monitor.enclosure.offsets import Offsets
from capability_monitor.kernels.blocks import aligned_zeros
from capability_monitor.kernels.lanes import (
    Lanes,
    greater,
    greatest,
    kernel,
    least,
    lesser,
    load,
    sign_of,
    splat,
    store,
)
from capability_monitor.kernels.records import Range, Record, range_over
from capability_monitor.model.mechanism import Mechanism
from capability_monitor.sets.arrays import Array


class Friction(Record):
    """Each joint also needs viscous·q̇ + coulomb·sign(q̇) + offset. At rest, sign(q̇) is anything from -1 to 1."""

    viscous: Array
    coulomb: Array
    offset: Array


class Enclosure(Record):
    """The model over a box: at any state, it is a convex mix of the corner values, give or take the margins."""

    repeats: int  # this many blocks at each end hold no J or J̇ q̇ that the others lack
    middle: Middle
    corners: Corners
    margins: Margins
    doubts: Doubts
    offsets: Offsets
    friction: Friction
    central: Array  # (m, n)  J near the box's centre
    drift: Spread
    coriolis: Spread
    bias: Range  # (blocks, n, width)  of h at each corner, over all velocities and models, margins included
    mass: Centered  # (n, n)  an interval matrix that holds M


def friction_of(mechanism: Mechanism) -> Friction:
    """Return a copy of the mechanism's friction."""
    return Friction(
        viscous=plain(mechanism.viscous), coulomb=plain(mechanism.coulomb), offset=plain(mechanism.torque_offset)
    )


def allocate_enclosure(
    corners: Corners,
    margins: Margins,
    doubts: Doubts,
    offsets: Offsets,
    mechanism: Mechanism,
    width: int | None,
    is_narrow: bool,
) -> Enclosure:
    """Return storage for all that follows from these."""
    _, m, n, _ = corners.jacobian.shape
    return Enclosure(
        middle=allocate_middle(n),
        corners=corners,
        margins=margins,
        doubts=doubts,
        offsets=offsets,
        friction=friction_of(mechanism),
        central=np.zeros((m, n)),
        drift=allocate_spread(corners.drift, width, is_narrow),
        coriolis=allocate_spread(corners.coriolis, width, is_narrow),
        bias=range_over(aligned_zeros(2, *corners.gravity.shape)),
        mass=Centered(center=np.zeros((n, n)), half=np.zeros((n, n))),
    )


@kernel
def finish_enclosure(with_drift: bool, with_dynamics: bool, work: Reference, out: Enclosure) -> None:
    """Fill the rest of an enclosure whose middle, corners and margins are there."""
    corners, velocity = out.corners, out.middle.velocity
    for r in range(out.central.shape[0]):
        for j in range(out.central.shape[1]):
            out.central[r, j] = (corners.jacobian[0, r, j, 0] + corners.jacobian[-1, r, j, -1]) / 2
    if with_drift:
        fill_spread(corners.drift, velocity, work, out.drift)
    if with_dynamics:
        fill_spread(corners.coriolis, velocity, work, out.coriolis)
        _fill_bias(out, out.bias)
        _fill_mass_range(corners.mass, out.margins.mass, out.doubts.whole_mass, out.mass)


@kernel
def friction_range(friction: Friction, j: int, slowest: float, fastest: float) -> tuple[float, float]:
    """Return the least and the greatest friction of one joint, over a range of velocities."""
    low = friction.viscous[j] * slowest + (friction.coulomb[j] if slowest > 0 else -friction.coulomb[j])
    high = friction.viscous[j] * fastest + (-friction.coulomb[j] if fastest < 0 else friction.coulomb[j])
    return low + friction.offset[j], high + friction.offset[j]


@kernel
def _fill_bias(enclosure: Enclosure, out: Range) -> None:
    gravity, coriolis, margins, velocity = (
        enclosure.corners.gravity,
        enclosure.coriolis,
        enclosure.margins,
        enclosure.middle.velocity,
    )
    for i in range(gravity.shape[1]):
        low, high = swing_range(coriolis, i)
        drag = friction_range(
            enclosure.friction, i, velocity.center[i] - velocity.half[i], velocity.center[i] + velocity.half[i]
        )
        margin = margins.gravity[i] + margins.coriolis[i] + margins.outside[i] + enclosure.doubts.whole_bias[i]
        low, high, margin = low + drag[0], high + drag[1], margin + ROUNDING * max(-drag[0], drag[1])
        for block in range(len(gravity)):
            shared = block % len(coriolis.value)
            value = load(gravity, block, i) + load(coriolis.value, shared, i, 0)
            doubt = load(coriolis.residual, shared, i) + margin
            store(value - doubt + low, out.lower, block, i)
            store(value + doubt + high, out.upper, block, i)


@kernel
def _fill_mass_range(mass: Array, margin: Array, doubt: Array, out: Centered) -> None:
    for i in range(len(margin)):
        for j in range(i + 1):
            lows = highs = load(mass, 0, i, j)
            for block in range(1, len(mass)):
                lows, highs = lesser(lows, load(mass, block, i, j)), greater(highs, load(mass, block, i, j))
            low, high = least(lows), greatest(highs)
            out.center[i, j] = out.center[j, i] = (low + high) / 2
            out.half[i, j] = out.half[j, i] = (high - low) / 2 + margin[i, j] + doubt[i, j]


@kernel
def bias_range(enclosure: Enclosure, i: int) -> tuple[float, float]:
    """Return outer bounds on one joint's h over the whole box."""
    bias = enclosure.bias
    lows, highs = load(bias.lower, 0, i), load(bias.upper, 0, i)
    for block in range(1, len(bias.lower)):
        lows, highs = lesser(lows, load(bias.lower, block, i)), greater(highs, load(bias.upper, block, i))
    return least(lows), greatest(highs)


@kernel
def room_at(enclosure: Enclosure, torque: Range, block: int, i: int, side: int) -> Lanes:
    """Return the torque that is surely left at each corner, toward the limit on one side."""
    return sign_of(side) * (torque.ends[side, i] - load(enclosure.bias.ends, side, block, i))


@kernel
def least_room(enclosure: Enclosure, torque: Range, i: int, side: int) -> float:
    """Return the least of that over the box."""
    lows = splat(math.inf)
    for block in range(len(enclosure.bias.lower)):
        lows = lesser(lows, room_at(enclosure, torque, block, i, side))
    return least(lows)
