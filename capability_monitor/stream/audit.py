"""Checks of the guarantee's assumptions against what the robot goes on to do."""

from __future__ import annotations

import math

import numpy as np

from capability_monitor.capabilities.result import StateBox
from capability_monitor.model.dynamics import Dynamics
from capability_monitor.model.robot import Robot
from capability_monitor.sets.arrays import Array
from capability_monitor.sets.interval import as_interval
from capability_monitor.stream.intake import Sample, nearest_turn

_MAX_OPEN = 4096
_ROUNDING = 1e-12  # of a box's centre and width


class MissCounter:
    """Counts the predicted boxes that a later sample of their horizon left."""

    def __init__(self, turns: Array) -> None:
        self._turns = turns
        self.predictions = self.checked = self.misses = 0  # a box is checked once a sample falls in its horizon
        self.excess = np.zeros((2, len(turns)))  # the most by which a position, and a velocity, was outside
        self.last_joint, self.last_was_jump = -1, False
        self.forget()

    @property
    def share(self) -> float:
        """The share of the checked boxes that were left."""
        return self.misses / max(self.checked, 1)

    def forget(self) -> None:
        """Drop the open boxes, as when the clock has jumped."""
        self._spans, self._was_left = np.zeros((_MAX_OPEN, 2, 1, 1)), np.zeros(_MAX_OPEN, dtype=bool)
        self._ends = np.zeros((_MAX_OPEN, 2, 1, len(self._turns), 2))  # lower and upper, of position and velocity
        self._was_checked = self._was_left.copy()
        self._first = self._count = 0
        self.last_miss = -math.inf

    def expect(self, stamp: float, horizon: float, box: StateBox) -> None:
        """Note a prediction."""
        while self._first < self._count and self._spans[self._first, 1, 0, 0] < stamp:
            self._first += 1
        if self._count == _MAX_OPEN:
            kept = min(self._count - self._first, _MAX_OPEN // 2)
            for column in (self._spans, self._was_left, self._was_checked, self._ends):
                column[:kept] = column[_MAX_OPEN - kept :]
            self._first, self._count = 0, kept
        self._spans[self._count, :, 0, 0], self._was_left[self._count] = (stamp, stamp + horizon), False
        self._was_checked[self._count] = False
        ends = (box.position.lower, box.velocity.lower), (box.position.upper, box.velocity.upper)
        self._ends[self._count, :, 0] = np.array(ends).swapaxes(1, 2)
        self._count, self.predictions = self._count + 1, self.predictions + 1

    def observe(self, stamps: Array, values: Array) -> None:
        """Hold samples, as `Intake.arrived` gives them, against the open boxes."""
        opened, state = slice(self._first, self._count), values[..., :2]
        spans, lower, upper = self._spans[opened], self._ends[opened, 0], self._ends[opened, 1]
        in_time = ((stamps > spans[:, 0]) & (stamps <= spans[:, 1]))[..., None]
        if not (was_checked := self._was_checked[opened]).all():
            self.checked -= int(np.count_nonzero(was_checked))
            was_checked |= in_time.any((1, 2, 3))
            self.checked += int(np.count_nonzero(was_checked))
        if not (((state < lower) | (state > upper)) & in_time).any():
            return
        offsets = state - (lower + upper) / 2
        offsets[..., 0] = nearest_turn(offsets[..., 0], self._turns)
        excess = np.abs(offsets) - (upper - lower) / 2
        outside = (excess > _ROUNDING) & in_time
        if outside.any():
            worst, left = np.where(outside, excess, 0.0).max((0, 1)).T, outside.any((1, 2, 3))
            self.excess = np.maximum(self.excess, worst)
            self.last_miss, self.last_joint = float(stamps.max()), int(worst.max(0).argmax())
            self.last_was_jump = not worst[1, self.last_joint]
            self.misses += int((left & ~self._was_left[opened]).sum())
            self._was_left[opened] |= left


class EffortCheck:
    """Notices an `effort` that cannot be joint torque: a motor current, a torque less gravity, or plain zeros.

    These are far smaller than the torque that the model needs for the observed motion. Some other units are far
    beyond the torque limits.
    """

    _PERIOD = 0.1  # between checks (s), and so the span over which the acceleration is averaged
    _PATIENCE = 3  # checks in a row that it takes to change the verdict

    def __init__(self, robot: Robot) -> None:
        self._dynamics, self._limit = Dynamics(robot), robot.limits.torque.mag
        self._last: tuple[float, Array] | None = None
        self._dissent = 0
        self.is_doubtful = False

    def usable_effort(self, sample: Sample) -> Array | None:
        """Return the sample's effort, or None while it is in doubt."""
        if self._last is None or not 0 <= sample.stamp - self._last[0] < self._PERIOD:
            velocity = as_interval(sample.velocity).mid
            then, before = self._last or (-math.inf, velocity)
            needed = self._dynamics.torque(sample.position, velocity, (velocity - before) / abs(sample.stamp - then))
            too_small = np.linalg.norm(sample.effort) < np.linalg.norm(needed) / 3 - 0.01 * self._limit.min()
            doubtful = bool(too_small or (np.abs(sample.effort) > 3 * self._limit).any())
            self._dissent = self._dissent + 1 if doubtful != self.is_doubtful else 0
            if self._last is None or self._dissent >= self._PATIENCE:
                self.is_doubtful, self._dissent = doubtful, 0
            self._last = sample.stamp, velocity
        return None if self.is_doubtful else sample.effort
