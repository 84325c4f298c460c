"""The node: joint states in, guaranteed capabilities out."""

from __future__ import annotations

import gc
import math
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from capability_monitor.capabilities.monitor import MAX_HORIZON
from capability_monitor.capabilities.result import Status
from capability_monitor.errors import CapabilityError
from capability_monitor.formats.settings import ROS_OWN, SETTINGS
from capability_monitor.model.text import printable
from capability_monitor.ros.diagnostics import Diagnostics
from capability_monitor.ros.finder import franka_topics, seen, topics_of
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
_FAST_INPUT = 0.0025  # for samples that come this often, a tick that finds none is repeated at once (s)
_BREATH = 5e-5  # the least pause between two ticks, in which the executor's thread can take the lock (s)
_MOST_LATENCY = 0.25  # that a horizon is lengthened for (s)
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
        self._topics: dict[str, str] = {}
        self._listen("joint_states", "robot_description")
        self.add_on_set_parameters_callback(self._locked(self._on_parameters))
        self._next_cycle = self._latency = 0.0
        self._is_early = False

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
                due, self._is_early = time.monotonic() if self._is_early else due, False
        self._fail(Fault(Status.STALE_INPUT, "the monitor has stopped"))

    def _listen(self, *topics: str) -> None:
        states, description = map(self.resolve_topic_name, topics)
        if states != self._topics.get("joint states topic"):
            self._inbox = Inbox(self, JointState, topics[0], best_effort(_QUEUE), self._locked(self._cycle))
        if description != self._topics.get("description topic"):
            self.create_subscription(String, topics[1], self._locked(self._on_description), LATCHED)
        self._topics = {"joint states topic": states, "description topic": description}

    def _look_around(self) -> list[str]:
        """Say which topics there are in place of silent ones, or move to those of the only Franka driver."""
        topics, (states, description), has_model = topics_of(self), self._topics.values(), bool(self._source.watch)
        if self._source.settings["franka.find_topics"] and (found := franka_topics(topics)):
            states = states if states in topics.states else found[0]
            description = description if has_model or description in topics.descriptions else found[1]
            if [states, description] != list(self._topics.values()):
                self._inbox.is_open = False
                self._listen(states, description)
                self.get_logger().info(f"Found a Franka driver on {states}.")
        return seen("joint states", states, topics.states) + seen("descriptions", description, topics.descriptions) * (
            not has_model
        )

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
            waiting = [] if self._inbox.is_open else self._inbox.dated()
            if fault := watch.intake.fault(take_joint_states(self, watch.intake, waiting, wall), wall):
                self._inbox.is_open = False
                self._fail(fault)

    def _cycle(self, *first: Any) -> None:
        started, watch = time.monotonic(), self._source.watch
        if watch is None:
            self._inbox.drain()
            return self._fail(Fault(Status.NO_MODEL, self._source.problem))
        now = take_joint_states(self, watch.intake, [*((each, 0) for each in first), *self._inbox.dated()], started)
        outcome = watch.step(now, started, self._lengthened(watch))
        self._is_early = outcome is None and 0 < watch.intake.period < _FAST_INPUT
        self._inbox.is_open = outcome is None and not self._is_early
        if isinstance(outcome, Fault):
            self._fail(outcome)
        elif outcome:
            period, spent = 1 / self._source.settings["rate"], time.monotonic() - started
            age = now + spent - outcome.sample.stamp
            if max(age + spent, period) > outcome.horizon:
                outcome = replace(outcome, status=outcome.status | Status.SLOW_INPUT, is_expired=age > outcome.horizon)
            self._outputs.publish(watch, outcome)
            self._outcome, duration = outcome, time.monotonic() - started
            self._diagnostics.count(duration, now + duration - outcome.sample.stamp, outcome.is_expired)
            self._next_cycle, self._latency = (
                started + period - _FAULT_PERIOD / 2,
                max(0.9 * self._latency, min(duration, _MOST_LATENCY)),
            )
            self._draw(watch, outcome, started)
        return None

    def _lengthened(self, watch: Watch) -> float | None:
        """Return the horizon plus the latency of the slow back end, unless the user chose that back end."""
        if watch.monitor.backend == "compiled" or self._source.settings["backend"] != "auto":
            return None
        return min(watch.monitor.horizon + self._latency, MAX_HORIZON)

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
            for note in watch.robot.notes:
                self.get_logger().info(printable(note))
            for warning in (*watch.robot.warnings, *(f"Left out: {each}." for each in watch.robot.left_out)):
                self._log.warn(warning)
            gc.freeze()  # a full collection over the compiler's objects would hold up a cycle
        hints = self._look_around() if isinstance(self._outcome, Fault) else []
        for warning in self._diagnostics.publish(self._outcome, hints, self._topics):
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
