"""The guard's node and the simulated arm, in other processes, over real topics."""

import signal
import time

import numpy as np
import pytest
from guarded import PANDA_JERK, Judge, guarded_panda
from oracle import START

pytest.importorskip("rclpy")
from geometry_msgs.msg import TwistStamped
from rig import NAMES, PANDA
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

ROBOT = guarded_panda()
MODEL = {**PANDA, "jerk_limit": PANDA_JERK.tolist()}
ROOMY = {"period": 0.02, "delay": 0.1, "state_timeout": 0.5, "target_timeout": 1.0}  # for a busy machine


class Bench:
    """Sends `target`, a topic and a message, twenty times a second."""

    def __init__(self, rig, **parameters):
        self.rig, self.target = rig, None
        rig.start("simulator", {**MODEL, "sweep": False})
        self.guard = rig.start("guard", {**MODEL, **ROOMY, **parameters})
        self.states = rig.listen(JointState, "joint_states", 1)
        self.messages = rig.listen(JointTrajectory, "simulator/joint_trajectory", 200)
        kinds = {"joint_target": JointState, "joint_velocity": JointState, "twist": TwistStamped}
        publishers = {
            name: rig.node.create_publisher(kind, f"capability_guard/{name}", 1) for name, kind in kinds.items()
        }
        rig.node.create_timer(0.05, lambda: self.target and publishers[self.target[0]].publish(self.target[1]))
        rig.until(lambda: self.states and rig.diagnostics.get("summary") == "no target comes")

    def state(self):
        return np.array([self.states[-1].position[:7], self.states[-1].velocity[:7]])

    def swing(self, way=1.0):
        self.target = "joint_velocity", JointState(name=NAMES, velocity=[9.0 * way, *[0.0] * 6])
        self.rig.until(lambda: way * self.state()[1, 0] > 2.1)

    def rest(self):
        self.rig.until(
            lambda: len(self.states) > 50 and all(np.abs(self.states[-k].velocity).max() < 1e-3 for k in (1, 25, 50))
        )
        return self.state()[0]

    def knots(self):
        for message in self.messages:
            stamp = message.header.stamp.sec * 10**9 + message.header.stamp.nanosec
            yield {
                stamp + each.time_from_start.sec * 10**9 + each.time_from_start.nanosec: np.array(
                    [each.positions, each.velocities, each.accelerations]
                )
                for each in message.points
            }


def test_it_follows_each_kind_of_target(rig):
    bench, goal = Bench(rig, **{"keep_out.planes": [0.0, 0.0, 1.0, 0.3]}), START + 0.2
    stops, markers = (
        rig.listen(Float64MultiArray, "capability_guard/stop"),
        rig.listen(MarkerArray, "capability_guard/markers"),
    )
    bench.target = "joint_target", JointState(name=NAMES[::-1], position=goal[::-1].tolist())
    rig.until(lambda: np.abs(bench.state()[0] - goal).max() < 1e-3)
    bench.target = "twist", (twist := TwistStamped())
    twist.twist.linear.z = -0.4
    rig.until(lambda: "keep out" in rig.diagnostics["held back by"])
    assert np.allclose(ROBOT.tip_pose(bench.rest())[:3, 3], [*ROBOT.tip_pose(goal)[:2, 3], 0.3], atol=0.01)
    assert not rig.set("capability_guard", period=0.01).successful
    assert rig.set("capability_guard", keep_out__planes=[0.0, 0.0, 1.0, 0.2]).successful
    rig.until(lambda: ROBOT.tip_pose(bench.state()[0])[2, 3] < 0.21)
    bench.swing()
    bench.target = None
    rig.until(lambda: rig.diagnostics["summary"] == "no target comes")
    bench.rest()
    assert np.max([each.data for each in stops], axis=0).min() > 0.05
    assert {"keep_out", "stop/way", "target"} <= {each.ns for message in markers for each in message.markers}
    assert "rejected" not in rig.log("simulator")
    assert all(not list(knots.values())[-1][1:].any() for knots in bench.knots())


def test_killed_at_full_speed_the_arm_ends_on_the_last_stop(rig):
    bench = Bench(rig)
    bench.swing()
    rig.processes.pop("guard").kill()
    rest, (before, last) = bench.rest(), (np.array(bench.messages[k].points[-1].positions) for k in (-2, -1))
    # A kill in the middle of sending lets the last message reach the arm and not us, or the other way round.
    assert any(np.allclose(rest, end, rtol=0, atol=2e-3) for end in (before, last, 2 * last - before))
    assert max(each.position[0] for each in bench.states) < 2.8973
    assert max(abs(each.effort[0]) for each in bench.states) < 87


def test_after_being_late_it_goes_on_from_the_stop(rig):
    bench = Bench(rig)
    for way, pause in ((1, 0.12), (-1, 0.2), (1, 0.8)):
        bench.swing(way)
        bench.guard.send_signal(signal.SIGSTOP)
        time.sleep(pause)
        bench.guard.send_signal(signal.SIGCONT)
    bench.swing(-1)
    rig.until(lambda: int(rig.diagnostics["times late"]) >= 2)
    followed = {}
    for knots in bench.knots():  # what has been, and what is about to be, never changes
        for moment in [each for each in sorted(knots) if each < min(knots) + 1e8 and each in followed]:
            assert np.allclose(knots[moment], followed[moment], rtol=0, atol=1e-9)
        followed = {moment: state for moment, state in followed.items() if moment < min(knots)} | knots
    assert "past the tracking_error" not in rig.log("guard")
    assert Judge(ROBOT, loads=[0]).uses(np.array(list(followed.values())), 1)["velocity"] > 0.99


def test_it_stops_when_the_arm_does_not_follow_or_falls_silent(rig):
    heard = rig.listen(JointTrajectory, "arm/joint_trajectory")
    rig.start("guard", {**MODEL, **ROOMY, "controller": "arm"})
    rig.edit = lambda message: setattr(message, "position", START.tolist()) or setattr(message, "velocity", [0.0] * 7)
    rig.drive()
    targets = rig.node.create_publisher(JointState, "capability_guard/joint_target", 1)
    rig.node.create_timer(
        0.05, lambda: targets.publish(JointState(name=NAMES, position=(START + 0.5 * np.eye(7)[2]).tolist()))
    )
    rig.until(lambda: "panda_joint3 was" in rig.diagnostics.get("summary", ""))
    assert (rig.diagnostics["level"], any(heard[-1].points[-1].velocities)) == (b"\x02", False)
    assert rig.node.count_publishers("simulator/joint_trajectory") == 0
    rig.edit = lambda _: []
    rig.until(lambda: "the joint states have stopped" in rig.diagnostics["summary"])
