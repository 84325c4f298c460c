"""Ten minutes of 1 kHz input. The driver is killed and restarted every 40 s, and bad messages are mixed in."""

import itertools
import math
import time

import numpy as np
import psutil
from common import show
from node import PRESET
from probe import arrivals, rig_in_use
from rig import NAMES
from sensor_msgs.msg import JointState
from visualization_msgs.msg import MarkerArray

import capability_monitor as cm

BAD = [
    {"name": NAMES, "position": [math.nan] * 7},
    {"name": NAMES, "position": [0.0] * 3},
    {"name": NAMES + NAMES, "position": [0.0] * 14},
    {"name": NAMES, "position": [math.inf] * 7, "velocity": [1e300] * 7},
    {},
]


def main():
    """Print the figures."""
    with rig_in_use() as rig:
        monitor = rig.start("monitor", PRESET)
        rig.node.create_subscription(MarkerArray, "capability_monitor/markers", lambda _: None, 1, raw=True)
        publisher, counter = rig.node.create_publisher(JointState, "joint_states", 10), itertools.count()

        def disturb():
            k = next(counter)
            publisher.publish(
                JointState(**BAD[k % 6]) if k % 6 < 5 else JointState(name=[f"stranger{k}"], position=[0.0])
            )

        valid, stale, memory = [], 0, []
        for _ in range(15):
            driver = rig.start("simulator", PRESET)
            fed = arrivals(rig, "joint_acceleration", 37, disturb)
            driver.kill()
            driver.wait()
            killed, starved = time.time(), arrivals(rig, "joint_acceleration", 3, disturb)
            valid.append((fed[:, 2] < cm.Status.EMPTY).sum())
            stale += (
                (starved[:, 2] < cm.Status.EMPTY) & ((starved[:, 1] > killed) | (starved[:, 0] > killed + 0.25))
            ).sum()
            assert starved[-1, 2] >= cm.Status.EMPTY
            memory.append(psutil.Process(monitor.pid).memory_info().rss / 1e6)
        rows = [
            ("The node is still running", monitor.poll() is None),
            ("Valid sets", int(np.sum(valid))),
            ("Fewest after one restart", min(valid)),
            ("Valid sets from stale input", stale),
            ("Growth of memory after the first 40 s (MB)", max(memory) - memory[0]),
            ("Lines of log", len(rig.log().splitlines())),
        ]
        show(("Measure", "Value"), rows)
