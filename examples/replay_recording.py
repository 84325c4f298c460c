"""Writes a recording of a noisy sweep with a glitch, and finds the uncertainties that would have covered it."""

import numpy as np

import capability_monitor as cm
from capability_monitor.analysis import replay

robot = cm.Robot.from_urdf(cm.bundled_urdf("fr3"), "fr3_hand_tcp", acceleration_limit=10)
time, rates = np.arange(8000)[:, None] / 1000, np.linspace(0.6, 1.4, 7)
position = [0, -0.6, 0, -2.0, 0, 1.8, 0.785] + 0.7 * np.sin(rates * time)
velocity = 0.7 * rates * np.cos(rates * time) + np.random.default_rng(0).normal(0, 0.012, position.shape)
velocity[4005, 3] += 0.4  # a glitch
names = ["time", *(f"{joint}/{quantity}" for quantity in ("position", "velocity") for joint in robot.joint_names)]
np.savetxt("sweep.csv", np.hstack([time, position, velocity]), "%.6f", ",", header=",".join(names), comments="")

result = replay(robot, "sweep.csv")
print(f"{result.misses} of {result.predictions} predictions missed; this would cover them: {result.suggestion}")
print("The least force:", result.worst["force"][0])
