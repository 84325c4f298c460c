"""The box of states that holds the robot for the coming time span."""

from __future__ import annotations

import math

from capability_monitor.capabilities.motion import HUGE, Errors, JointLimits, State
from capability_monitor.enclosure.box import Box
from capability_monitor.kernels.lanes import kernel, sign_of
from capability_monitor.kernels.records import Range, Record, empty_range
from capability_monitor.sets.arrays import EPSILON

# Bits of what `predict` returns.
BAD_POSITION, NO_VELOCITY, NO_WINDOW, OUTSIDE_LIMITS = 1, 2, 4, 8


class Forecast(Record):
    """What follows from a state, beside the box."""

    velocity: Range  # the measured one, or its limits where it is unknown
    window: Range  # torques that are surely reachable by the end of the horizon
    applied: Range  # torques that may act on the model during it
    acceleration: Range  # accelerations that may occur during it


def allocate_forecast(n: int) -> Forecast:
    """Return storage."""
    return Forecast(**{name: empty_range(n) for name in Forecast.parts})


@kernel
def predict(state: State, limits: JointLimits, errors: Errors, forecast: Forecast, box: Box) -> int:
    """Fill the forecast and the box, from the state and the limits alone. Return the bits above."""
    flags = 0
    for j in range(len(state.position)):
        if not abs(state.position[j]) < HUGE:
            return BAD_POSITION
        low, high = state.velocity.lower[j], state.velocity.upper[j]
        if not (abs(low) < HUGE and abs(high) < HUGE):
            low, high, flags = limits.velocity.lower[j], limits.velocity.upper[j], flags | NO_VELOCITY
        forecast.velocity.lower[j], forecast.velocity.upper[j] = low, high
        if not limits.position.lower[j] <= state.position[j] <= limits.position.upper[j]:
            flags |= OUTSIDE_LIMITS
        if high < limits.velocity.lower[j] or low > limits.velocity.upper[j]:
            flags |= OUTSIDE_LIMITS
        for side in range(2):
            forecast.acceleration.ends[side, j] = limits.acceleration.ends[side, j]
    flags |= fill_torques(state, limits, errors, forecast.window, forecast.applied)
    sweep(state, limits, errors, forecast, box)
    return flags


@kernel
def fill_torques(state: State, limits: JointLimits, errors: Errors, window: Range, applied: Range) -> int:
    """Proof step 1: fill the torques that are surely in reach, and those that may act. Return NO_WINDOW or 0."""
    flags = 0
    for j in range(len(state.effort)):
        for side in range(2):
            sign = sign_of(side)
            limit, rate = sign * limits.torque.ends[side, j], sign * limits.torque_rate.ends[side, j]
            effort = sign * state.effort[j]
            reachable = possible = limit
            if abs(effort) < HUGE and rate < math.inf:
                reachable = min(limit, effort + rate * state.horizon - errors.effort[j])
                possible = min(limit if effort <= limit else math.inf, effort + rate * (state.horizon + state.lead))
                possible += errors.effort[j]
            else:
                flags = NO_WINDOW
            window.ends[side, j] = sign * (reachable - errors.torque[j])
            applied.ends[side, j] = sign * (possible + errors.torque[j])
    return flags


@kernel
def sweep(state: State, limits: JointLimits, errors: Errors, forecast: Forecast, out: Box) -> None:
    """Proof step 2: fill the box. A limit that the robot has passed, or must pass, does not cut it."""
    span = state.horizon + state.lead
    for j in range(len(state.position)):
        for side in range(2):
            sign = sign_of(side)
            position, speed = sign * state.position[j], sign * forecast.velocity.ends[side, j]
            push, top = max(sign * forecast.acceleration.ends[side, j], 0.0), sign * limits.velocity.ends[side, j]
            start = speed + errors.velocity[j]
            if speed > top and push < math.inf:
                top = math.inf
            end = max(start, min(top, start + push * span)) if span > 0 else start
            ramp = min((end - start) / push, span) if end > start else 0.0
            travel = max(end * span - (end - start) * ramp / 2, 0.0)
            wall = sign * limits.position.ends[side, j]
            braking_distance = max(speed, 0.0) ** 2 / (2 * abs(limits.acceleration.ends[1 - side, j]) + EPSILON)
            if position + braking_distance <= wall:
                travel = min(travel, wall - position)
            farthest = position + errors.position[j] + travel
            out.position.ends[side, j] = sign * (farthest + 4 * EPSILON * (abs(position) + travel) * (travel > 0))
            out.velocity.ends[side, j] = sign * (end + 4 * EPSILON * (abs(start) + abs(end)) * (end > start))
