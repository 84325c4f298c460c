"""Finds a jolt that lies between two samples at 100 Hz, and the slow-down that makes the motion safe."""

import numpy as np

import capability_monitor as cm
from capability_monitor.analysis import Trajectory, certify

robot = cm.Robot.from_urdf(cm.bundled_urdf("fr3"), "fr3_hand_tcp", acceleration_limit=10)
time, moves = np.array([[0], [0.501], [0.509], [1]]), np.linspace(0.2, 0.8, 7)
position = [0, -0.785, 0, -2.356, 0, 1.571, 0.785] + moves * (3 * time**2 - 2 * time**3)
position[2, 1] += 1.5e-4  # one waypoint is slightly off
velocity = moves * 6 * (time - time**2)
names = ["time", *(f"{joint}/{quantity}" for quantity in ("position", "velocity") for joint in robot.joint_names)]
np.savetxt("motion.csv", np.hstack([time, position, velocity]), "%.9f", ",", header=",".join(names), comments="")

certificate = certify(robot, Trajectory(time[:, 0], position, velocity), radii={"force": 20})
print(certificate.violation)
print(f"Certified when it takes {certificate.slow_down} times as long")
