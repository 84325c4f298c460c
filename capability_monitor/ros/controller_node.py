"""A consumer of the constraints: it follows a target as closely as the robot is guaranteed to be able to."""

from __future__ import annotations

import array
import sys
import time
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String

from capability_monitor.capabilities.result import Constraints
from capability_monitor.control.controller import Controller
from capability_monitor.errors import CapabilityError
from capability_monitor.formats.assembly import robot_from
from capability_monitor.formats.settings import MODEL_SETTINGS, SETTINGS, Setting, checked_settings
from capability_monitor.formats.wire import decode_constraints
from capability_monitor.model.dynamics import Dynamics
from capability_monitor.model.robot import Robot
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.ros.parameters import NODE_OPTIONS, declare_settings
from capability_monitor.ros.plumbing import (
    LATCHED,
    NEWEST,
    Inbox,
    QuietLog,
    Stop,
    best_effort,
    run_node,
    spin,
    steady_timer,
    take_joint_states,
)
from capability_monitor.sets.arrays import Array
from capability_monitor.stream.intake import Intake, Sample

OWN_SETTINGS = {
    setting.name: setting
    for setting in (
        Setting("control_rate", "number", 250.0, "Commands in a second.", 50, 2000),
        Setting("gain", "number", 10.0, "The natural frequency of the critically damped tracking (1/s).", 0.1, 100),
        Setting("braking", "number", 0.2, "The share of each acceleration limit that is counted on to stop.", 0.01, 1),
        Setting("subtract_gravity", "switch", False, "Leave gravity out of the command, for an arm that adds it."),
        Setting("chase", "switch", False, "Until a target comes, chase one that circles too fast to follow."),
    )
}
_STATE_TIMEOUT = 0.05  # an older state counts as none (s)
_AT_REST, _LONGEST_STOP = 0.005, 3.0  # rad/s, and s
_POSTURE_GAIN = 3.0  # draws the joints that a tip target leaves free back to where they started (1/s)
_CIRCLE_RADIUS, _CIRCLE_RATE = 0.25, 7.0  # 12 m/s², about twice what a Panda's tip can do


class ControllerNode(Node):
    """Commands `simulator/command`, which no real driver listens to unless it is remapped."""

    def __init__(self) -> None:
        super().__init__("capability_controller", **NODE_OPTIONS)
        self._own, complaints = declare_settings(self, MODEL_SETTINGS | OWN_SETTINGS, read_only=True, others=SETTINGS)
        self._settings, self._log = checked_settings({name: self._own[name] for name in MODEL_SETTINGS}), QuietLog(self)
        for complaint in complaints:
            self._log.warn(complaint)
        self._robot: Robot | None = None
        self._state: Any = None  # the position and the velocity of the last command
        self._is_ending = False
        self._constraints: Constraints | None = None
        self._target: tuple[str, Array] | None = None
        self._states = Inbox(self, JointState, "joint_states", best_effort(8))
        self._sets = Inbox(self, Float64MultiArray, "capability_monitor/constraints/joint_acceleration", NEWEST)
        self._publisher = self.create_publisher(Float64MultiArray, "simulator/command", NEWEST)
        self.create_subscription(PointStamped, "~/tip_target", self._on_tip_target, NEWEST)
        self.create_subscription(JointState, "~/joint_target", self._on_joint_target, NEWEST)
        if self._settings["urdf"]:
            self._load(robot_from(self._settings))
        else:
            self.create_subscription(String, "robot_description", self._on_description, LATCHED)
        steady_timer(self, 1 / self._own["control_rate"], self._cycle)

    def _load(self, robot: Robot) -> None:
        self._controller, self._dynamics = Controller(robot, braking=self._own["braking"]), Dynamics(robot)
        self._intake, self._robot = Intake(robot, Uncertainty(), _STATE_TIMEOUT, _STATE_TIMEOUT), robot
        self._torque_ends = robot.limits.torque.lower, robot.limits.torque.upper
        self._wildest, self._seen = 1.5 * robot.limits.velocity.mag, -np.inf
        self._home: Array | None = None
        self._acceleration: Array = 0.0
        self._last, self._target, self._constraints, self._state = -np.inf, None, None, None

    def run(self, executor: SingleThreadedExecutor, stop: Stop) -> None:
        """Work until told to stop. Then brake, and leave a command that can be held."""
        spin(executor, stop)
        self._is_ending, deadline = True, time.monotonic() + _LONGEST_STOP
        while self._state and np.abs(self._state[1]).max() > _AT_REST and time.monotonic() < deadline:
            executor.spin_once(timeout_sec=0.01)
        for _ in range(5 if self._state else 0):  # so that the middleware sends it before the process ends
            self._hold()
            time.sleep(0.02)

    def _cycle(self) -> None:
        if self._robot is None:
            return
        wall = time.monotonic()
        now = take_joint_states(self, self._intake, self._states.dated(), wall)
        sample, period = self._intake.take(now, wall), min(wall - self._last, 2 / self._own["control_rate"])
        if not (isinstance(sample, Sample) and isinstance(sample.velocity, np.ndarray)):
            if sample and self._state:
                self._log.warn(
                    f"Braking on the model, and then holding: {getattr(sample, 'reason', 'no velocity comes')}."
                )
                self._brake_blindly(wall, period)
            return
        if wall - self._last > _STATE_TIMEOUT:
            is_measured = self._settings["use_effort"] and np.isfinite(sample.effort).all()
            self._controller.reset(sample.effort if is_measured else None)
        age = now - sample.stamp  # the state is carried forward over it, as the last command meant it to go
        q, dq = sample.position + age * sample.velocity, sample.velocity + age * self._acceleration
        try:
            for message in self._sets.drain():
                self._constraints = decode_constraints(message)
            constraints = None if self._is_ending else self._constraints
            command = self._controller.step(q, dq, constraints, now=now, period=period, **self._desired(q, dq, now))
        except CapabilityError as error:
            self._log.warn(f"Braking, since the constraints cannot be used: {error}")
            self._constraints, command = None, self._controller.step(q, dq, None, now=now, period=period)
        self._state, self._acceleration, self._last = (q, dq), command.acceleration, wall
        self._seen = wall
        self._send(command.torque, q)

    def _brake_blindly(self, wall: float, period: float) -> None:
        """Carry the state forward as the last command meant it to go, until it is at rest, or past belief."""
        q, dq = self._state
        is_lost = wall - self._seen > _LONGEST_STOP or (np.abs(dq) > self._wildest).any()
        if is_lost or np.abs(dq).max() <= _AT_REST:
            return self._hold()
        span, self._last = min(wall - self._last, 2 * _STATE_TIMEOUT), wall
        self._state = q, dq = q + span * (dq + span * self._acceleration / 2), dq + span * self._acceleration
        command = self._controller.step(q, dq, None, now=0.0, period=period)
        self._acceleration = command.acceleration
        return self._send(command.torque, q)

    def _hold(self) -> None:
        self._state, self._acceleration = (self._state[0], 0 * self._state[1]), 0.0
        self._send(self._dynamics.gravity(self._state[0]).clip(*self._torque_ends), self._state[0])

    def _send(self, torque: Array, position: Array) -> None:
        torque = torque - (self._dynamics.gravity(position) if self._own["subtract_gravity"] else 0.0)
        self._publisher.publish(Float64MultiArray(data=array.array("d", torque)))

    def _desired(self, q: Array, dq: Array, now: float) -> dict[str, Array]:
        self._home = q if self._home is None else self._home
        kind, target = self._target or ("joint", self._home)
        if self._target is None and self._own["chase"]:
            center, angle = self._dynamics.tip(self._home, 0 * dq)[0] + [0.15, 0.0, -0.05], _CIRCLE_RATE * now
            kind, target = "tip", center + _CIRCLE_RADIUS * np.array([0.0, np.cos(angle), np.sin(angle)])
        gain = self._own["gain"]
        if kind == "joint":
            return {"joint_acceleration": gain**2 * (target - q) - 2 * gain * dq}
        tip, jacobian, _ = self._dynamics.tip(q, dq)
        return {
            "tip_acceleration": gain**2 * (target - tip) - 2 * gain * jacobian[:3] @ dq,
            "joint_acceleration": _POSTURE_GAIN**2 * (self._home - q) - 2 * _POSTURE_GAIN * dq,
        }

    def _on_description(self, message: Any) -> None:
        try:
            if not (self._robot and self._robot.urdf == message.data):
                self._load(robot_from(self._settings, message.data))
        except CapabilityError as error:
            self._log.warn(f"The robot_description was refused: {error}")

    def _on_tip_target(self, message: Any) -> None:
        if self._robot and message.header.frame_id not in ("", self._robot.base):
            self._log.warn(f"A tip target was ignored: give it in the frame {self._robot.base}.")
        else:
            self._aim("tip", [message.point.x, message.point.y, message.point.z])

    def _on_joint_target(self, message: Any) -> None:
        given = dict(zip(message.name, message.position, strict=False))
        self._aim("joint", [given.get(name, np.nan) for name in (self._robot.joint_names if self._robot else [""])])

    def _aim(self, kind: str, values: list[float]) -> None:
        if (np.abs(values) < 1e3).all():
            self._target = kind, np.array(values)
        else:
            self._log.warn(f"A {kind} target was ignored: give a finite value for each coordinate, or each joint.")


def main() -> int:
    """Run the node."""
    return run_node(ControllerNode)


if __name__ == "__main__":
    sys.exit(main())
