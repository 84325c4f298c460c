"""A node that puts the monitor's constraints in a QP of its own. Run it beside `capability-monitor demo`."""

import contextlib

import daqp
import numpy as np
import rclpy
from rclpy.executors import ExternalShutdownException
from std_msgs.msg import Float64MultiArray

import capability_monitor as cm


def on_constraints(message):
    """Print the achievable joint acceleration that is nearest to a greedy one."""
    constraints, acceleration = cm.decode_constraints(message), "brake"
    if constraints.usable_at(node.get_clock().now().nanoseconds * 1e-9):
        H, d = np.array(constraints.polytope.H), np.array(constraints.polytope.d)
        desired = np.full(H.shape[1], 30.0)
        nearest, _, flag, _ = daqp.solve(np.eye(len(desired)), -desired, H, d)
        acceleration = nearest.round(1) if flag >= 1 else acceleration
    node.get_logger().info(f"{acceleration}", throttle_duration_sec=1)


rclpy.init()
node = rclpy.create_node("own_qp")
node.create_subscription(Float64MultiArray, "capability_monitor/constraints/joint_acceleration", on_constraints, 1)
with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.spin(node)
