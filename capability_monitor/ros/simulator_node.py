"""A stand-in for a robot's driver: a simulated arm, or a recording, on `joint_states`."""

from __future__ import annotations

import array
import sys
import time
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from trajectory_msgs.msg import JointTrajectory

from capability_monitor.control.follower import Follower
from capability_monitor.control.simulation import PERIOD, SimulatedArm
from capability_monitor.errors import InputError
from capability_monitor.formats.assembly import robot_from
from capability_monitor.formats.recordings import JointSample, read_recording
from capability_monitor.formats.settings import MODEL_SETTINGS, SETTINGS, Setting, checked_settings
from capability_monitor.model.robot import recipe_of
from capability_monitor.model.urdf import MOVABLE, parse_urdf
from capability_monitor.ros.parameters import NODE_OPTIONS, declare_settings
from capability_monitor.ros.plumbing import (
    LATCHED,
    NEWEST,
    Dated,
    Inbox,
    QuietLog,
    Stop,
    now_of,
    run_node,
    seconds_of,
    stamp_of,
)
from capability_monitor.ros.trajectory_messages import trajectory_of

OWN_SETTINGS = {
    "recording": Setting("recording", "text", "", "A recording to play, over and over, in place of the simulation."),
    "sweep": Setting("sweep", "switch", True, "Whether the arm moves by itself until a command comes."),
}
_PAUSE = 0.5  # between two plays of a recording, so that its jump back to the start is not taken for a motion (s)
_MAX_LAG = 0.1  # a sample that is later than this is dropped, as a real driver's would be (s)


class SimulatorNode(Node):
    """Publishes `joint_states` and `robot_description`, and obeys torques and trajectories on `simulator/...`."""

    def __init__(self) -> None:
        super().__init__("simulator", **NODE_OPTIONS)
        given, complaints = declare_settings(self, MODEL_SETTINGS | OWN_SETTINGS, read_only=True, others=SETTINGS)
        if complaints or not given["urdf"]:
            raise InputError(" ".join(complaints) or "The simulator needs a model; set the parameter urdf.")
        self._robot = robot_from(checked_settings({name: given[name] for name in MODEL_SETTINGS}))
        joints = parse_urdf(self._robot.urdf).joints.values()
        locked, self._log, self._start = recipe_of(self._robot).options["locked"], QuietLog(self), 0.0
        self._idle = {
            j.name: locked.get(j.name, 0.0)
            for j in joints
            if j.kind in MOVABLE and j.name not in self._robot.joint_names
        }
        self._trajectories = Inbox(self, JointTrajectory, "simulator/joint_trajectory", QoSProfile(depth=100))
        self._commands = Inbox(self, Float64MultiArray, "simulator/command", NEWEST)
        self._samples = self._played(given["recording"]) if given["recording"] else self._simulated(given["sweep"])
        self._publisher = self.create_publisher(JointState, "joint_states", 10)
        self.create_publisher(String, "robot_description", LATCHED).publish(String(data=self._robot.urdf))

    def run(self, executor: SingleThreadedExecutor, stop: Stop) -> None:
        """Publish each sample at its time. A plain sleep costs far less than a timer at 1 kHz."""
        message, next_spin, start = JointState(), 0.0, now_of(self)
        self._start = start
        for sample in self._samples:
            while (wait := start + sample.stamp - now_of(self)) > 0 and not stop.is_set:
                time.sleep(min(wait, 0.1))
            if stop.is_set:
                return
            if wait > -_MAX_LAG:
                idle = {name: value for name, value in self._idle.items() if name not in sample.names}
                message.header.stamp, message.name = stamp_of(start + sample.stamp), [*sample.names, *idle]
                message.position, message.velocity, message.effort = (
                    array.array("d", [*values, *more] if len(values) else [])
                    for values, more in zip(sample[2:5], (idle.values(), *2 * [[0.0] * len(idle)]), strict=True)
                )
                self._publisher.publish(message)
            if sample.stamp >= next_spin:  # for the parameter services
                executor.spin_once(timeout_sec=0.0)
                next_spin = sample.stamp + 0.05

    def _simulated(self, sweeps: bool) -> Iterator[JointSample]:
        arm, names = SimulatedArm(self._robot, sweeps), self._robot.joint_names
        follower: Follower | None = None
        waiting = deque[Dated]()
        while True:
            now = self._start + arm.steps * PERIOD
            for command in self._commands.drain():
                if len(command.data) == len(names) and np.isfinite(command.data).all():
                    follower = None
                    arm.command(np.array(command.data))
            waiting.extend(self._trajectories.dated())
            # Where the simulation lags, it must not act on a message before the moment at which that came.
            while waiting and (time.time() - 1e-9 * waiting[0][1]) >= now_of(self) - now:
                follower = self._follow(follower or Follower(arm.position), waiting.popleft()[0], now) or follower
            if follower:
                arm.track(follower.advance(now))
            arm.step()
            yield JointSample(
                arm.steps * PERIOD, names, arm.position.tolist(), arm.velocity.tolist(), arm.torque.tolist()
            )

    def _follow(self, follower: Follower, message: Any, now: float) -> Follower | None:
        try:
            reason = follower.take(
                seconds_of(message.header.stamp), trajectory_of(message, self._robot.joint_names), now
            )
        except InputError as error:
            reason = str(error)
        if reason:
            self._log.warn(f"A trajectory was rejected: {reason}")
        return None if reason else follower

    def _played(self, path: str) -> Iterator[JointSample]:
        elapsed = 0.0
        while True:
            last = None
            for sample in read_recording(path, self._robot):
                elapsed += min(max(sample.stamp - (sample.stamp if last is None else last), 0.0), 2 * _PAUSE)
                last = sample.stamp
                yield sample._replace(stamp=elapsed)
            elapsed += _PAUSE


def main() -> int:
    """Run the node."""
    return run_node(SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
