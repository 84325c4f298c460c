"""The box of states that holds the robot for the coming time span."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from capability_monitor.enclosure.encloser import Enclosure
from capability_monitor.kernels.lanes import apply, greater, greatest, inner, kernel, least, lesser, load
from capability_monitor.kernels.solvers import invert
from capability_monitor.model.limits import KINDS, Limits, per_joint
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.sets.arrays import EPSILON, Array

# Bits of what `predict` returns.
BAD_POSITION, NO_VELOCITY, NO_WINDOW, OUTSIDE_LIMITS = 1, 2, 4, 8
HUGE = 1e9  # no joint state is this large, and products of smaller ones cannot overflow

_WORTHWHILE = 0.05  # the share of a velocity range that the torque bound must save, to pay for a second enclosure
_SOLVE_ERROR = 1e-9  # covers the rounding of the verified solve


class Motion(NamedTuple):
    """Limits and errors. A range is (2, n): the lower ends, then the upper."""

    times: Array  # (2,)    the horizon, and the horizon plus the timing uncertainty
    position: Array
    velocity: Array
    acceleration: Array
    torque: Array
    torque_rate: Array
    braking: Array  # (4, n)  as in Limits
    errors: Array  # (4, n)  of position, velocity and effort, and the unmodelled torque
    state: Array  # (4, n)  input: position, least velocity, greatest velocity, effort; NaN where unknown
    window: Array  # output: torques that are surely reachable by the end of the horizon
    applied: Array  # output: torques that may act on the model during it
    likely: Array  # output: accelerations that may occur during it


def motion_of(limits: Limits, uncertainty: Uncertainty, horizon: float) -> Motion:
    """Return the constants, and storage for the rest."""
    n = len(limits.position)
    names = ("position", "velocity", "effort", "torque")
    errors = [per_joint(f"The {name} uncertainty", getattr(uncertainty, name), n) for name in names]
    return Motion(
        times=np.array([horizon, horizon + uncertainty.time]),
        braking=limits.braking.copy(),
        errors=np.array(errors),
        state=np.zeros((4, n)),
        window=np.zeros((2, n)),
        applied=np.zeros((2, n)),
        likely=np.zeros((2, n)),
        **{kind: np.array([getattr(limits, kind).lower, getattr(limits, kind).upper]) for kind in KINDS},
    )


@kernel
def predict(motion: Motion, box: Array) -> int:
    """Fill the box and the torque ranges from the state and the limits alone. Return the bits above."""
    state, flags = motion.state, 0
    for j in range(state.shape[1]):
        if not abs(state[0, j]) < HUGE:
            return BAD_POSITION
        if not (abs(state[1, j]) < HUGE and abs(state[2, j]) < HUGE):
            state[1, j], state[2, j] = motion.velocity[0, j], motion.velocity[1, j]
            flags |= NO_VELOCITY
        if not motion.position[0, j] <= state[0, j] <= motion.position[1, j]:
            flags |= OUTSIDE_LIMITS
        if state[2, j] < motion.velocity[0, j] or state[1, j] > motion.velocity[1, j]:
            flags |= OUTSIDE_LIMITS
        for side in range(2):
            sign = 2.0 * side - 1.0
            limit, rate, effort = sign * motion.torque[side, j], sign * motion.torque_rate[side, j], sign * state[3, j]
            reachable = possible = limit
            if abs(effort) < HUGE and rate < math.inf:
                reachable = min(limit, effort + rate * motion.times[0] - motion.errors[2, j])
                possible = min(limit if effort <= limit else math.inf, effort + rate * motion.times[1])
                possible += motion.errors[2, j]
            else:
                flags |= NO_WINDOW
            motion.window[side, j] = sign * (reachable - motion.errors[3, j])
            motion.applied[side, j] = sign * (possible + motion.errors[3, j])
            motion.likely[side, j] = motion.acceleration[side, j]
    sweep(motion, box)
    return flags


@kernel
def sweep(motion: Motion, box: Array) -> None:
    """Fill the box from the likely accelerations. A limit that the robot has passed, or must pass, does not cut it."""
    span = motion.times[1]
    for j in range(box.shape[1]):
        for side in range(2):
            sign = 2.0 * side - 1.0
            position, speed = sign * motion.state[0, j], sign * motion.state[1 + side, j]
            push, top = max(sign * motion.likely[side, j], 0.0), sign * motion.velocity[side, j]
            start = speed + motion.errors[1, j]
            if speed > top and push < math.inf:
                top = math.inf
            end = max(start, min(top, start + push * span)) if span > 0 else start
            ramp = min((end - start) / push, span) if end > start else 0.0
            travel = max(end * span - (end - start) * ramp / 2, 0.0)
            wall = sign * motion.position[side, j]
            braking_distance = max(speed, 0.0) ** 2 / (2 * abs(motion.acceleration[1 - side, j]) + EPSILON)
            if position + braking_distance <= wall:
                travel = min(travel, wall - position)
            farthest = position + motion.errors[0, j] + travel
            box[side, j] = sign * (farthest + 4 * EPSILON * (abs(position) + travel) * (travel > 0))
            box[2 + side, j] = sign * (end + 4 * EPSILON * (abs(start) + abs(end)) * (end > start))


@kernel
def fill_velocity_reach(velocity: Array, braking: Array, box: Array, reach: Array) -> None:
    """Fill the joint velocities that are allowed at every position of the box."""
    for j in range(box.shape[1]):
        for side in range(2):
            sign = 2.0 * side - 1.0
            distance = max(sign * (braking[2 + side, j] - box[side, j]), 0.0)
            allowed = max(math.sqrt(braking[0, j] * distance) - braking[1, j], 0.0)
            reach[side, j] = sign * min(sign * velocity[side, j], allowed)


@kernel
def bound_acceleration(enclosure: Enclosure, middle: Array, doubt: Array, motion: Motion, work: Array) -> bool:
    """Cut the likely accelerations to a verified bound on M⁻¹(τ - c - g) over the box. Say whether that gains much.

    With R ≈ M̄⁻¹ and C >= |I - R M|, q̈ = R b + (I - R M) q̈. A positive u with |R b| + C u < u bounds |q̈|.
    `work` is (5, max(n, 4), n) scratch.
    """
    n = len(middle)
    rough, contraction, system, inverse, vectors = work[0, :n], work[1, :n], work[2, :n], work[3, :n], work[4]
    center, radius, size, bound = vectors[0], vectors[1], vectors[2], vectors[3]
    if not invert(middle, rough, bound):
        return False
    for i in range(n):
        lows, highs = load(enclosure.bias, 0, 0, i), load(enclosure.bias, 0, 1, i)
        for block in range(1, len(enclosure.bias)):
            lows, highs = (
                lesser(lows, load(enclosure.bias, block, 0, i)),
                greater(highs, load(enclosure.bias, block, 1, i)),
            )
        low, high = motion.applied[0, i] - greatest(highs), motion.applied[1, i] - least(lows)
        size[i], bound[i] = (low + high) / 2, (high - low) / 2
    apply(rough, n, size, center)
    for i in range(n):
        radius[i] = 0.0
        for k in range(n):
            radius[i] += abs(rough[i, k]) * (bound[k] + _SOLVE_ERROR * (bound[k] + abs(size[k])))
    if _saving(motion, center, radius) < _WORTHWHILE:
        return False
    for i in range(n):
        size[i] = 1.001 * (abs(center[i]) + radius[i]) + _SOLVE_ERROR
        for j in range(n):
            contraction[i, j] = abs((i == j) - inner(rough[i], middle[j]))
            for k in range(n):
                contraction[i, j] += abs(rough[i, k]) * doubt[k, j]
            system[i, j] = (i == j) - contraction[i, j]
    if not invert(system, inverse, bound):
        return False
    apply(inverse, n, size, bound)
    for i in range(n):
        radius[i] += inner(contraction[i], bound) * (1 + _SOLVE_ERROR)
        if not (bound[i] > 0 and abs(center[i]) + radius[i] < bound[i]):
            return False
    if _saving(motion, center, radius) < _WORTHWHILE:
        return False
    for i in range(n):
        motion.likely[0, i] = max(motion.likely[0, i], center[i] - radius[i])
        motion.likely[1, i] = min(motion.likely[1, i], center[i] + radius[i])
    return True


@kernel
def _saving(motion: Motion, center: Array, radius: Array) -> float:
    """Return the greatest share of a velocity range that these accelerations would take off the box."""
    best = 0.0
    for j in range(len(center)):
        whole, saved = motion.velocity[1, j] - motion.velocity[0, j], 0.0
        for side in range(2 if motion.times[1] > 0 else 0):
            sign = 2.0 * side - 1.0
            room = max(sign * (motion.velocity[side, j] - motion.state[1 + side, j]), 0.0)
            before = min(sign * motion.likely[side, j] * motion.times[1], room)
            saved += max(before - max(sign * center[j] + radius[j], 0.0) * motion.times[1], 0.0)
        best = max(best, saved / whole)
    return best


def velocity_limits_at(limits: Limits, positions: Array) -> Array:
    """Return the (2, n) velocity limits: the lower ones at positions[0], and the upper ones at positions[1]."""
    reach = np.zeros((2, len(limits.position)))
    fill_velocity_reach(np.array([limits.velocity.lower, limits.velocity.upper]), limits.braking, positions, reach)
    return reach
