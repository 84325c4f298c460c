"""Timed waypoints, and the motion that ros2_control's joint trajectory controller makes of them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from capability_monitor.capabilities.motion import HUGE
from capability_monitor.errors import InputError
from capability_monitor.sets.arrays import Array, as_finite, as_floats


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Waypoints: times of shape (k,), and the rest (k, n). None, or a row of NaN, means not given.

    Between two waypoints the motion is linear; cubic if both have velocities; quintic if both have accelerations too.
    With no times, or with all of them 0, it is only a path, which `retime` takes.
    """

    time: Array
    position: Array
    velocity: Array = None
    acceleration: Array = None

    def __post_init__(self) -> None:
        position = as_finite("position", self.position)
        time = np.zeros(position.shape[:1]) if self.time is None else as_finite("time", self.time)
        if time.ndim != 1 or not len(time) or position.ndim != 2 or len(position) != len(time):
            raise InputError(
                f"There are {time.size} times and positions of shape {position.shape}; give a row for each."
            )
        if time.any() and not (np.diff(time) > 0).all():
            raise InputError(
                f"The time of waypoint {np.argmin(np.diff(time) > 0) + 2} is not after the last one's, "
                "so the trajectory controller would reject it; mend it."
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

    @property
    def is_timed(self) -> bool:
        """Whether it is a motion, or one pose, and not only a path."""
        return len(self.time) == 1 or bool(self.time.any())

    def slowed(self, factor: float) -> Trajectory:
        """Return the same path, taking this many times as long."""
        time = self.time[0] + (self.time - self.time[0]) * factor
        return Trajectory(time, self.position, self.velocity / factor, self.acceleration / factor**2)


def control_points(trajectory: Trajectory, chosen: slice = slice(None)) -> Array:
    """Return (segments, 4, 6, n) for some waypoints: position to jerk, each as a quintic in Bernstein form.

    A polynomial stays within the range of its control points, which closes in on it fast under halving.
    """
    time, *rows = (each[chosen] for each in vars(trajectory).values())
    span, start, move = np.diff(time)[:, None], rows[0][:-1], np.diff(rows[0], axis=0)
    v0, v1, a0, a1 = rows[1][:-1] * span, rows[1][1:] * span, rows[2][:-1] * span**2, rows[2][1:] * span**2
    rest = np.zeros(start.shape)
    linear, cubic = raised(np.array([rest, move])), raised(np.array([rest, v0 / 3, move - v1 / 3, move]))
    quintic = np.array([rest, v0 / 5, 2 * v0 / 5 + a0 / 20, move - 2 * v1 / 5 + a1 / 20, move - v1 / 5, move])
    offsets = np.where(np.isnan(v0 + v1), linear, np.where(np.isnan(a0 + a1), cubic, quintic))
    velocity = 5 * np.diff(offsets, axis=0) / span
    acceleration = np.where(np.isnan(v0 + v1), 0.0, 4 * np.diff(velocity, axis=0) / span)
    jerk = 3 * np.diff(acceleration, axis=0) / span
    return np.array([start + offsets, *map(raised, (velocity, acceleration, jerk))]).transpose(2, 0, 1, 3)


def weights_at(shares: Array) -> Array:
    """Return (shares, 6): the weights of the control points, at these shares of a segment."""
    return [1, 5, 10, 10, 5, 1] * np.vander(shares, 6, increasing=True) * np.vander(1 - shares, 6)


def states_at(trajectory: Trajectory, times: Array) -> Array:
    """Return (times, 3, n): the position, the velocity and the acceleration. Past either end, those of that end."""
    if len(trajectory.time) == 1:
        return np.tile(np.nan_to_num(list(vars(trajectory).values())[1:])[:, 0], (len(times), 1, 1))
    segment = (np.searchsorted(trajectory.time, times, side="right") - 1).clip(0, len(trajectory.time) - 2)
    shares = ((times - trajectory.time[segment]) / np.diff(trajectory.time)[segment]).clip(0, 1)
    return np.einsum("tk,tqkn->tqn", weights_at(shares), control_points(trajectory)[segment, :3])


def power_terms(points: Array, span: Array) -> Array:
    """Return (segments, n, 6): the same segments as polynomials in the time since their start."""
    jerk, span = points[:, 3], span[:, None]
    snap, crackle = 5 * (jerk[:, 1] - jerk[:, 0]) / span, 20 * (jerk[:, 2] - 2 * jerk[:, 1] + jerk[:, 0]) / span**2
    return np.stack([*points[:, :, 0].swapaxes(0, 1), snap, crackle], axis=2) / [1, 1, 2, 6, 24, 120]


def unwrapped(trajectory: Trajectory, may_wrap: Array) -> Trajectory:
    """Return the waypoints with whole turns added where one of these joints seems to be wrapped into one turn.

    A move of over half a turn is taken for that if it is untimed, against its velocities, or of three quarters.
    """
    moves, velocity = np.diff(trajectory.position, axis=0), np.nan_to_num(trajectory.velocity)
    is_odd = (moves * (velocity[1:] + velocity[:-1]) < 0) | (np.abs(moves) > 1.5 * np.pi) | (not trajectory.is_timed)
    is_along = (moves * velocity[1:] > 0) & (moves * velocity[:-1] > 0)
    is_wrapped = may_wrap & (np.ptp(trajectory.position, axis=0) < 2 * np.pi + 1e-6) & (np.abs(moves) > np.pi + 1e-3)
    turns = np.cumsum(np.vstack([0 * may_wrap, np.sign(moves) * (is_wrapped & is_odd & ~is_along)]), axis=0)
    return replace(trajectory, position=trajectory.position - 2 * np.pi * turns)


def raised(points: Array) -> Array:
    """Return the same polynomials with six control points."""
    while len(points) < 6:
        shares = (np.arange(1, len(points)) / len(points))[:, None, None]
        points = np.concatenate([points[:1], shares * points[:-1] + (1 - shares) * points[1:], points[-1:]])
    return points
