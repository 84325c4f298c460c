"""An inner polytope of the joint accelerations y whose torque is in reach.

For one joint and one side, every state and model needs m·y <= room, where m is its row of M. Errors mostly scale that
row, so write m = λ M̄ + r, with λ > 0 and M̄ the central row. Then m·y <= λ M̄·y + |r|·|y|. Over a box |y| <= a, the
one row M̄·y <= (room - |r|·a) / λ suffices.

That pays for all of a even near the origin. So a row that is near to the ball becomes a pyramid: with s the largest
|yⱼ| / aⱼ, the last term is at most s |r|·a, and the bound on M̄·y falls in a straight line from s = 0 to s = 1.
Each row has its own a, which holds the box and is longer along that row, where the ball touches it.
"""

from __future__ import annotations

import math

import numpy as np

from capability_monitor.capabilities.motion import HUGE
from capability_monitor.enclosure.enclosure import Enclosure, least_room, room_at
from capability_monitor.kernels.blocks import aligned_zeros
from capability_monitor.kernels.lanes import (
    Lanes,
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
    store,
    total,
    where_above,
)
from capability_monitor.kernels.records import LOWER, UPPER, Range, Record, magnitude, range_over
from capability_monitor.kernels.solvers import Rows
from capability_monitor.sets.arrays import Array

# These trade size against size, and against rows. None affects soundness.
_LOSS_SHARE = 0.1  # the box a is cut below the acceleration limits while M's doubt over it takes this share of a torque
_BALLS = 3.0  # but never below this many times the ball's radius
_WORTH_A_PYRAMID = 0.02  # the share of the ball's radius that a pyramid must gain
_ALONG_ROW = 2.0  # under uncertainty, a reaches this many times its mean along the row
MAX_PYRAMIDS = 3


class JointWork(Record):
    """Scratch for n joints. recourse.py reads the last three."""

    weights: Array  # (n,)  λ = weights·m
    size: Array  # (n, n)  each row's a
    scale: Array  # (blocks, width)   λ at each corner
    rest: Array  # (blocks, width)   |r|·a there
    doubt_scale: Array  # (blocks', width)  each doubt's λ
    far: Range  # (n,)  each row's bound on M̄·y at s = 1
    near: Range  # (n,)  and at s = 0
    most_scale: Array  # (n,)  the greatest λ of each joint
    owner: Array  # (rows,)  for each written row, the joint whose torque it bounds, or -1
    side: Array  # (rows,)  and on which side


def allocate_joint(enclosure: Enclosure) -> JointWork:
    """Return storage."""
    n, corners = len(enclosure.mass.center), enclosure.bias.lower[:, 0].shape
    return JointWork(
        weights=np.zeros(n),
        size=np.zeros((n, n)),
        scale=aligned_zeros(*corners),
        rest=aligned_zeros(*corners),
        doubt_scale=aligned_zeros(*enclosure.doubts.bias[:, 0].shape),
        far=range_over(np.zeros((2, n))),
        near=range_over(np.zeros((2, n))),
        most_scale=np.zeros(n),
        owner=np.zeros(most_joint_rows(n), dtype=np.int64),
        side=np.zeros(most_joint_rows(n), dtype=np.int64),
    )


def most_joint_rows(n: int) -> int:
    """Return the most rows that `fill_joint_rows` writes."""
    return 4 * n + MAX_PYRAMIDS * (2 * n - 1)


@kernel
def fill_acceleration_reach(enclosure: Enclosure, window: Range, limit: Range, out: Range) -> None:
    """Fill a box of joint accelerations: their limits, cut where they are missing or far too wide."""
    middle, doubt = enclosure.mass.center, enclosure.mass.half
    by_loss = by_ball = HUGE
    for i in range(len(middle)):
        room = max(least_room(enclosure, window, i, LOWER), least_room(enclosure, window, i, UPPER), 0.0)
        across = 0.0
        for j in range(len(middle)):
            across += doubt[i, j] - 0.7 * enclosure.doubts.whole_mass[i, j]  # most of a body's doubt runs along the row
        by_loss = min(by_loss, _LOSS_SHARE * room / across)
        by_ball = min(by_ball, _BALLS * room / (math.sqrt(inner(middle[i], middle[i])) + doubt[i, i]))
    cut = max(by_loss, by_ball)
    for j in range(len(middle)):
        out.lower[j], out.upper[j] = max(limit.lower[j], -cut), min(limit.upper[j], cut)


@kernel
def fill_joint_rows(enclosure: Enclosure, window: Range, reach: Range, work: JointWork, out: Rows) -> None:
    """Proof step 10: write the rows of the torques, then those of the box `reach`."""
    middle, n = enclosure.mass.center, len(reach.lower)
    mean = 1e-100
    for j in range(n):
        mean += magnitude(reach, j) / n
    ball = math.inf
    for i in range(n):
        longer = _ALONG_ROW * mean / _length(middle, i) if len(enclosure.doubts.mass) else 0.0
        for j in range(n):
            work.size[i, j] = max(magnitude(reach, j), longer * abs(middle[i, j]), 1e-100)
        loss, doubt = _split_row(enclosure, i, 1.0, work)
        if not _scale_range(work)[0] > doubt:  # some λ might not be positive
            loss, doubt = _split_row(enclosure, i, 0.0, work)
        work.most_scale[i] = _scale_range(work)[1] + doubt
        for side in range(2):
            work.near.ends[side, i], work.far.ends[side, i] = _bounds(enclosure, window, i, side, loss, doubt, work)
            ball = min(ball, work.near.ends[side, i] / _length(middle, i), sign_of(side) * reach.ends[side, i])
    out.count = 0
    for _ in range(MAX_PYRAMIDS):
        _add_nearest_pyramid(middle, ball, work, out)
    for i in range(n):
        for side in range(2):
            if work.far.ends[side, i] != math.inf:
                _add_row(middle, i, side, i, 0.0, work.far.ends[side, i], work, out)
    for j in range(n):
        for side in range(2):
            _add_row(middle, -1, side, j, sign_of(side), sign_of(side) * reach.ends[side, j], work, out)


@kernel
def _length(middle: Array, i: int) -> float:
    return max(math.sqrt(inner(middle[i], middle[i])), 1e-100)


@kernel
def _split_row(enclosure: Enclosure, i: int, weight: float, out: JointWork) -> tuple[float, float]:
    """Fill λ and |r|·a at the corners. Return the rest of |r|·a, and the most that the doubts change λ.

    λ is a least-squares fit, weighted by a². With a weight of 0 it is 1 everywhere.
    """
    mass, doubts, middle, size = enclosure.corners.mass, enclosure.doubts, enclosure.mass.center[i], out.size[i]
    loss = doubt = 0.0
    for j in range(len(size)):
        out.weights[j] = middle[j] * size[j] ** 2
        loss += enclosure.margins.mass[i, j] * size[j]
    assign(out.weights, weight / max(inner(out.weights, middle), 1e-300), out.weights)
    for block in range(len(out.scale)):
        scale = load_times(mass, block % len(mass), i, out.weights) + (1 - weight)
        store(scale, out.scale, block)
        store(_across(mass, block % len(mass), i, scale, middle, size), out.rest, block)
    for block in range(len(doubts.mass)):
        scale = load_times(doubts.mass, block, i, out.weights)
        store(scale, out.doubt_scale, block)
        loss, doubt = loss + total(_across(doubts.mass, block, i, scale, middle, size)), doubt + total(abs(scale))
    return loss, doubt


@kernel
def _across(mass: Array, block: int, i: int, scale: Lanes, middle: Array, size: Array) -> Lanes:
    rest = splat(0.0)
    for j in range(len(size)):
        rest += abs(load(mass, block, i, j) - scale * middle[j]) * size[j]
    return rest


@kernel
def _scale_range(work: JointWork) -> tuple[float, float]:
    lows, highs = splat(math.inf), splat(-math.inf)
    for block in range(len(work.scale)):
        lows, highs = lesser(lows, load(work.scale, block)), greater(highs, load(work.scale, block))
    return least(lows), greatest(highs)


@kernel
def _bounds(
    enclosure: Enclosure, window: Range, i: int, side: int, loss: float, doubt: float, work: JointWork
) -> tuple[float, float]:
    """Return a t with λ t + s |r|·a <= room for every corner and model, at s = 0 and at s = 1.

    The doubts take Σ |λ t + h| over the bodies. That is known at a guess, and has a slope of at most `doubt`.
    """
    doubts, guess = enclosure.doubts, least_room(enclosure, window, i, side) / (1 + doubt)
    taken = -doubts.whole_bias[i]  # which the room has paid for already
    for block in range(len(doubts.bias)):
        taken += total(abs(load(work.doubt_scale, block) * guess + sign_of(side) * load(doubts.bias, block, i)))
    near, far = splat(math.inf), splat(math.inf)
    for block in range(len(work.scale)):
        scale = load(work.scale, block)
        spare = room_at(enclosure, window, block, i, side) - taken - scale * guess
        near = lesser(near, _step(spare, scale, doubt))
        far = lesser(far, _step(spare - load(work.rest, block) - loss, scale, doubt))
    return guess + least(near), guess + least(far)


@kernel
def _step(spare: Lanes, scale: Lanes, doubt: float) -> Lanes:
    return spare / where_above(spare, 0.0, scale + doubt, scale - doubt)


@kernel
def _add_nearest_pyramid(middle: Array, ball: float, work: JointWork, out: Rows) -> None:
    """Write the pyramid of the row that cuts the ball most, if that is worth it, and mark that row as written."""
    chosen, chosen_side, nearest = -1, 0, (1 - _WORTH_A_PYRAMID) * ball
    for i in range(len(middle) if ball > 0 else 0):
        for side in range(2):
            if work.far.ends[side, i] < nearest * _length(middle, i):
                chosen, chosen_side, nearest = i, side, work.far.ends[side, i] / _length(middle, i)
    if chosen >= 0:
        near, far = work.near.ends[chosen_side, chosen], work.far.ends[chosen_side, chosen]
        for j in range(len(middle)):
            for side in range(2):
                tilt = sign_of(side) * (near - far) / work.size[chosen, j]
                _add_row(middle, chosen, chosen_side, j, tilt, near, work, out)
        work.far.ends[chosen_side, chosen] = math.inf


@kernel
def _add_row(middle: Array, i: int, side: int, j: int, tilt: float, offset: float, work: JointWork, out: Rows) -> None:
    """Append ±M̄ᵢ·y + tilt·yⱼ <= offset, without the first term if i is -1."""
    assign(out.H[out.count], sign_of(side) if i >= 0 else 0.0, middle[i])
    out.H[out.count, j] += tilt
    out.d[out.count], work.owner[out.count], work.side[out.count] = offset, i, side
    out.count += 1
