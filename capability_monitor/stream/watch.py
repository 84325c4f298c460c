"""A monitor on a stream of joint states, with the checks of its assumptions. Needs no ROS."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from capability_monitor.capabilities.monitor import Monitor, absent_sets, evaluate_with, like
from capability_monitor.capabilities.result import Capabilities, Status
from capability_monitor.model.dynamics import Dynamics
from capability_monitor.model.robot import with_locked
from capability_monitor.sets.interval import Interval
from capability_monitor.stream.audit import EffortCheck, MissCounter
from capability_monitor.stream.bystanders import Bystanders, Survey
from capability_monitor.stream.intake import Fault, Intake, Sample
from capability_monitor.stream.residual import MEMORY, TorqueResidual
from capability_monitor.stream.slices import Slicer

_REBUILD_PERIOD = 0.5  # the least time between two models for joints off the chain (s)


@dataclass(frozen=True)
class Reading:
    """One cycle: a sample, and the sets that follow from it."""

    sample: Sample
    result: Capabilities
    status: Status
    horizon: float
    doubts: tuple[str, ...]  # why PREDICTION_MISSED is set
    is_expired: bool = False  # whether the horizon was over when the sets were ready


class Watch:
    """Put messages into `intake`, and call `step` for each cycle."""

    def __init__(self, monitor: Monitor, *, input_timeout: float, use_effort: bool) -> None:
        self.absent, self._use_effort = absent_sets(monitor), use_effort and monitor.robot.has_inertials
        self._adopt(monitor)
        self.intake = Intake(self.robot, monitor.uncertainty, monitor.horizon, input_timeout, self._bystanders.effects)
        self.misses, self._slicer = MissCounter(self.intake.turns), Slicer(self.intake.turns)
        self._restarts, self._rebuilt = 0, -math.inf

    def _adopt(self, monitor: Monitor) -> None:
        self.monitor, self.robot, self.dynamics = monitor, monitor.robot, Dynamics(monitor.robot)
        self._bystanders = Bystanders(self.robot, monitor.uncertainty, monitor.horizon)
        self.effort_check = EffortCheck(self.robot) if self._use_effort else None
        self.residual = TorqueResidual(self.robot, monitor.uncertainty)

    def observe(self) -> None:
        """Hold the samples that have come against the open boxes, and against the model."""
        if self._restarts != self.intake.restarts:
            self._restarts = self.intake.restarts
            self.misses.forget()
        arrived = self.intake.arrived()
        if len(arrived[0]):
            self.misses.observe(*arrived)
            if self.effort_check and not self.effort_check.is_doubtful:
                for piece in self._slicer.cut(*arrived):
                    self.residual.add(piece)

    def step(self, now: float, wall: float, horizon: float | None = None) -> Reading | Fault | None:
        """Return the sets of the newest sample, or why there are none. None means that no new sample has come."""
        self.observe()
        sample = self.intake.take(now, wall)
        if not isinstance(sample, Sample):
            return sample
        others, horizon = self._survey(sample, wall), horizon or self.monitor.horizon
        effort = self.effort_check.usable_effort(sample) if self.effort_check else None
        misfit = self.residual.doubt_at(sample.stamp) if effort is not None else ""
        lacking = others.torque + self.residual.unexplained if misfit else others.torque
        state = sample.position, sample.velocity, effort
        result = evaluate_with(self.monitor, *state, horizon, sample.age, lacking, not (misfit or others.doubt))
        self.misses.expect(sample.stamp, horizon, result.box)
        unfit = result.doubt if result.status & Status.PREDICTION_MISSED else ""
        doubts = tuple(filter(None, (self._why_missed(sample), misfit or unfit, others.doubt)))
        status = result.status | sample.status if sample.status else result.status
        return Reading(sample, result, status | Status.PREDICTION_MISSED if doubts else status, horizon, doubts)

    def set_status(self, result: Capabilities, status: int, name: str) -> int:
        """Return a cycle's status as it goes out with one set."""
        if name not in result.reasons:
            return status
        return status | (Status.UNAVAILABLE if name in self.absent else Status.EMPTY)

    def _survey(self, sample: Sample, wall: float) -> Survey:
        reported, velocity = self.intake.others, sample.velocity
        speed = velocity.mag if isinstance(velocity, Interval) else np.abs(velocity)
        survey = self._bystanders.survey(reported, speed)
        if survey.is_worth_rebuilding and not 0 <= wall - self._rebuilt < _REBUILD_PERIOD:
            before, positions = self.residual, {name: position for name, (position, _) in reported.items()}
            self._adopt(like(self.monitor, with_locked(self.robot, positions)))
            if self._rebuilt > -math.inf:
                self.residual.largest, self.residual.windows = before.largest, before.windows
            survey, self._rebuilt = self._bystanders.survey(reported, speed), wall
        return survey

    def _why_missed(self, sample: Sample) -> str:
        if sample.stamp - self.misses.last_miss >= MEMORY:
            return ""
        j, limits = self.misses.last_joint, self.robot.limits
        if self.intake.has_rival(j):
            cause = "it jumps to and fro, as when two publishers send it; subscribe to one's own topic"
        elif self.misses.last_was_jump:
            cause = "its position jumped; check the stamps, and uncertainty.position"
        elif limits.is_assumed:
            cause = "it passed the assumed acceleration limit; slow the controller, or state a limit"
        elif np.isinf(limits.acceleration.mag[j]):
            cause = "it has no acceleration limit; check its velocity limit, and the model"
        else:
            cause = "check its acceleration limit, and the uncertainties"
        return f"{self.robot.joint_names[j]} left a predicted box: {cause}"
