"""Finds the shoulder and elbow angles at which a Panda's tip can move at 0.8 m/s in every direction."""

import capability_monitor as cm
from capability_monitor.analysis import pave

robot = cm.Robot.from_urdf(cm.bundled_urdf("panda"), "panda_hand_tcp")
region = cm.Interval([0, -1.7, 0, -3.0, 0, 1.571, 0.785], [0, 1.7, 0, -0.1, 0, 1.571, 0.785])

paving = pave(robot, "velocity", radius=0.8, region=region, resolution=0.01)
paving.save("velocity_paving.npz")
print(paving.shares, "in", len(set(paving.components)), "connected region(s)")
