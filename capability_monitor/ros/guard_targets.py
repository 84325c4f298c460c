"""The guard's three kinds of target, of which the newest counts."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import TwistStamped
from rclpy.node import Node
from sensor_msgs.msg import JointState

from capability_monitor.formats.settings import Settings
from capability_monitor.guard.step import Step
from capability_monitor.model.envelope import sample_poses
from capability_monitor.model.robot import Robot
from capability_monitor.ros.plumbing import Inbox, QuietLog, best_effort, seconds_of
from capability_monitor.sets.arrays import Array

_CHASE_PERIOD, _CHASE_TARGETS, _CHASE_SHARE = 1.4, 64, 0.6  # a target is this share of the way to a random pose
_CHASE_PAUSE = 0.3  # the least time that a target lasts, if the arm is at rest (s)


class Targets:
    """`position` is the newest target while that is a position, and `chases` says that the targets are made up."""

    def __init__(self, node: Node, own: Settings, log: QuietLog) -> None:
        self._own, self._log, self.chases = own, log, own["chase"]
        self._inboxes = {
            "target_position": Inbox(node, JointState, "~/joint_target", best_effort(1)),
            "target_velocity": Inbox(node, JointState, "~/joint_velocity", best_effort(1)),
            "tip_velocity": Inbox(node, TwistStamped, "~/twist", best_effort(1)),
        }
        self._newest: tuple[str, Any] | None = None
        self._came, self._wild = -math.inf, np.zeros(0)
        self.position: Array | None = None

    def newest(self, robot: Robot, step: Step | None, now: float, wall: float) -> dict[str, Array] | None:
        """Return the argument for `Guard.step`, or None if no usable target has come lately."""
        came = [
            (received, kind, message) for kind, inbox in self._inboxes.items() for message, received in inbox.dated()
        ]
        if came:
            self._newest, self._came, self.chases = max(came, key=lambda each: each[0])[1:], wall, False
        target = self._wild_target(robot, step, wall) if self.chases else self._usable(robot, step, now, wall)
        self.position = (target or {}).get("target_position")
        return target

    def _usable(self, robot: Robot, step: Step | None, now: float, wall: float) -> dict[str, Array] | None:
        if not self._newest or wall - self._came > self._own["target_timeout"]:
            return None
        kind, message = self._newest
        if now - (seconds_of(message.header.stamp) or now) > self._own["target_timeout"]:
            return self._refuse("its stamp is older than target_timeout") if wall == self._came else None
        if kind == "tip_velocity":
            return self._twist(robot, step, message)
        values = message.position if kind == "target_position" else message.velocity
        given = dict(zip(message.name or robot.joint_names, values, strict=False))
        if len(values) != len(message.name or robot.joint_names) or not set(given) >= set(robot.joint_names):
            return self._refuse(f"give a {kind.removeprefix('target_')} for each of {', '.join(robot.joint_names)}")
        return {kind: np.array([given[name] for name in robot.joint_names])}

    def _twist(self, robot: Robot, step: Step | None, message: Any) -> dict[str, Array] | None:
        twist = np.array([(each.x, each.y, each.z) for each in (message.twist.linear, message.twist.angular)])
        if message.header.frame_id not in ("", robot.base, robot.tip):
            return self._refuse(f"give the twist in the frame {robot.base}, or {robot.tip}")
        if message.header.frame_id == robot.tip and step:
            twist = twist @ robot.tip_pose(step.position)[:3, :3].T
        return {"tip_velocity": twist.ravel() if self._own["angular_twist"] else twist[0]}

    def _refuse(self, remedy: str) -> Any:
        self._log.warn(f"A target was ignored, so the arm stops: {remedy}.")
        self._newest = None

    def _wild_target(self, robot: Robot, step: Step | None, wall: float) -> dict[str, Array] | None:
        if step and not len(self._wild):
            self._wild = step.position + _CHASE_SHARE * (sample_poses(robot.limits, _CHASE_TARGETS) - step.position)
        if step and wall - self._came > (_CHASE_PERIOD if step.stop.duration else _CHASE_PAUSE):
            self._wild, self._came = np.roll(self._wild, 1, axis=0), wall
        return {"target_position": self._wild[0]} if step else None
