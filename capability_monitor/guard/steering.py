"""Turns a wanted tip velocity into joint velocities that keep its direction, slowly enough to follow its bends."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from capability_monitor.guard.budgets import Budgets
from capability_monitor.model.dynamics import Dynamics
from capability_monitor.model.limits import Limits, velocity_limits_at
from capability_monitor.model.robot import Robot
from capability_monitor.sets.arrays import Array

# Ways are measured in the seconds that they take at full speed, and speeds as shares of that.
_NEAR, _AHEAD = 1e-4, 0.05
_SINGULAR_GAP = 0.03  # the arm halts this far before a singularity
_WALL_GAP = 1e-4
_SHARE = 0.2  # of the acceleration limits, for bends and for slowing down
_LAG = 0.08  # before the slowing takes hold (s)


class Course(NamedTuple):
    """Joint velocities, their heading and its bend as in `Aim`, and what holds them back."""

    velocity: Array
    heading: Array
    bend: Array
    limit: str
    joint: int


class Steering:
    """Takes the least joint velocity, weighted by the limits, that gives a tip velocity exactly."""

    def __init__(self, robot: Robot, limits: Limits) -> None:
        self._dynamics, self._limits, self._speed = Dynamics(robot), limits, limits.velocity.mag
        self._push = _SHARE * np.minimum(-limits.acceleration.lower, limits.acceleration.upper)

    def tip_speed(self, position: Array, velocity: Array) -> float:
        """Return the tip's speed."""
        return math.hypot(*self._dynamics.jacobian(position)[:3] @ velocity)

    def course(self, position: Array, wanted: Array, model: Budgets) -> Course:
        """Return the course for a linear velocity, or for a twist."""
        heading, size = self._heading(position, wanted)
        if not size:
            return Course(heading, heading, heading, "singularity" if wanted.any() else "", -1)
        (near, near_size), (ahead, _) = (self._heading(position + way * heading, wanted) for way in (_NEAR, _AHEAD))
        bend = (near - heading) / _NEAR
        sharpest = np.maximum(np.abs(bend), np.abs(ahead - heading) / _AHEAD) / self._push
        sizes, limits = np.maximum(np.abs(heading), 1e-100), self._limits
        stopping = -model.mass @ heading
        room = np.where(stopping > 0, model.room.upper, model.room.lower)
        braking = float(min((self._push / sizes).min(), _SHARE * (room / np.abs(stopping).clip(1e-100)).min()))
        allowed = np.abs(np.where(heading > 0, *velocity_limits_at(limits, position, position)[::-1])) / sizes
        walls = np.where(heading > 0, limits.position.upper - position, position - limits.position.lower) / sizes
        singular = _NEAR * near_size / (near_size - size) if near_size > size else math.inf if near_size else 0.0
        speed, limit, joint = min(
            (size, "", -1),
            (0.98 * allowed.min(), "velocity", int(allowed.argmin())),
            (max(sharpest.max(), 1e-100) ** -0.5, "acceleration", int(sharpest.argmax())),
            (_before(walls.min() - _WALL_GAP, braking), "position", int(walls.argmin())),
            (_before(singular - _SINGULAR_GAP, braking), "singularity", -1),
        )
        return Course(speed * heading, heading, bend, limit, joint)

    def _heading(self, position: Array, wanted: Array) -> tuple[Array, float]:
        """Return the joint velocity at full speed, and the share of it that is wanted; or 0 if there is none."""
        jacobian = self._dynamics.jacobian(position)[: len(wanted)] * self._speed
        shares = np.linalg.lstsq(jacobian, wanted, rcond=1e-9)[0]
        size = float(np.abs(shares).max())
        if not (size > 0 and np.abs(jacobian @ shares - wanted).max() <= 1e-6 * np.abs(wanted).max()):
            return 0 * position, 0.0
        return shares * self._speed / size, size


def _before(way: float, braking: float) -> float:
    """Return the speed from which a stop takes this way."""
    return math.sqrt((braking * _LAG) ** 2 + 2 * braking * way) - braking * _LAG if way > 1e-7 else 0.0
