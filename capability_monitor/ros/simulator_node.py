"""A stand-in for a robot's driver: a simulated arm, or a recording, on `joint_states`."""

from __future__ import annotations

import array
import sys
import time
from collections.abc import Iterator

import numpy as np
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String

from capability_monitor.control.simulation import PERIOD, SimulatedArm
from capability_monitor.errors import InputError
from capability_monitor.formats.assembly import robot_from
from capability_monitor.formats.recordings import JointSample, read_recording
from capability_monitor.formats.settings import MODEL_SETTINGS, SETTINGS, Setting, checked_settings
from capability_monitor.model.urdf import MOVABLE, parse_urdf
from capability_monitor.ros.parameters import NODE_OPTIONS, declare_settings
from capability_monitor.ros.plumbing import LATCHED, NEWEST, Inbox, Stop, now_of, run_node, stamp_of

OWN_SETTINGS = {
    "recording": Setting("recording", "text", "", "A recording to play, over and over, in place of the simulation."),
    "sweep": Setting("sweep", "switch", True, "Whether the arm moves by itself until a torque command comes."),
}
_PAUSE = 0.5  # between two plays of a recording, so that its jump back to the start is not taken for a motion (s)
_MAX_LAG = 0.1  # a sample that is later than this is dropped, as a real driver's would be (s)


class SimulatorNode(Node):
    """Publishes `joint_states` and `robot_description`, and obeys torques on `simulator/command`."""

    def __init__(self) -> None:
        super().__init__("simulator", **NODE_OPTIONS)
        given, complaints = declare_settings(self, MODEL_SETTINGS | OWN_SETTINGS, read_only=True, others=SETTINGS)
        if complaints or not given["urdf"]:
            raise InputError(" ".join(complaints) or "The simulator needs a model; set the parameter urdf.")
        self._robot = robot_from(checked_settings({name: given[name] for name in MODEL_SETTINGS}))
        joints = parse_urdf(self._robot.urdf).joints.values()
        self._idle = [j.name for j in joints if j.kind in MOVABLE and j.name not in self._robot.joint_names]
        self._commands = Inbox(self, Float64MultiArray, "simulator/command", NEWEST)
        self._samples = self._played(given["recording"]) if given["recording"] else self._simulated(given["sweep"])
        self._publisher = self.create_publisher(JointState, "joint_states", 10)
        self.create_publisher(String, "robot_description", LATCHED).publish(String(data=self._robot.urdf))

    def run(self, executor: SingleThreadedExecutor, stop: Stop) -> None:
        """Publish each sample at its time. A plain sleep costs far less than a timer at 1 kHz."""
        message, start, next_spin, idle = JointState(), now_of(self), 0.0, [0.0] * len(self._idle)
        for sample in self._samples:
            while (wait := start + sample.stamp - now_of(self)) > 0 and not stop.is_set:
                time.sleep(min(wait, 0.1))
            if stop.is_set:
                return
            if wait > -_MAX_LAG:
                message.header.stamp, message.name = stamp_of(start + sample.stamp), [*sample.names, *self._idle]
                message.position, message.velocity, message.effort = (
                    array.array("d", [*values, *idle] if len(values) else []) for values in sample[2:5]
                )
                self._publisher.publish(message)
            if sample.stamp >= next_spin:  # for the parameter services
                executor.spin_once(timeout_sec=0.0)
                next_spin = sample.stamp + 0.05

    def _simulated(self, sweeps: bool) -> Iterator[JointSample]:
        arm, names = SimulatedArm(self._robot, sweeps), self._robot.joint_names
        while True:
            for command in self._commands.drain():
                if len(command.data) == len(names) and np.isfinite(command.data).all():
                    arm.command(np.array(command.data))
            arm.step()
            yield JointSample(
                arm.steps * PERIOD, names, arm.position.tolist(), arm.velocity.tolist(), arm.torque.tolist()
            )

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
