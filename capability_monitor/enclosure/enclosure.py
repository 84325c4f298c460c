"""The model over a box of states, and the ranges that follow from its corner values and margins."""

from __future__ import annotations

import numpy as np

from capability_monitor.enclosure.box import Centered, Middle, allocate_middle
from capability_monitor.enclosure.corners import Corners, aligned_zeros
from capability_monitor.enclosure.forms import Reference, Spread, allocate_spread, fill_spread, swing_range
from capability_monitor.enclosure.margins import Margins
from capability_monitor.kernels.lanes import greater, greatest, kernel, least, lesser, load, store
from capability_monitor.kernels.records import Range, Record, range_over
from capability_monitor.sets.arrays import Array


class Enclosure(Record):
    """The model over a box: at any state, it is a convex mix of the corner values, give or take the margins."""

    middle: Middle
    corners: Corners
    margins: Margins
    central: Array  # (m, n)  J near the box's centre
    drift: Spread
    coriolis: Spread
    bias: Range  # (blocks, n, width)  of c + g at each corner, over all velocities, margins included
    mass: Centered  # (n, n)  an interval matrix that holds M


def allocate_enclosure(corners: Corners, margins: Margins, width: int | None) -> Enclosure:
    """Return storage for all that follows from these."""
    _, m, n, _ = corners.jacobian.shape
    return Enclosure(
        middle=allocate_middle(n),
        corners=corners,
        margins=margins,
        central=np.zeros((m, n)),
        drift=allocate_spread(corners.drift, width),
        coriolis=allocate_spread(corners.coriolis, width),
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
        _fill_bias(corners.gravity, out.coriolis, out.margins, out.bias)
        _fill_mass_range(corners.mass, out.margins.mass, out.mass)


@kernel
def _fill_bias(gravity: Array, coriolis: Spread, margins: Margins, out: Range) -> None:
    for i in range(gravity.shape[1]):
        low, high = swing_range(coriolis, i)
        for block in range(len(gravity)):
            shared = block % len(coriolis.value)
            value = load(gravity, block, i) + load(coriolis.value, shared, i, 0)
            doubt = load(coriolis.residual, shared, i) + (margins.gravity[i] + margins.coriolis[i])
            store(value - doubt + low, out.lower, block, i)
            store(value + doubt + high, out.upper, block, i)


@kernel
def _fill_mass_range(mass: Array, margin: Array, out: Centered) -> None:
    for i in range(len(margin)):
        for j in range(i + 1):
            lows = highs = load(mass, 0, i, j)
            for block in range(1, len(mass)):
                lows, highs = lesser(lows, load(mass, block, i, j)), greater(highs, load(mass, block, i, j))
            low, high = least(lows), greatest(highs)
            out.center[i, j] = out.center[j, i] = (low + high) / 2
            out.half[i, j] = out.half[j, i] = (high - low) / 2 + margin[i, j]


@kernel
def bias_range(enclosure: Enclosure, i: int) -> tuple[float, float]:
    """Return outer bounds on one joint's c + g over the whole box."""
    bias = enclosure.bias
    lows, highs = load(bias.lower, 0, i), load(bias.upper, 0, i)
    for block in range(1, len(bias.lower)):
        lows, highs = lesser(lows, load(bias.lower, block, i)), greater(highs, load(bias.upper, block, i))
    return least(lows), greatest(highs)
