"""A guard between a stream of targets and a trajectory controller. Needs no ROS. Times are in nanoseconds.

Each message repeats the steps that are not yet over, adds new ones, and ends in the stop. A new step may begin only
after the message that brings it has arrived. Where that is too late, the controller is on the last stop, and so the
guard follows that stop too.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from capability_monitor.errors import InputError
from capability_monitor.guard.guard import Guard, rewinder
from capability_monitor.guard.step import Step
from capability_monitor.sets.arrays import Array
from capability_monitor.stream.intake import Fault, Sample, nearest_turn

_LEAD = 0.012  # planned beyond the delay, so that a tick may be this late without braking (s)
_HISTORY = 1.0  # of commands that a measurement can be held against (s)
_AT_REST = 0.02  # a measured speed below this is noise (rad/s)
_ON_LIMIT = 1e-3  # a measured position this far outside a limit is taken to be on it


class Message(NamedTuple):
    """A trajectory that ends in a proved stop."""

    stamp: int
    times: list[int]
    states: Array  # (points, 3, n)


class Escort:
    """Call `tick` once a period. `reason` says why it does not follow a target, and `fault` whether that is one."""

    def __init__(
        self, guard: Guard, joints: list[str], turns: Array, period: float, delay: float, tracking_error: Array
    ) -> None:
        self.guard, self._joints, self._turns, self._allowed = guard, joints, turns, tracking_error
        self._period, self._delay, self._lead = (
            round(1e9 * each) for each in (period, delay, max(_LEAD, 1.5 * period))
        )
        self._states: deque[Array] = deque(maxlen=math.ceil((_HISTORY + delay + _LEAD) / period) + 4)
        self._end = 0  # the time of the last of those
        self.step: Step | None = None
        self.reason, self.fault, self._latch, self.lateness, self.error = "no joint state has come", True, "", 0, 0.0

    def tick(
        self, clock: Callable[[], int], sample: Sample | Fault, target: Mapping[str, Array] | None
    ) -> Message | None:
        """Return a message to send at once, if there is anything new in it. `target` holds `Guard.step`'s argument."""
        now = clock()
        if self.step and now < self._end - self._delay - 2 * self._lead - self._period:  # the clock went back
            self.step = None
        if self.step:
            self._follow_stop(now + self._delay)
        self.reason = self._hindrance(sample, now, has_target=target is not None)
        self.fault, self.reason = bool(self.reason), self.reason or ("" if target else "no target comes")
        if self.reason or not target:
            return None
        rewind, before = rewinder(self.guard), (self.step, self._end, self._states.copy())
        while self._end < now + self._delay + self._lead:
            self._add(self.guard.step(**target))
        message = self._message(now) if self._end > before[1] and self._is_new(before[0]) else None
        if message and clock() + self._delay > before[1]:
            rewind()
            (self.step, self._end, self._states), self.lateness, message = before, self.lateness + 1, None
        return message

    def _is_new(self, before: Step | None) -> bool:
        """At rest nothing is sent, so that the controller is free for others."""
        assert before and self.step
        return bool(before.stop.duration or self.step.stop.duration or (before.position != self.step.position).any())

    def _add(self, step: Step) -> None:
        self.step, self._end = step, self._end + self._period
        self._states.append(np.array([step.position, step.velocity, step.acceleration]))

    def _follow_stop(self, time: int) -> None:
        """Catch up with what the controller will have done by the time that a message could reach it."""
        assert self.step
        self.lateness += self._end < time and not self.reason and self.step.stop.duration > 0
        ahead = min(self._lead // 2, self._lead - self._period)  # at rest; it leaves room for a step toward a target
        while self._end < time + (ahead if not self.step.stop.duration else 0):
            if not self.step.stop.duration and time - self._end > 1e9 * _HISTORY:
                self._end = time - round(1e9 * _HISTORY) // self._period * self._period
            self._add(self.guard.step())

    def _hindrance(self, sample: Sample | Fault, now: int, has_target: bool) -> str:
        if isinstance(sample, Fault):
            return sample.reason
        speed = np.abs(sample.velocity if isinstance(sample.velocity, np.ndarray) else sample.velocity.mid).max()
        if self.step and not self._latch and (astray := self._astray(sample)):
            is_idle = not has_target and not any(state[1].any() for state in self._states)
            self._latch, self.step = ("", None) if is_idle else (astray, self.step)
        if self._latch:
            if has_target or speed > _AT_REST or (self.step and self.step.stop.duration):
                return f"{self._latch}; it goes on when the arm is at rest, and the targets have paused"
            self._latch, self.step = "", None
        if self.step:
            return ""
        return (
            "the arm must be at rest for the guard to start" if speed > _AT_REST else self._start(sample.position, now)
        )

    def _start(self, position: Array, now: int) -> str:
        limits = self.guard.limits.position
        inside = position.clip(limits.lower, limits.upper)
        try:
            self.guard.reset(np.where(np.abs(inside - position) < _ON_LIMIT, inside, position))
        except InputError as error:
            return str(error)
        self._states.clear()
        self._end = now - 3 * self._period
        self._add(self.guard.step())
        self._follow_stop(now + self._delay)
        return ""

    def _astray(self, sample: Sample) -> str:
        back = min(max((self._end - 1e9 * sample.stamp) / self._period, 0.0), len(self._states) - 1.0)
        later, earlier = (self._states[-1 - each(back)] for each in (math.floor, math.ceil))
        command = later + (earlier - later) * (back % 1)
        errors = np.abs(nearest_turn(sample.position - command[0], self._turns))
        j, self.error = int((errors / self._allowed).argmax()), float(errors.max())
        is_past = errors[j] > self._allowed[j] + sample.age * abs(command[1, j])
        return (
            f"{self._joints[j]} was {errors[j]:.3g} from its command, past the tracking_error of {self._allowed[j]:g}"
            * bool(is_past)
        )

    def _message(self, now: int) -> Message:
        assert self.step
        count, stop = min((self._end - now) // self._period + 3, len(self._states)), self.step.stop
        periods = [*range(count), *(count - 1 + np.round(1e9 * stop.times[1:] / self._period).astype(int)).tolist()]
        states = np.concatenate([[self._states[k] for k in range(-count, 0)], np.stack(stop.at(stop.times[1:]), 1)])
        return Message(self._end - (count - 1) * self._period, [k * self._period for k in periods], states)
