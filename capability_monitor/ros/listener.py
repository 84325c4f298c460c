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

    def __init__(
        self, namespace: str, monitor: str, joint_states: str = "joint_states", *, with_scene: bool, guard: bool = False
    ) -> None:
        """Only `with_scene` can the `new_` methods be called. The monitor draws no markers that nobody reads."""
        self._node = node = Node(
            f"capability_listener_{os.getpid()}", namespace=namespace, start_parameter_services=False
        )
        self._name, self._guard = (node.resolve_topic_name(name).lstrip("/") for name in (monitor, "capability_guard"))
        self._sets = {
            name: Inbox(node, Float64MultiArray, f"{monitor}/constraints/{name}", best_effort(1)) for name in SET_NAMES
        }
        self._diagnostics = Inbox(node, DiagnosticArray, "/diagnostics", best_effort(50))
        if with_scene:
            owners = [monitor, "capability_guard"][: 1 + guard]
            self._markers = [Inbox(node, MarkerArray, f"{name}/markers", best_effort(1)) for name in owners]
            self._stops = Inbox(node, Float64MultiArray, "capability_guard/stop", best_effort(1))
            self._states = Inbox(node, JointState, joint_states, best_effort(4))
            self._descriptions = Inbox(node, String, "robot_description", LATCHED)
        self.constraints: dict[str, Constraints] = {}
        self.diagnostics: dict[str, str] = {}  # the monitor's values, and its "summary"
        self.guard_diagnostics: dict[str, str] = {}

    def poll(self) -> bool:
        """Update the constraints and the diagnostics. Say whether any constraints came."""
        came = {name: decode_constraints(message) for name, inbox in self._sets.items() for message in inbox.drain()}
        self.constraints.update(came)
        for message in self._diagnostics.drain():
            for status in message.status:
                values = {"summary": status.message, **{pair.key: pair.value for pair in status.values}}
                if status.name == self._name:
                    self.diagnostics = values
                elif status.name == self._guard:
                    self.guard_diagnostics = values
        return bool(came)

    def new_markers(self) -> list[Any]:
        """Return the markers that came since the last call."""
        return [marker for inbox in self._markers for message in inbox.drain() for marker in message.markers]

    def new_stop(self) -> list[float]:
        """Return the guard's stopping time and distance, if they came since the last call."""
        return [value for message in self._stops.drain() for value in message.data]

    def new_positions(self) -> dict[str, float]:
        """Return the joint positions that came since the last call."""
        return {
            name: value for each in self._states.drain() for name, value in zip(each.name, each.position, strict=False)
        }

    def new_description(self) -> str:
        """Return the robot description, if one came since the last call."""
        return "".join(message.data for message in self._descriptions.drain())
