"""Maps the force that a Panda with a 2 kg load can exert in every direction, over its shoulder and elbow."""

import numpy as np

import capability_monitor as cm
from capability_monitor.analysis import radius_map

robot = cm.Robot.from_urdf(cm.bundled_urdf("panda"), "panda_hand_tcp", payload=cm.Payload(mass=2.0))
region = cm.Interval([0, -1.7, 0, -3.0, 0, 1.571, 0.785], [0, 1.7, 0, -0.1, 0, 1.571, 0.785])

result = radius_map(robot, "force", region, resolution=0.05)
result.save("force_map.npz")
cell = np.unravel_index(result.radius.argmax(), result.radius.shape)
best = region.lower + (np.array(cell) + 0.5) / result.radius.shape * (region.upper - region.lower)
print(f"At least {result.radius.min():.1f} N everywhere, and {result.radius.max():.1f} N around {best.round(2)}")
