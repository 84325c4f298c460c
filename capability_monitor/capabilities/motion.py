"""A robot's limits, errors and state, as kernels read them."""

from __future__ import annotations

import math

import numpy as np

from capability_monitor.kernels.lanes import kernel, sign_of
from capability_monitor.kernels.records import Range, Record, empty_range, range_of
from capability_monitor.model.limits import KINDS, Limits, per_joint
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.sets.arrays import Array

HUGE = 1e9  # no joint state is this large, and products of smaller ones cannot overflow


class Falling(Record):
    """The speed toward each end is at most √(slope · distance) - offset. The ends are infinite for a constant limit."""

    slope: Array
    offset: Array
    walls: Range


class JointLimits(Record):
    """The fields of `Limits`."""

    must_stop: bool  # whether a speed must also allow a stop before the position limit
    position: Range
    velocity: Range
    acceleration: Range
    torque: Range
    torque_rate: Range
    jerk: Range
    falling: Falling


class Errors(Record):
    """The fields of `Uncertainty` that the prediction needs, for each joint."""

    position: Array
    velocity: Array
    effort: Array
    torque: Array


class State(Record):
    """A measurement, with NaN for what is unknown."""

    horizon: float
    lead: float  # how long before the horizon's start it may have been taken
    age: float  # how much of that may lie between the measurements of two joints
    position: Array
    velocity: Range
    effort: Array
    unexplained: Array  # torque that is known to be missing from the model, beyond its uncertainty


def joint_limits_of(limits: Limits, must_stop: bool = False) -> JointLimits:
    """Return a copy of the limits."""
    slope, offset, *walls = limits.braking.copy()
    ranges = {kind: range_of(getattr(limits, kind).lower, getattr(limits, kind).upper) for kind in KINDS}
    return JointLimits(
        must_stop=must_stop, falling=Falling(slope=slope, offset=offset, walls=range_of(*walls)), **ranges
    )


def errors_of(uncertainty: Uncertainty, n: int) -> Errors:
    """Return the errors of n joints."""
    return Errors(
        **{name: per_joint(f"The {name} uncertainty", getattr(uncertainty, name), n) for name in Errors.parts}
    )


def allocate_state(n: int) -> State:
    """Return storage."""
    return State(position=np.zeros(n), velocity=empty_range(n), effort=np.zeros(n), unexplained=np.zeros(n))


@kernel
def speed_limit(limits: JointLimits, j: int, side: int, position: float) -> float:
    """Return the greatest speed that joint j may have toward one side, at a position."""
    falling, sign = limits.falling, sign_of(side)
    distance = max(sign * (falling.walls.ends[side, j] - position), 0.0)
    allowed = max(math.sqrt(falling.slope[j] * distance) - falling.offset[j], 0.0)
    if limits.must_stop:
        distance = max(sign * (limits.position.ends[side, j] - position), 0.0)
        allowed = min(allowed, math.sqrt(2 * abs(limits.acceleration.ends[1 - side, j]) * distance))
    return min(sign * limits.velocity.ends[side, j], allowed)


@kernel
def fill_velocity_reach(limits: JointLimits, positions: Range, everywhere: Range, somewhere: Range) -> None:
    """Fill the velocities that are allowed at every position of a range, and those that are allowed at some."""
    for j in range(len(positions.lower)):
        for side in range(2):
            everywhere.ends[side, j] = sign_of(side) * speed_limit(limits, j, side, positions.ends[side, j])
            somewhere.ends[side, j] = sign_of(side) * speed_limit(limits, j, side, positions.ends[1 - side, j])
