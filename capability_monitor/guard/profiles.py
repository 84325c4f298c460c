"""A stop as kernels read it, and the exact check of one joint's motion against its limits.

Each joint's acceleration runs in a straight line to a peak, stays there, and runs back to 0. Each of the three phases
takes a whole number of periods, so the jerk is constant within a period, whichever stop is being followed.
"""

from __future__ import annotations

import math

import numpy as np

from capability_monitor.capabilities.motion import JointLimits, speed_limit
from capability_monitor.kernels.lanes import kernel, sign_of
from capability_monitor.kernels.records import Record
from capability_monitor.sets.arrays import Array

# What a kernel may blame.
LIMITS = ("", "position", "velocity", "acceleration", "jerk", "torque", "torque_rate", "keep_out", "tip_speed")
NOTHING, POSITION, VELOCITY, ACCELERATION, JERK, TORQUE, TORQUE_RATE, KEEP_OUT, TIP_SPEED = range(len(LIMITS))
PHASES = 4  # the step, and then the stop's three
_INSIDE = 1 - 1e-9  # of a rate limit; outweighs rounding
_PIECES = 32  # of a phase, for a velocity limit that depends on the position

Phases = tuple[float, float, float, float]  # a peak, and the three numbers of periods


class Stops(Record):
    """A state, and each joint's stop from it. All are rows of `table`."""

    position: Array
    velocity: Array
    acceleration: Array
    peak: Array
    ramp: Array
    hold: Array
    release: Array
    table: Array


class Knots(Record):
    """Each joint's states where its jerk changes, from the start of the step to rest: (n, PHASES + 1)."""

    period: float
    time: Array  # in periods
    position: Array
    velocity: Array
    acceleration: Array


def allocate_stops(n: int) -> Stops:
    """Return an arm at rest at 0."""
    table = np.zeros((len(Stops.parts) - 1, n))
    return Stops(table=table, **dict(zip(Stops.parts, table, strict=False)))


def allocate_knots(n: int, period: float) -> Knots:
    """Return storage."""
    return Knots(period=period, **{name: np.zeros((n, PHASES + 1)) for name in Knots.parts})


@kernel
def moved(position: float, velocity: float, first: float, last: float, span: float) -> tuple[float, float]:
    """Return the position and the velocity after the acceleration has run from one value to another."""
    return position + span * (velocity + span * (2 * first + last) / 6), velocity + span * (first + last) / 2


@kernel
def quickest_stop(velocity: float, acceleration: float, down: float, up: float, jerk: float, period: float) -> Phases:
    """Return about the quickest stop with these magnitudes of acceleration and of jerk."""
    if velocity == 0 and acceleration == 0:
        return 0.0, 0.0, 0.0, 0.0
    onward, rise = 1.0 if velocity + acceleration * abs(acceleration) / (2 * jerk) > 0 else -1.0, jerk * period
    size = min(math.sqrt(max(jerk * onward * velocity + acceleration**2 / 2, 0.0)), down if onward > 0 else up)
    ramp, release = max(_whole(abs(onward * size + acceleration) / rise), 1.0), max(_whole(size / rise), 1.0)
    peak = hold = 0.0
    for attempt in range(16):
        ramp += attempt > 0
        left = velocity / period + acceleration * ramp / 2
        hold = max(_whole(abs(left) / min(down if left > 0 else up, rise * release) - (ramp + release) / 2), 0.0)
        peak = -left / (hold + (ramp + release) / 2)
        if abs(peak - acceleration) <= rise * ramp * (1 + 1e-8):
            break
    return peak, ramp, hold, release


@kernel
def _whole(periods: float) -> float:
    """Round up, but not for a rounding error: joints that move in proportion must get the same phases."""
    return -((1e-9 - periods) // 1.0)


@kernel
def fill_step(held: Stops, j: int, acceleration: float, stop: Phases, period: float, out: Stops) -> None:
    """Fill one joint's state after a step that ends with this acceleration, and its stop."""
    out.position[j], out.velocity[j] = moved(
        held.position[j], held.velocity[j], held.acceleration[j], acceleration, period
    )
    out.acceleration[j] = acceleration
    out.peak[j], out.ramp[j], out.hold[j], out.release[j] = stop
    if out.release[j] == 0:
        out.velocity[j] = 0.0  # and not a rounding error


@kernel
def follow(held: Stops, j: int, period: float, out: Stops) -> None:
    """Proof step 25: fill one joint's state after a period of its held stop, and the rest of that stop."""
    now, peak, ramp, hold, release = held.acceleration[j], held.peak[j], held.ramp[j], held.hold[j], held.release[j]
    if ramp > 0:
        fill_step(held, j, now + (peak - now) / ramp, (peak, ramp - 1, hold, release), period, out)
    elif hold > 0:
        fill_step(held, j, peak, (peak, 0.0, hold - 1, release), period, out)
    else:
        peak = peak * (release - 1) / release if release > 1 else 0.0
        fill_step(held, j, peak, (peak, 0.0, 0.0, max(release - 1, 0.0)), period, out)


@kernel
def follow_all(held: Stops, period: float, out: Stops) -> None:
    """Do that for every joint."""
    for j in range(len(held.position)):
        follow(held, j, period, out)


@kernel
def fill_knots(held: Stops, after: Stops, j: int, out: Knots) -> None:
    """Fill one joint's knots."""
    periods, ends = (
        (1.0, after.ramp[j], after.hold[j], after.release[j]),
        (after.acceleration[j], after.peak[j], after.peak[j], 0.0),
    )
    time, position, velocity, acceleration = out.time[j], out.position[j], out.velocity[j], out.acceleration[j]
    time[0], position[0], velocity[0], acceleration[0] = 0.0, held.position[j], held.velocity[j], held.acceleration[j]
    for k in range(PHASES):
        time[k + 1], acceleration[k + 1] = time[k] + periods[k], ends[k]
        position[k + 1], velocity[k + 1] = moved(
            position[k], velocity[k], acceleration[k], ends[k], periods[k] * out.period
        )


@kernel
def state_at(knots: Knots, j: int, time: float, within: float) -> tuple[float, float, float, float]:
    """Return one joint's position, velocity, acceleration and jerk, in the phase that holds the time `within`."""
    for k in range(PHASES):
        if within < knots.time[j, k + 1]:
            first, span = knots.acceleration[j, k], (time - knots.time[j, k]) * knots.period
            jerk = (knots.acceleration[j, k + 1] - first) / ((knots.time[j, k + 1] - knots.time[j, k]) * knots.period)
            position, velocity = moved(knots.position[j, k], knots.velocity[j, k], first, first + jerk * span, span)
            return position, velocity, first + jerk * span, jerk
    return knots.position[j, PHASES], 0.0, 0.0, 0.0


@kernel
def broken_limit(knots: Knots, j: int, limits: JointLimits) -> int:
    """Proof step 23: return a limit on its motion that one joint may break, or NOTHING."""
    for k in range(PHASES):
        start, end = knots.time[j, k], knots.time[j, k + 1]
        for side in range(2 if end > start else 0):
            sign = sign_of(side)
            if not sign * state_at(knots, j, start, start)[3] <= _INSIDE * sign * limits.jerk.ends[side, j]:
                return JERK
            if not sign * knots.acceleration[j, k + 1] <= _INSIDE * sign * limits.acceleration.ends[side, j]:
                return ACCELERATION
            farthest, fastest = _extremes(knots, j, sign, start, end)
            if not farthest <= max(sign * limits.position.ends[side, j] - 1e-12, sign * knots.position[j, 0]):
                return POSITION
            if not fastest <= _INSIDE * speed_limit(limits, j, side, sign * farthest):
                for piece in range(_PIECES):
                    length = (end - start) / _PIECES
                    farthest, fastest = _extremes(knots, j, sign, start + piece * length, start + (piece + 1) * length)
                    if not fastest <= _INSIDE * speed_limit(limits, j, side, sign * farthest) + 1e-15:
                        return VELOCITY
    return NOTHING


@kernel
def _extremes(knots: Knots, j: int, sign: float, start: float, end: float) -> tuple[float, float]:
    """Return the greatest position and velocity toward one side, on a stretch of one phase. Both are exact."""
    state, span = state_at(knots, j, start, (start + end) / 2), (end - start) * knots.period
    position, velocity, acceleration, jerk = sign * state[0], sign * state[1], sign * state[2], sign * state[3]
    farthest, fastest = moved(position, velocity, acceleration, acceleration + jerk * span, span)
    farthest, fastest, square = max(farthest, position), max(fastest, velocity), acceleration**2 - 2 * jerk * velocity
    if 0 < acceleration < -jerk * span:
        fastest = velocity - acceleration**2 / (2 * jerk)
    if square > 0 and (acceleration < 0 or jerk < 0):  # the velocity falls through 0 at this time
        root = math.sqrt(square)
        time = 2 * velocity / (root - acceleration) if acceleration < 0 else (acceleration + root) / -jerk
        if 0 < time < span:
            farthest = max(farthest, moved(position, velocity, acceleration, acceleration + jerk * time, time)[0])
    return farthest, fastest
