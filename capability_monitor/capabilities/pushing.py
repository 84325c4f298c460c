"""Pushes a witness of the tip accelerations out, from the joint rows to the torque limits themselves.

The rows pay for the doubt in M over a whole box of accelerations. At one point x the cost is known, and less. So take
the torque that is really left there, step along the program's edges to use it, and check the end of that step. The
limits are convex in x, so where the end breaks one, a share of the step is still feasible.
"""

from __future__ import annotations

import math

import numpy as np

from capability_monitor.enclosure.enclosure import Enclosure
from capability_monitor.kernels.lanes import (
    add_scaled,
    assign,
    greater,
    greatest,
    inner,
    kernel,
    least,
    lesser,
    load,
    load_times,
    sign_of,
    splat,
    total,
)
from capability_monitor.kernels.records import LOWER, UPPER, Range, Record, empty_range
from capability_monitor.kernels.solvers import Program, add_edge
from capability_monitor.sets.arrays import Array

_AIM = 0.9  # the share of what is left that a step tries to use; affects only the size
_CLEARANCE = 1e-6  # of a step; it outweighs rounding


class Pushing(Record):
    """The limits on x, which recourse.py fills, and scratch."""

    torque: Range  # (n,)  for M x + h, where h has its worst value for each side
    box: Range  # (n,)
    owner: Array  # as in `JointWork`
    side: Array
    before: Range  # (n,)  the torque that is left on each side, at the start of the step
    after: Range
    step: Array  # (n,)
    end: Array  # (n,)


def allocate_pushing(owner: Array, side: Array, n: int) -> Pushing:
    """Return storage."""
    ranges = {name: empty_range(n) for name in ("torque", "box", "before", "after")}
    return Pushing(owner=owner, side=side, step=np.zeros(n), end=np.zeros(n), **ranges)


@kernel
def push_out(enclosure: Enclosure, program: Program, work: Pushing, out: Array) -> None:
    """Proof step 12: move the feasible point that the program has just found, and keep it feasible."""
    middle, step = enclosure.mass.center, work.step
    _fill_left(enclosure, work.torque, out, work.before)
    step.fill(0.0)
    for k in range(len(out)):
        row = program.active[k]
        if row >= 0 and work.owner[row] >= 0:
            i = work.owner[row]
            left = max(work.before.ends[work.side[row], i], 0.0)
            add_edge(program, k, _AIM * left / math.sqrt(inner(middle[i], middle[i])), step)
    assign(work.end, 1.0, out)
    add_scaled(work.end, 1.0, step)
    _fill_left(enclosure, work.torque, work.end, work.after)
    share = 1.0
    for j in range(len(out)):
        for side in range(2):
            inside = sign_of(side) * (work.box.ends[side, j] - out[j])
            share = min(share, _feasible_share(inside, inside - sign_of(side) * step[j]))
            share = min(share, _feasible_share(work.before.ends[side, j], work.after.ends[side, j]))
    if share > 0:
        add_scaled(out, share * (1 - _CLEARANCE), step)


@kernel
def _feasible_share(before: float, after: float) -> float:
    if after >= 0:
        return 1.0
    return before / (before - after) if before > 0 and after < 0 else 0.0


@kernel
def _fill_left(enclosure: Enclosure, torque: Range, x: Array, out: Range) -> None:
    """Fill the torque that x surely leaves on each side, over all states and models."""
    mass, bias, doubts = enclosure.corners.mass, enclosure.bias, enclosure.doubts
    for i in range(len(x)):
        doubt = -doubts.whole_bias[i]  # which the bias has paid for already
        for j in range(len(x)):
            doubt += enclosure.margins.mass[i, j] * abs(x[j])
        taken, lows, highs = splat(0.0), splat(math.inf), splat(-math.inf)
        for block in range(len(doubts.mass)):
            taken += abs(load_times(doubts.mass, block, i, x) + load(doubts.bias, block, i))
        for shared in range(len(mass)):
            value = load_times(mass, shared, i, x)
            for block in range(shared, len(bias.lower), len(mass)):
                lows = lesser(lows, value + load(bias.lower, block, i))
                highs = greater(highs, value + load(bias.upper, block, i))
        out.ends[LOWER, i] = least(lows) - (doubt + total(taken)) - torque.lower[i]
        out.ends[UPPER, i] = torque.upper[i] - greatest(highs) - (doubt + total(taken))
