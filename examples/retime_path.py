"""Times a path of bare waypoints for an unknown load of up to 3 kg, and finds the largest load for that timing."""

import numpy as np

import capability_monitor as cm
from capability_monitor.analysis import Trajectory, largest_payload, retime

robot = cm.Robot.from_urdf(cm.bundled_urdf("fr3"), acceleration_limit=10, jerk_limit=5000, torque_rate_limit=1000)
waypoints = [[0, -0.8, 0, -2.4, 0, 1.6, 0.8], [1, 0.6, 0.3, -1.2, 0.5, 2.2, 0], [-1, 0.8, -0.3, -1.0, -0.5, 2.4, 1.5]]
header = ",".join(f"{joint}/position" for joint in robot.joint_names)
np.savetxt("path.csv", waypoints, "%g", ",", header=header, comments="")  # for `capability-monitor retime`

motion = retime(robot, Trajectory(None, waypoints), tolerance=0.05, uncertainty=cm.Uncertainty(payload=3.0))
load = largest_payload(robot, motion)
print(f"It takes {motion.time[-1]:.3f} s. Up to {load.proved:.2f} kg is proved, and {load.joint} limits it.")
