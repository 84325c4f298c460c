"""The Cartesian sets as RViz markers."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Vector3
from rclpy.node import Node
from rclpy.serialization import serialize_message
from scipy.spatial.transform import Rotation
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from capability_monitor.capabilities.result import SET_NAMES
from capability_monitor.formats.settings import Settings
from capability_monitor.ros.plumbing import NEWEST, quiet_publisher
from capability_monitor.sets.arrays import Array
from capability_monitor.stream.watch import Reading, Watch
from capability_monitor.view.shapes import COLORS, Shape, shape_of

_PARTS = {
    "faces": (Marker.TRIANGLE_LIST, 0.18),
    "edges": (Marker.LINE_LIST, 0.9),
    "ball": (Marker.SPHERE, 0.35),
    "cube": (Marker.CUBE, 0.5),
    "ellipsoid": (Marker.SPHERE, 0.25),
    "label": (Marker.TEXT_VIEW_FACING, 1.0),
}
_THIN = 1e-4  # the thickness of a flat ball or cube, since RViz takes no scale of 0 (m)
# Point objects cost microseconds each. So a list is serialised with this one point, and the real ones are spliced in.
_STAND_IN = (1.2345e300, -2.3456e300, 3.4567e300)
_STAND_IN_BYTES = struct.pack("=I3d", 1, *_STAND_IN)


class Markers:
    """Publishes `~/markers`. The work comes in small steps, which the node takes between its cycles."""

    def __init__(self, node: Node) -> None:
        self._publisher = quiet_publisher(node, MarkerArray, "~/markers", NEWEST)
        self._markers = {(name, part): _blank(name, part) for name in COLORS for part in _PARTS}
        self._steps: Iterator[None] = iter(())
        self._due, self._frame = 0.0, ""

    def advance(self, watch: Watch, reading: Reading, settings: Settings, wall: float) -> None:
        """Take one step, and start on this reading if the last picture is out and the next is due."""
        rate = settings["markers.rate"]
        if not rate:
            self.delete()
        elif next(self._steps, "done") and wall >= self._due and self._publisher.get_subscription_count():
            self._due, self._steps = max(self._due + 1 / rate, wall), self._draw(watch, reading, settings)
            next(self._steps)

    def delete(self) -> None:
        """Take away all that was drawn."""
        self._steps = iter(())
        if self._frame:
            for marker in self._markers.values():
                marker.action, marker.points = Marker.DELETE, []
            self._publisher.publish(
                MarkerArray(markers=[each for each in self._markers.values() if each.header.frame_id])
            )
            self._frame = ""

    def _draw(self, watch: Watch, reading: Reading, settings: Settings) -> Iterator[None]:
        shapes, position = {}, reading.sample.position
        for name in COLORS:
            scale, clip = settings[f"markers.{name}_scale"], settings["markers.clip"]
            shapes[name] = shape_of(
                name, getattr(reading.result, name), watch.monitor.task, scale, clip, settings["markers.ellipsoid"]
            )
            yield
        self._frame, tip, lists = watch.robot.base, watch.dynamics.tip(position, 0 * position)[0], list[Array]()
        shown = {
            key: each
            for key, each in self._markers.items()
            if key[1] != "ellipsoid" or settings["markers.ellipsoid"] or each.action == Marker.ADD
        }
        for (name, part), marker in shown.items():
            marker.header.frame_id = self._frame  # a stamp of 0 takes the newest transform
            lists += _fill(marker, part, shapes[name], tip, SET_NAMES.index(name))
            marker.text += " (expired)" * (reading.is_expired and part == "label")
            if name not in settings["sets"] or (reading.is_expired and part != "label"):
                marker.action = Marker.DELETE
        first, *rest = serialize_message(MarkerArray(markers=list(shown.values()))).split(_STAND_IN_BYTES)
        spliced = (
            struct.pack("=I", len(points)) + points.tobytes() + after for points, after in zip(lists, rest, strict=True)
        )
        self._publisher.publish(first + b"".join(spliced))


def _blank(name: str, part: str) -> Any:
    (kind, opacity), (red, green, blue) = _PARTS[part], COLORS[name]
    marker = Marker(ns=f"{name}/{part}", type=kind, color=ColorRGBA(r=red, g=green, b=blue, a=opacity))
    marker.pose.orientation.w, marker.frame_locked, marker.action = 1.0, True, Marker.DELETE
    marker.lifetime.sec = 2  # so that the picture goes even if this node is killed
    marker.scale = {"edges": Vector3(x=0.002), "label": Vector3(x=0.015, z=0.04)}.get(
        part, Vector3(x=1.0, y=1.0, z=1.0)
    )
    return marker


def _fill(marker: Any, part: str, shape: Shape, tip: Array, row: int) -> list[Array]:
    """Update one marker. Return its points, if it has any that are yet to be spliced in."""
    place, lists = marker.pose.position, list[Array]()
    place.x, place.y, place.z = tip.tolist()
    if part == "label":
        marker.text, is_there = shape.label.replace("²", "^2"), True  # RViz's font has only ASCII
        place.z += 0.38 - 0.05 * row
    elif part in ("ball", "cube", "ellipsoid"):
        sizes, turn = getattr(shape, part), marker.pose.orientation
        if part == "ellipsoid":
            turn.x, turn.y, turn.z, turn.w = Rotation.from_matrix(shape.ellipsoid_axes).as_quat().tolist()
        (marker.scale.x, marker.scale.y, marker.scale.z), is_there = np.maximum(sizes, _THIN).tolist(), sizes.any()
    else:
        points = shape.triangles if part == "faces" else shape.lines
        is_there = len(points) > 0
        marker.points, lists = ([Point(**dict(zip("xyz", _STAND_IN, strict=True)))], [points]) if is_there else ([], [])
    marker.action = Marker.ADD if is_there else Marker.DELETE
    return lists
