"""Light listeners for the node's benchmarks, which share two cores with what they measure."""

import contextlib
import time

import numpy as np
from rig import Rig
from std_msgs.msg import Float64MultiArray


@contextlib.contextmanager
def rig_in_use():
    """Yield a rig, and end its processes afterward."""
    rig = Rig()
    try:
        yield rig
    finally:
        rig.close()


def arrivals(rig, name, seconds, between=lambda: None):
    """Return, for each message of one set, when it was sent, its stamp and its status.

    The middleware notes when a message is sent, so they can wait in a deep queue, and be read in batches.
    """
    subscription = rig.node.create_subscription(
        Float64MultiArray, f"capability_monitor/constraints/{name}", lambda _: None, 2000
    )
    rows, end = [], time.monotonic() + seconds
    while time.monotonic() < end:
        time.sleep(0.05)
        between()
        with subscription.handle:
            while taken := subscription.handle.take_message(Float64MultiArray, False):
                rows.append((taken[1]["source_timestamp"] * 1e-9, taken[0].data[1], taken[0].data[3]))
    rig.node.destroy_subscription(subscription)
    return np.array(rows)
