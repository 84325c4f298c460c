"""A monitor on a stream of joint states, with the checks of its assumptions. Needs no ROS."""

from __future__ import annotations

from dataclasses import dataclass

from capability_monitor.capabilities.monitor import Monitor, absent_sets
from capability_monitor.capabilities.result import Capabilities, Status
from capability_monitor.model.dynamics import Dynamics
from capability_monitor.stream.audit import EffortCheck, MissCounter
from capability_monitor.stream.intake import Fault, Intake, Sample

_MISS_MEMORY = 1.0  # how long a missed prediction shows in the status (s)


@dataclass(frozen=True)
class Reading:
    """One cycle: a sample, and the sets that follow from it."""

    sample: Sample
    result: Capabilities
    status: Status


class Watch:
    """Put messages into `intake`, and call `step` for each cycle."""

    def __init__(self, monitor: Monitor, *, input_timeout: float, use_effort: bool) -> None:
        self.monitor, self.robot, self.dynamics = monitor, monitor.robot, Dynamics(monitor.robot)
        self.intake = Intake(self.robot, monitor.uncertainty, monitor.horizon, input_timeout)
        self.misses, self._restarts = MissCounter(self.intake.turns), 0
        self.effort_check = EffortCheck(self.robot) if use_effort else None
        self._absent = absent_sets(monitor)

    def step(self, now: float, wall: float) -> Reading | Fault | None:
        """Return the sets of the newest sample, or why there are none. None means that no new sample has come."""
        if self._restarts != self.intake.restarts:
            self._restarts = self.intake.restarts
            self.misses.forget()
        self.misses.observe(*self.intake.arrived())
        sample = self.intake.take(now, wall)
        if not isinstance(sample, Sample):
            return sample
        effort = self.effort_check.usable_effort(sample) if self.effort_check else None
        result = self.monitor.evaluate(sample.position, sample.velocity, effort, age=sample.age)
        self.misses.expect(sample.stamp, self.monitor.horizon, result.box)
        missed = Status.PREDICTION_MISSED if sample.stamp - self.misses.last_miss < _MISS_MEMORY else Status.OK
        return Reading(sample, result, result.status | sample.status | missed)

    def set_status(self, result: Capabilities, status: int, name: str) -> int:
        """Return a cycle's status as it goes out with one set."""
        if name not in result.reasons:
            return status
        return status | (Status.UNAVAILABLE if name in self._absent else Status.EMPTY)
