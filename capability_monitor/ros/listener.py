"""The newest of what a monitor and its robot publish, for the terminal view and the browser page."""

from __future__ import annotations

import os
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from visualization_msgs.msg import MarkerArray

from capability_monitor.capabilities.result import SET_NAMES, Constraints
from capability_monitor.formats.wire import decode_constraints
from capability_monitor.ros.plumbing import LATCHED, Inbox, best_effort


class Listener:
    """Call `poll`, then read the attributes. No executor runs, so fast topics cost little."""

    def __init__(self, namespace: str, monitor: str, joint_states: str = "joint_states", *, with_scene: bool) -> None:
        """Only `with_scene` can the `new_` methods be called. The monitor draws no markers that nobody reads."""
        self._node = node = Node(
            f"capability_listener_{os.getpid()}", namespace=namespace, start_parameter_services=False
        )
        self._name = node.resolve_topic_name(monitor).lstrip("/")
        self._sets = {
            name: Inbox(node, Float64MultiArray, f"{monitor}/constraints/{name}", best_effort(1)) for name in SET_NAMES
        }
        self._diagnostics = Inbox(node, DiagnosticArray, "/diagnostics", best_effort(50))
        if with_scene:
            self._markers = Inbox(node, MarkerArray, f"{monitor}/markers", best_effort(1))
            self._states = Inbox(node, JointState, joint_states, best_effort(4))
            self._descriptions = Inbox(node, String, "robot_description", LATCHED)
        self.constraints: dict[str, Constraints] = {}
        self.diagnostics: dict[str, str] = {}  # the monitor's values, and its "summary"

    def poll(self) -> bool:
        """Update the constraints and the diagnostics. Say whether any constraints came."""
        came = {name: decode_constraints(message) for name, inbox in self._sets.items() for message in inbox.drain()}
        self.constraints.update(came)
        for message in self._diagnostics.drain():
            for status in message.status:
                if status.name == self._name:
                    self.diagnostics = {"summary": status.message, **{pair.key: pair.value for pair in status.values}}
        return bool(came)

    def new_markers(self) -> list[Any]:
        """Return the markers that came since the last call."""
        return [marker for message in self._markers.drain() for marker in message.markers]

    def new_positions(self) -> dict[str, float]:
        """Return the joint positions that came since the last call."""
        return {
            name: value for each in self._states.drain() for name, value in zip(each.name, each.position, strict=False)
        }

    def new_description(self) -> str:
        """Return the robot description, if one came since the last call."""
        return "".join(message.data for message in self._descriptions.drain())
