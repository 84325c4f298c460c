"""The node: joint states in, guaranteed capabilities out."""

from __future__ import annotations

import gc
import math
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from capability_monitor.capabilities.result import Status
from capability_monitor.errors import CapabilityError
from capability_monitor.formats.settings import ROS_OWN, SETTINGS
from capability_monitor.model.text import printable
from capability_monitor.ros.diagnostics import Diagnostics
from capability_monitor.ros.markers import Markers
from capability_monitor.ros.model_source import ModelSource
from capability_monitor.ros.outputs import Outputs
from capability_monitor.ros.parameters import NODE_OPTIONS, declare_settings
from capability_monitor.ros.plumbing import (
    LATCHED,
    Inbox,
    QuietLog,
    Stop,
    best_effort,
    run_node,
    spinning,
    take_joint_states,
)
from capability_monitor.stream.intake import Fault
from capability_monitor.stream.watch import Reading, Watch

_QUEUE = 64  # messages kept between two cycles: all are checked against the open boxes, and the newest is evaluated
_FAST_INPUT = 0.0025  # for samples that come this often, the next tick is soon enough (s)
_BREATH = 2e-4  # the least pause between two ticks, in which the executor's thread can take the lock (s)
_REPORT_PERIOD = 0.5
_FAULT_PERIOD = 0.05  # between two sets of empty constraints (s)


class MonitorNode(Node):
    """Each tick allows one cycle. If no new sample is there and input is slow, it runs as soon as one comes.

    The ticks come from a plain loop, since an executor's timer costs nearly half as much as a cycle. The executor has
    a thread of its own for all the rest. Each callback holds `_lock`.
    """

    def __init__(self) -> None:
        super().__init__("capability_monitor", **NODE_OPTIONS)
        settings, complaints = declare_settings(self, SETTINGS)
        self._log, self._source = QuietLog(self), ModelSource(settings)
        for complaint in complaints:
            self._log.warn(complaint)
        self._lock = threading.RLock()
        self._outputs, self._markers = Outputs(self, self._source), Markers(self)
        self._diagnostics = Diagnostics(self, self._source, complaints)
        self._outcome: Reading | Fault = Fault(Status.STALE_INPUT, "no joint state has come")
        self._announced: Watch | None = None
        self._next_fault, self._backend = 0.0, ""
        self._inbox = Inbox(self, JointState, "joint_states", best_effort(_QUEUE), self._locked(self._cycle))
        self.create_subscription(String, "robot_description", self._locked(self._on_description), LATCHED)
        self.add_on_set_parameters_callback(self._locked(self._on_parameters))
        self._next_cycle = 0.0

    def run(self, executor: SingleThreadedExecutor, stop: Stop) -> None:
        """Work until told to stop, and leave nothing behind that looks valid."""
        due = report = time.monotonic()
        with spinning(executor, stop):
            while not stop.wait(max(due - time.monotonic(), _BREATH)):
                with self._lock:
                    self._tick(executor)
                    if due >= report:
                        self._report()
                        report = due + _REPORT_PERIOD
                period = 1 / self._source.settings["rate"]  # a long one is cut up, to notice in time that input stops
                due = max(due + period / math.ceil(period / _FAULT_PERIOD), time.monotonic() - period)
        self._fail(Fault(Status.STALE_INPUT, "the monitor has stopped"))

    def _locked(self, callback: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def locked(argument: Any) -> Any:
            with self._lock:
                return callback(argument)

        return locked

    def _tick(self, executor: SingleThreadedExecutor) -> None:
        watch, wall = self._source.watch, time.monotonic()
        if watch is None or (wall >= self._next_cycle and not self._inbox.is_open):
            self._cycle()
            if self._inbox.is_open:
                executor.wake()
        else:
            waiting = [] if self._inbox.is_open else self._inbox.drain()
            if fault := watch.intake.fault(take_joint_states(self, watch.intake, waiting, wall), wall):
                self._inbox.is_open = False
                self._fail(fault)

    def _cycle(self, *first: Any) -> None:
        started, watch = time.monotonic(), self._source.watch
        if watch is None:
            self._inbox.drain()
            return self._fail(Fault(Status.NO_MODEL, self._source.problem))
        now = take_joint_states(self, watch.intake, [*first, *self._inbox.drain()], started)
        outcome = watch.step(now, started)
        self._inbox.is_open = outcome is None and not 0 < watch.intake.period < _FAST_INPUT
        if isinstance(outcome, Fault):
            self._fail(outcome)
        elif outcome:
            self._outputs.publish(watch, outcome)
            self._outcome, duration = outcome, time.monotonic() - started
            self._diagnostics.count(duration, now + duration - outcome.sample.stamp)
            self._next_cycle = started + 1 / self._source.settings["rate"] - _FAULT_PERIOD / 2
            self._draw(watch, outcome, started)
        return None

    def _draw(self, watch: Watch, reading: Reading, wall: float) -> None:
        try:
            self._markers.advance(watch, reading, self._source.settings, wall)
        except (CapabilityError, RuntimeError, ValueError) as error:  # Qhull's and LAPACK's: a picture stops no cycle
            self._log.warn(f"A set could not be drawn: {type(error).__name__}")
            self._markers.delete()

    def _fail(self, fault: Fault) -> None:
        if fault != self._outcome or time.monotonic() >= self._next_fault:
            self._outputs.publish_empty(fault.status, fault.reason)
            self._markers.delete()
            self._outcome, self._next_fault = fault, time.monotonic() + _FAULT_PERIOD

    def _report(self) -> None:
        watch = self._source.watch
        if watch and (watch is not self._announced or watch.monitor.backend != self._backend):
            self._announced, self._backend = watch, watch.monitor.backend
            self.get_logger().info(printable(f"Monitoring {watch.robot!r} on the {self._backend} back end."))
            for warning in watch.robot.warnings:
                self._log.warn(warning)
            gc.freeze()  # a full collection over the compiler's objects would hold up a cycle
        for warning in self._diagnostics.publish(self._outcome):
            self._log.warn(warning)

    def _on_description(self, message: Any) -> None:
        before = self._source.watch
        self._source.describe(message.data)
        self._after_change(before)
        if self._source.problem:
            self._log.warn(self._source.problem)

    def _on_parameters(self, parameters: list[Any]) -> SetParametersResult:
        before = self._source.watch
        try:
            self._source.change({each.name: each.value for each in parameters if not ROS_OWN.match(each.name)})
        except CapabilityError as error:
            self._log.warn(f"A parameter change was refused: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        self._after_change(before)
        return SetParametersResult(successful=True)

    def _after_change(self, before: Watch | None) -> None:
        if self._source.watch is not before:
            gc.unfreeze()
            self._inbox.drain()  # these waited while the model was built
            self._fail(Fault(Status.STALE_INPUT, "the model has changed, and no joint state has come since"))


def main() -> int:
    """Run the node."""
    return run_node(MonitorNode)


if __name__ == "__main__":
    sys.exit(main())
