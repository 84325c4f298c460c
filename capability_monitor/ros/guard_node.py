"""Targets in, and out a stream of trajectories that each end in a proved stop."""

from __future__ import annotations

import array
import gc
import math
import sys
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.msg import SetParametersResult
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from trajectory_msgs.msg import JointTrajectory

from capability_monitor.errors import CapabilityError, InputError, unknown_name
from capability_monitor.formats.assembly import robot_from
from capability_monitor.formats.guard_settings import CHANGEABLE, GUARD_SETTINGS, guard_from, regions_from
from capability_monitor.formats.settings import MODEL_SETTINGS, ROS_OWN, SETTINGS, checked_settings
from capability_monitor.model.limits import per_joint
from capability_monitor.model.robot import Robot, mechanism_of
from capability_monitor.model.text import printable
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.ros.guard_markers import GuardMarkers
from capability_monitor.ros.guard_targets import Targets
from capability_monitor.ros.parameters import NODE_OPTIONS, declare_settings
from capability_monitor.ros.plumbing import (
    LATCHED,
    NEWEST,
    Inbox,
    QuietLog,
    Stop,
    best_effort,
    publish_status,
    quiet_publisher,
    run_node,
    take_joint_states,
)
from capability_monitor.ros.trajectory_messages import message_of
from capability_monitor.stream.escort import Escort
from capability_monitor.stream.intake import Fault, Intake, Sample

_SHARED = MODEL_SETTINGS | {name: each for name, each in SETTINGS.items() if name.startswith("uncertainty.")}
_DRAW_PERIOD, _REPORT_PERIOD = 0.05, 0.5


class GuardNode(Node):
    """Commands `simulator/joint_trajectory`, unless the parameter `controller` names a real one."""

    def __init__(self) -> None:
        super().__init__("capability_guard", **NODE_OPTIONS)
        self._own, complaints = declare_settings(self, _SHARED | GUARD_SETTINGS, others=SETTINGS)
        if complaints:  # a misspelt region or limit must not go unnoticed
            raise InputError(" ".join(complaints))
        self._settings, self._log = checked_settings({name: self._own[name] for name in _SHARED}), QuietLog(self)
        regions_from(self._own)
        topic = f"{self._own['controller'].rstrip('/') or 'simulator'}/joint_trajectory"
        self._commands = quiet_publisher(self, JointTrajectory, topic, NEWEST)
        self._stops = quiet_publisher(self, Float64MultiArray, "~/stop", NEWEST)
        self._statuses = quiet_publisher(self, DiagnosticArray, "/diagnostics", QoSProfile(depth=10))
        self._states, self._descriptions = (
            Inbox(self, JointState, "joint_states", best_effort(4)),
            Inbox(self, String, "robot_description", LATCHED),
        )
        self._targets, self._markers = Targets(self, self._own, self._log), GuardMarkers(self)
        self._escort: Escort | None = None
        self._problem, self._lateness = "no robot_description has come: start the driver, or set the parameter urdf", 0
        self.add_on_set_parameters_callback(self._on_parameters)
        if self._settings["urdf"]:
            self._load(robot_from(self._settings))

    def run(self, executor: SingleThreadedExecutor, stop: Stop) -> None:
        """Work until told to stop. The controller then has a stop already."""
        due = drawn = reported = time.monotonic()
        while not stop.wait(max(due - time.monotonic(), 0.0)):
            due = max(due + self._own["period"], time.monotonic())
            if self._escort:
                self._cycle(self._escort)
            if due >= drawn:
                drawn = due + _DRAW_PERIOD
                self._between_cycles(executor)
            if due >= reported:
                reported = due + _REPORT_PERIOD
                self._report()

    def _load(self, robot: Robot) -> None:
        own, names = self._own, robot.joint_names
        guard, allowed = (
            guard_from(self._settings, own, robot),
            per_joint("tracking_error", own["tracking_error"], len(names)),
        )
        self._intake = Intake(robot, Uncertainty(), own["state_timeout"], own["state_timeout"])
        self._sample: Sample | Fault | None = None
        self._robot, self._escort = (
            robot,
            Escort(guard, names, mechanism_of(robot).turns, own["period"], own["delay"], allowed),
        )
        self.get_logger().info(printable(f"Guarding {robot!r}, on {self._commands.topic_name}."))
        for note in (*robot.warnings, *robot.notes, *(f"Left out: {each}." for each in robot.left_out)):
            self._log.warn(note)
        gc.freeze()  # a full collection over the compiler's objects would make it late

    def _cycle(self, escort: Escort) -> None:
        wall = time.monotonic()
        now = take_joint_states(self, self._intake, self._states.dated(), wall)
        self._sample = self._intake.take(now, wall) or self._sample
        target = self._targets.newest(self._robot, escort.step, now, wall)
        if self._targets.chases and escort.fault:  # after a fault the guard waits for the targets to pause
            target = None
        if not self._commands.get_subscription_count():
            target, self._problem = None, f"no controller listens to {self._commands.topic_name}"
        else:
            self._problem = ""
        if self._sample and (message := escort.tick(lambda: self.get_clock().now().nanoseconds, self._sample, target)):
            self._commands.publish(message_of(self._robot.joint_names, *message))
        if escort.step and self._stops.get_subscription_count():
            self._stops.publish(
                Float64MultiArray(data=array.array("d", (escort.step.stop.duration, escort.step.stop.tip_travel)))
            )

    def _between_cycles(self, executor: SingleThreadedExecutor) -> None:
        executor.spin_once(timeout_sec=0.0)  # for the parameters
        for message in self._descriptions.drain():
            try:
                if not self._escort:
                    self._load(robot_from(self._settings, message.data))
                elif not self._settings["urdf"] and message.data != self._robot.urdf:
                    self._log.warn("The robot_description has changed. Start the guard again to use the new one.")
            except CapabilityError as error:
                self._problem = f"the robot_description was refused: {error}"
        if self._escort:
            self._markers.draw(self._robot, self._escort.guard, self._escort.step, self._targets.position)

    def _report(self) -> None:
        escort, values = self._escort, {"controller": self._commands.topic_name}
        values["description topic"] = self.resolve_topic_name("robot_description")
        errors, warnings = [self._problem] * bool(self._problem), []
        if escort:
            step, errors = escort.step, errors + [escort.reason] * escort.fault
            values |= {"state": escort.reason or "following", "times late": str(escort.lateness)}
            warnings += ["it was late, so the arm braked: raise period, or free a core"] * (
                escort.lateness > self._lateness
            )
            self._lateness = escort.lateness
            if step:
                values |= {
                    "stopping time (s)": f"{step.stop.duration:.3f}",
                    "stopping distance (m)": f"{step.stop.tip_travel:.4f}",
                }
                values |= {
                    "held back by": f"{step.limit.replace('_', ' ')} {step.joint}".strip() or "nothing",
                    "tracking error": f"{escort.error:.2g}",
                }
                errors += [f"a new {step.limit} cuts the stop, which is being followed"] * step.is_stop_cut
        level = DiagnosticStatus.ERROR if errors else DiagnosticStatus.WARN if warnings else DiagnosticStatus.OK
        summary = "; ".join([*errors, *warnings]) or values["state"]
        publish_status(self, self._statuses, level, summary, values, self._robot.base if escort else "")
        for text in (*errors, *warnings):
            self._log.warn(text)

    def _on_parameters(self, parameters: list[Any]) -> SetParametersResult:
        try:
            own, table = dict(self._own), _SHARED | GUARD_SETTINGS
            for each in (each for each in parameters if not ROS_OWN.match(each.name)):
                if each.name not in table:
                    raise unknown_name("parameter", each.name, table)
                own[each.name] = table[each.name].checked(each.value)
                if each.name not in CHANGEABLE and own[each.name] != self._own[each.name]:
                    raise InputError(f"{each.name} is read at the start; only {', '.join(CHANGEABLE)} can change.")
            regions = regions_from(own)
            if self._escort:
                self._escort.guard.keep_out, self._escort.guard.tip_speed = regions, own["tip_speed"] or math.inf
        except CapabilityError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._own.update(own)
        return SetParametersResult(successful=True)


def main() -> int:
    """Run the node."""
    return run_node(GuardNode)


if __name__ == "__main__":
    sys.exit(main())
