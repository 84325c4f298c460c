"""What a guard returns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from capability_monitor.control.trajectory import Trajectory
from capability_monitor.sets.arrays import Array, ArrayLike, as_floats


class Stop:
    """A proved motion from a command to rest. The jerk is constant between two of its `times`."""

    def __init__(self, table: Array, period: float, panel_ends: Array, panel_travel: Array, elapsed: int) -> None:
        self._table, self._period, self._panels = table, period, (panel_ends, panel_travel, elapsed)

    @cached_property
    def times(self) -> Array:
        """When some joint's jerk changes, from 0 to the duration: whole numbers of periods (s)."""
        return self._period * np.unique(np.r_[0.0, self._table[-3:].cumsum(0).ravel()])

    @property
    def duration(self) -> float:
        """How long it takes (s)."""
        return self._period * float(self._table[-3:].sum(0).max())

    @property
    def tip_travel(self) -> float:
        """An upper bound on the length of the tip's path, for every model (m)."""
        ends, travel, elapsed = self._panels
        return float(travel[ends > elapsed + 1e-6].sum())

    def at(self, time: ArrayLike) -> tuple[Array, Array, Array]:
        """Return q, q̇ and q̈ at a time, or at each of several. Past the duration the arm is at rest."""
        position, velocity, acceleration, peak, *periods = self._table
        left = np.maximum(as_floats("time", time), 0.0)[..., None]
        is_moving = left < self._period * (sum(periods) - 1e-9)
        for count, end in zip(periods, (peak, peak, 0.0), strict=True):
            span = np.minimum(left, count * self._period)
            last = acceleration + (end - acceleration) * span / (np.maximum(count, 1) * self._period)
            position = position + span * (velocity + span * (2 * acceleration + last) / 6)
            velocity, acceleration, left = velocity + span * (acceleration + last) / 2, last, left - span
        return position, velocity * is_moving, acceleration * is_moving

    def trajectory(self) -> Trajectory:
        """Return waypoints through which a trajectory controller follows the stop exactly."""
        return Trajectory(self.times, *self.at(self.times))


@dataclass(frozen=True, eq=False)
class Step:
    """The command at the end of one period. The jerk is constant on the way to it."""

    position: Array
    velocity: Array
    acceleration: Array
    stop: Stop
    limit: str
    """What held the arm back, or "": position, velocity, acceleration, jerk, torque, torque_rate, keep_out, tip_speed,
    singularity, or no_target. The ordinary shaping of a move by its limits does not count."""
    joint: str
    """The joint whose limit that is, or ""."""
    region: int | None
    """For keep_out, the region's index."""
    is_stop_cut: bool
    """Whether a new region or tip speed cuts the stop, which is being followed since nothing better is proved."""

    @property
    def intervened(self) -> bool:
        """Whether the guard held the arm back."""
        return bool(self.limit)
