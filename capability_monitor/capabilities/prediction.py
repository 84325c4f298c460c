"""The box of states that holds the robot for the coming time span."""

from __future__ import annotations

import math

import numpy as np

from capability_monitor.capabilities.motion import HUGE, Errors, JointLimits, State, speed_limit
from capability_monitor.enclosure.box import Box, Centered
from capability_monitor.kernels.lanes import kernel, sign_of
from capability_monitor.kernels.records import LOWER, UPPER, Range, Record, empty_range
from capability_monitor.sets.arrays import EPSILON, Array

# Bits of what the kernels return. All but the last are those of `Status`.
NO_VELOCITY, NO_WINDOW, OUTSIDE_LIMITS, BAD_POSITION = 2, 4, 8, -1


class Forecast(Record):
    """What follows from a state, beside the box."""

    velocity: Range  # the measured one, or its limits where it is unknown
    overshoot: Range  # how much more speed each joint may gain before its torque can stop that; a magnitude
    top: Range  # the speeds at which the box is cut; magnitudes
    is_loose: Array  # (2, n)  where that is neither a limit that can be kept, nor infinite
    torque: Range  # the torque limits, less what the model lacks
    window: Range  # the same for torques that are surely reachable by the end of the horizon
    applied: Range  # torques that may act on the model during it
    acceleration: Range  # accelerations that may occur during it


def allocate_forecast(n: int) -> Forecast:
    """Return storage."""
    ranges = {name: empty_range(n) for name in Forecast.parts if name != "is_loose"}
    return Forecast(is_loose=np.zeros((2, n), dtype=bool), **ranges)


@kernel
def read_state(state: State, limits: JointLimits, errors: Errors, forecast: Forecast, now: Box) -> int:
    """Start the forecast, and fill a box that holds the robot at one instant. Return the bits above."""
    flags = 0
    for j in range(len(state.position)):
        position, low, high = state.position[j], state.velocity.lower[j], state.velocity.upper[j]
        if not abs(position) < HUGE:
            return BAD_POSITION
        if not (abs(low) < HUGE and abs(high) < HUGE):
            low, high, flags = limits.velocity.lower[j], limits.velocity.upper[j], flags | NO_VELOCITY
        forecast.velocity.lower[j], forecast.velocity.upper[j] = low, high
        if not limits.position.lower[j] <= position <= limits.position.upper[j]:
            flags |= OUTSIDE_LIMITS
        if (
            -high > speed_limit(limits, j, LOWER, position) + errors.velocity[j]
            or low > speed_limit(limits, j, UPPER, position) + errors.velocity[j]
        ):
            flags |= OUTSIDE_LIMITS
        if high < limits.velocity.lower[j] or low > limits.velocity.upper[j]:
            flags |= OUTSIDE_LIMITS
        for side in range(2):
            sign = sign_of(side)
            speed, push = (
                sign * forecast.velocity.ends[side, j] + errors.velocity[j],
                sign * limits.acceleration.ends[side, j],
            )
            if state.age > 0:
                speed = min(speed + push * state.age, max(speed, sign * limits.velocity.ends[side, j]))
            now.position.ends[side, j] = position + sign * (errors.position[j] + max(speed, 0.0) * state.age)
            now.velocity.ends[side, j] = sign * speed
            forecast.acceleration.ends[side, j], forecast.overshoot.ends[side, j] = sign * push, 0.0
    return flags


@kernel
def fill_torques(state: State, limits: JointLimits, errors: Errors, out: Forecast) -> int:
    """Proof step 1: fill the torques that are surely in reach, and those that may act. Return NO_WINDOW or 0.

    Before the horizon starts, the torque may have slewed away from a side for as long as the measurement's lead.
    """
    flags = 0
    for j in range(len(state.effort)):
        for side in range(2):
            sign, lacking = sign_of(side), errors.torque[j] + state.unexplained[j]
            limit, effort = sign * limits.torque.ends[side, j], sign * state.effort[j]
            toward, away = sign * limits.torque_rate.ends[side, j], -sign * limits.torque_rate.ends[1 - side, j]
            reachable = possible = limit
            if abs(effort) < HUGE and toward < math.inf:
                start = effort - errors.effort[j] - (away * state.lead if state.lead > 0 else 0.0)
                start = max(start, min(effort - errors.effort[j], sign * limits.torque.ends[1 - side, j]))
                reachable = min(limit, start + toward * state.horizon)
                possible = min(limit if effort <= limit else math.inf, effort + toward * (state.horizon + state.lead))
                possible += errors.effort[j]
            else:
                flags = NO_WINDOW
            out.torque.ends[side, j], out.window.ends[side, j] = sign * (limit - lacking), sign * (reachable - lacking)
            out.applied.ends[side, j] = sign * (possible + lacking)
    return flags


@kernel
def fill_tops(limits: JointLimits, errors: Errors, out: Forecast) -> bool:
    """Proof step 2: choose where the box's velocities are cut. Return whether any such cut is loose.

    A velocity limit cuts only if the joint can still keep it. If not, an acceleration limit alone bounds the joint.
    Without one, the cut is a first guess.
    """
    is_loose = False
    for j in range(len(errors.velocity)):
        for side in range(2):
            sign = sign_of(side)
            slowest, fastest = sign * out.velocity.ends[1 - side, j], sign * out.velocity.ends[side, j]
            top, gain = sign * limits.velocity.ends[side, j], errors.velocity[j] + out.overshoot.ends[side, j]
            is_kept, is_limited = slowest + gain <= top, abs(limits.acceleration.ends[side, j]) < math.inf
            out.top.ends[side, j] = top if is_kept else math.inf if is_limited else fastest + gain
            out.is_loose[side, j] = not (is_kept or is_limited)
            is_loose |= out.is_loose[side, j]
    return is_loose


@kernel
def raise_tops(state: State, errors: Errors, acceleration: Centered, out: Forecast) -> bool:
    """Proof step 3: say whether these accelerations keep every joint short of its loose cut; or else raise the cuts."""
    holds = True
    for j in range(len(errors.velocity)):
        for side in range(2):
            start = sign_of(side) * out.velocity.ends[side, j] + errors.velocity[j]
            gain = (sign_of(side) * acceleration.center[j] + acceleration.half[j]) * (state.horizon + state.lead)
            if out.is_loose[side, j] and not start + gain < out.top.ends[side, j]:
                out.top.ends[side, j], holds = start + 1.5 * max(gain, 0.0) + 1e-6, False
    return holds


@kernel
def sweep(state: State, errors: Errors, forecast: Forecast, out: Box) -> None:
    """Proof step 2: fill the box. No position limit cuts it, since nothing shows that the robot can stop there."""
    span = state.horizon + state.lead
    for j in range(len(state.position)):
        for side in range(2):
            sign = sign_of(side)
            position, start = sign * state.position[j], sign * forecast.velocity.ends[side, j] + errors.velocity[j]
            push, top = max(sign * forecast.acceleration.ends[side, j], 0.0), forecast.top.ends[side, j]
            end = max(start, min(top, start + push * span)) if span > 0 else start
            ramp = min((end - start) / push, span) if end > start else 0.0
            travel = max(end * span - (end - start) * ramp / 2, 0.0)
            farthest = position + errors.position[j] + travel
            out.position.ends[side, j] = sign * (farthest + 4 * EPSILON * (abs(position) + travel) * (travel > 0))
            out.velocity.ends[side, j] = sign * (end + 4 * EPSILON * (abs(start) + abs(end)) * (end > start))
