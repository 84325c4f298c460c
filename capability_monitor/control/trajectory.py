"""Timed waypoints, and the motion that ros2_control's joint trajectory controller makes of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from capability_monitor.capabilities.motion import HUGE
from capability_monitor.errors import InputError
from capability_monitor.sets.arrays import Array, as_finite, as_floats


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Waypoints: times of shape (k,), and the rest (k, n). None, or a row of NaN, means not given.

    Between two waypoints the motion is linear; cubic if both have velocities; quintic if both have accelerations too.
    """

    time: Array
    position: Array
    velocity: Array = None
    acceleration: Array = None

    def __post_init__(self) -> None:
        time, position = as_finite("time", self.time), as_finite("position", self.position)
        if time.ndim != 1 or len(time) < 2 or position.ndim != 2 or len(position) != len(time):
            raise InputError(
                f"There are {time.size} times and positions of shape {position.shape}; give two waypoints or more."
            )
        if not (np.diff(time) > 0).all():
            raise InputError(
                f"The time of waypoint {np.argmin(np.diff(time) > 0) + 2} is not after the last one's; mend it."
            )
        vars(self).update(time=time, position=position)
        for name in ("position", "velocity", "acceleration"):
            values = as_floats(
                name, np.full(position.shape, np.nan) if getattr(self, name) is None else getattr(self, name)
            )
            if values.shape != position.shape or not ((np.abs(values) < HUGE).all(1) | np.isnan(values).all(1)).all():
                raise InputError(
                    f"Some waypoint has a usable {name} for only some joints; give it for all, or for none."
                )
            vars(self)[name] = values

    def slowed(self, factor: float) -> Trajectory:
        """Return the same path, taking this many times as long."""
        time = self.time[0] + (self.time - self.time[0]) * factor
        return Trajectory(time, self.position, self.velocity / factor, self.acceleration / factor**2)


def control_points(trajectory: Trajectory) -> Array:
    """Return (segments, 3, 6, n): position, velocity and acceleration, each as a quintic in Bernstein form.

    A polynomial stays within the range of its control points, which closes in on it fast under halving.
    """
    span, start = np.diff(trajectory.time)[:, None], trajectory.position[:-1]
    move, rest = np.diff(trajectory.position, axis=0), np.zeros(start.shape)
    v0, v1 = trajectory.velocity[:-1] * span, trajectory.velocity[1:] * span
    a0, a1 = trajectory.acceleration[:-1] * span**2, trajectory.acceleration[1:] * span**2
    linear, cubic = _raised(np.array([rest, move])), _raised(np.array([rest, v0 / 3, move - v1 / 3, move]))
    quintic = np.array([rest, v0 / 5, 2 * v0 / 5 + a0 / 20, move - 2 * v1 / 5 + a1 / 20, move - v1 / 5, move])
    offsets = np.where(np.isnan(v0 + v1), linear, np.where(np.isnan(a0 + a1), cubic, quintic))
    velocity = 5 * np.diff(offsets, axis=0) / span
    acceleration = np.where(np.isnan(v0 + v1), 0.0, 4 * np.diff(velocity, axis=0) / span)
    return np.array([start + offsets, _raised(velocity), _raised(acceleration)]).transpose(2, 0, 1, 3)


def states_at(trajectory: Trajectory, times: Array) -> Array:
    """Return (times, 3, n): the position, the velocity and the acceleration."""
    segment = (np.searchsorted(trajectory.time, times, side="right") - 1).clip(0, len(trajectory.time) - 2)
    share, k = ((times - trajectory.time[segment]) / np.diff(trajectory.time)[segment])[:, None], np.arange(6)
    weights = [1, 5, 10, 10, 5, 1] * share**k * (1 - share) ** (5 - k)
    return np.einsum("tk,tqkn->tqn", weights, control_points(trajectory)[segment])


def _raised(points: Array) -> Array:
    """Return the same polynomials with six control points."""
    while len(points) < 6:
        shares = (np.arange(1, len(points)) / len(points))[:, None, None]
        points = np.concatenate([points[:1], shares * points[:-1] + (1 - shares) * points[1:], points[-1:]])
    return points
