"""Starts RViz once the monitor has a model, with that model's base as its fixed frame, and on its description.

The arguments are the monitor's name, and then RViz's own command.
"""

from __future__ import annotations

import os
import sys

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from capability_monitor.ros.plumbing import Inbox, best_effort, ros_running


def main() -> int:
    """Wait, and then become RViz."""
    monitor, command, found = sys.argv[1].strip("/"), sys.argv[2:], None
    with ros_running([]) as stop:
        node = Node(f"capability_rviz_start_{os.getpid()}", start_parameter_services=False)
        node.get_logger().info("RViz starts when the monitor has a model. Give fixed_frame to start it at once.")
        inbox = Inbox(node, DiagnosticArray, "/diagnostics", best_effort(50))
        while not found and not stop.wait(0.1):
            statuses = (status for message in inbox.drain() for status in message.status)
            found = next((status for status in statuses if status.name == monitor and status.hardware_id), None)
        node.destroy_node()
    if found:
        topic = {pair.key: pair.value for pair in found.values}["description topic"]
        os.execv(command[0], [command[0], "-f", found.hardware_id, *command[1:], "-r", f"robot_description:={topic}"])
    return 0


if __name__ == "__main__":
    sys.exit(main())
