"""Proposes a step toward the target, and a stop from its end. Each joint goes as hard as its stop allows."""

from __future__ import annotations

import math

from capability_monitor.capabilities.motion import JointLimits
from capability_monitor.guard.aims import Aim, keep_heading, levelling, within_budget
from capability_monitor.guard.budgets import SHORT_OF_LIMIT, Budgets, align_budgets, fill_budgets
from capability_monitor.guard.profiles import (
    NOTHING,
    PHASES,
    POSITION,
    TORQUE,
    VELOCITY,
    Knots,
    Stops,
    broken_limit,
    fill_knots,
    fill_step,
    follow,
    quickest_stop,
    state_at,
)
from capability_monitor.kernels.lanes import kernel, sign_of
from capability_monitor.kernels.records import LOWER, UPPER, Record
from capability_monitor.sets.arrays import Array

_CLEAR = 1e-9  # no step aims nearer to a position limit
_THERE = 2e-9  # a stop that ends this near to the target has arrived
_NEARLY_THERE = 4  # periods; such a stop gives way only to one that is quicker by these, and by a tenth
_HALVINGS = 36
_LOOKS = 6  # instants of a stop at which a falling velocity limit is tried


class Proposal(Record):
    """A step and its stop."""

    is_new: bool  # or else every joint follows the held stop
    after: Stops
    knots: Knots
    blamed: Array  # (n,)  for each joint, the limit that holds it back


@kernel
def propose(held: Stops, aim: Aim, limits: JointLimits, budgets: Budgets, out: Proposal) -> None:
    """Fill a proposal whose position, velocity, acceleration and jerk keep their limits."""
    fill_budgets(limits, budgets)
    pace, n, out.is_new, is_broken = math.inf, len(aim.target), False, False
    for j in range(n if aim.is_position else 0):
        way = aim.direction[j] = _inside(limits, j, aim.target[j]) - held.position[j]
        pace = min(pace, aim.pace, abs(limits.velocity.ends[int(way > 0), j]) / max(abs(way), 1e-100))
    if aim.is_line:
        if not aim.is_position:
            keep_heading(held, budgets, out.knots.period, aim)
        align_budgets(aim.direction, held, limits, budgets)
    for j in range(n):
        follow(held, j, out.knots.period, out.after)
        fill_knots(held, out.after, j, out.knots)
        if aim.is_position:
            is_new = _toward_position(held, j, aim, pace if aim.is_line else math.inf, limits, budgets, out)
        else:
            is_new = _toward_velocity(held, j, aim, limits, budgets, out)
        broken = broken_limit(out.knots, j, limits) if is_new else NOTHING
        if broken != NOTHING:
            is_new, is_broken, out.blamed[j] = False, True, broken
        if not is_new:
            follow(held, j, out.knots.period, out.after)
            fill_knots(held, out.after, j, out.knots)
        out.is_new = out.is_new or is_new
    out.is_new = out.is_new and not (is_broken and aim.is_line)
    for j in range(n):
        side = int(out.after.acceleration[j] > 0)
        i = budgets.bound_by[side, j]
        if (
            i >= 0
            and out.blamed[i] == NOTHING
            and abs(out.after.acceleration[j]) > 0.99 * budgets.afforded.ends[side, j]
        ):
            out.blamed[i] = TORQUE


@kernel
def _wall(limits: JointLimits, j: int, side: int) -> float:
    """Return how far a joint may go toward one side: to its limit, or to where its velocity limit is 0."""
    falling, sign = limits.falling, sign_of(side)
    halted = sign * falling.walls.ends[side, j] - falling.offset[j] ** 2 / falling.slope[j]
    return min(sign * limits.position.ends[side, j], halted) - _CLEAR


@kernel
def _inside(limits: JointLimits, j: int, position: float) -> float:
    return min(max(position, -_wall(limits, j, LOWER)), _wall(limits, j, UPPER))


@kernel
def _toward_position(
    held: Stops, j: int, aim: Aim, pace: float, limits: JointLimits, budgets: Budgets, out: Proposal
) -> bool:
    """Fill one joint's step. Return False if its held stop, whose knots are filled, is as good."""
    target, side = _inside(limits, j, aim.target[j]), int(aim.direction[j] > 0)
    sign, missed = sign_of(side), abs(out.knots.position[j, PHASES] - target)
    out.blamed[j] = POSITION if abs(target - aim.target[j]) > _THERE else NOTHING
    periods = out.knots.time[j, PHASES]
    if missed <= _THERE and periods <= _NEARLY_THERE:
        return False
    top = min(sign * limits.velocity.ends[side, j], pace * max(abs(aim.direction[j]), 1e-100))
    hardest = _approach(held, j, sign * SHORT_OF_LIMIT * top, budgets, out.knots.period)
    is_short = _choose(held, j, side, hardest, sign * target, limits, budgets, out)
    if missed <= _THERE:
        return is_short and out.knots.time[j, PHASES] < 0.9 * periods - _NEARLY_THERE
    return is_short or abs(out.knots.position[j, PHASES] - target) < missed


@kernel
def _toward_velocity(held: Stops, j: int, aim: Aim, limits: JointLimits, budgets: Budgets, out: Proposal) -> bool:
    goal = min(max(aim.target[j], limits.velocity.lower[j]), limits.velocity.upper[j])
    side, out.blamed[j] = int(goal > 0), VELOCITY if goal != aim.target[j] else NOTHING
    if goal == 0 and not aim.is_line:
        return False
    if goal != 0 and sign_of(side) * out.knots.position[j, PHASES] >= _wall(limits, j, side) - _THERE:
        out.blamed[j] = POSITION
        return False
    wanted = aim.wanted[j] if aim.is_line else _approach(held, j, SHORT_OF_LIMIT * goal, budgets, out.knots.period)
    is_short = _choose(held, j, side, wanted, math.inf, limits, budgets, out)
    if out.after.acceleration[j] != wanted:
        out.blamed[j] = POSITION
    return is_short


@kernel
def _approach(held: Stops, j: int, goal: float, budgets: Budgets, period: float) -> float:
    wanted = levelling(goal - held.velocity[j], held.acceleration[j], budgets.jerk[j], period)
    return within_budget(held, j, wanted, budgets, period)


@kernel
def _choose(
    held: Stops, j: int, side: int, hardest: float, fence: float, limits: JointLimits, budgets: Budgets, out: Proposal
) -> bool:
    """Fill the hardest step toward one side whose stop is short of the fence and the wall. Say whether one is."""
    if _is_short(held, j, side, hardest, fence, limits, budgets, out):
        return True
    back = SHORT_OF_LIMIT * limits.velocity.ends[1 - side, j]
    gentlest = _approach(held, j, back, budgets, out.knots.period)
    if not _is_short(held, j, side, gentlest, fence, limits, budgets, out):
        return False
    for _ in range(_HALVINGS):
        middle = (gentlest + hardest) / 2
        if _is_short(held, j, side, middle, fence, limits, budgets, out):
            gentlest = middle
        else:
            hardest = middle
    return _is_short(held, j, side, gentlest, fence, limits, budgets, out)


@kernel
def _is_short(
    held: Stops, j: int, side: int, step: float, fence: float, limits: JointLimits, budgets: Budgets, out: Proposal
) -> bool:
    """Fill the step that ends with this acceleration, and judge where its stop ends."""
    knots, sign, falling, most = out.knots, sign_of(side), limits.falling, budgets.acceleration
    velocity = held.velocity[j] + knots.period * (held.acceleration[j] + step) / 2
    stop = quickest_stop(velocity, step, most.lower[j], most.upper[j], budgets.jerk[j], knots.period)
    fill_step(held, j, step, stop, knots.period, out.after)
    fill_knots(held, out.after, j, knots)
    wall = max(_wall(limits, j, side), sign * held.position[j])
    if sign * knots.position[j, PHASES] > min(fence, wall):
        return False
    for look in range(_LOOKS if math.isfinite(falling.walls.ends[side, j]) else 0):
        time = 1 + (knots.time[j, PHASES] - 1) * look / _LOOKS
        position, speed, _, _ = state_at(knots, j, time, time)
        speed = max(sign * speed, 0.0)
        needed = speed * (1.1 * (speed + 2 * falling.offset[j]) / falling.slope[j] + knots.period)
        if sign * position + needed > wall:
            return False
    return True
