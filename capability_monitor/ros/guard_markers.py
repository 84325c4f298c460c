"""The guard's stop, its regions and its target, as RViz markers."""

from __future__ import annotations

from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Quaternion, Vector3
from rclpy.node import Node
from scipy.spatial.transform import Rotation
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from capability_monitor.guard.guard import Guard
from capability_monitor.guard.regions import Region, Sphere
from capability_monitor.guard.step import Step
from capability_monitor.model.dynamics import Dynamics
from capability_monitor.model.rigid import z_onto
from capability_monitor.model.robot import Robot, mechanism_of
from capability_monitor.ros.plumbing import NEWEST, quiet_publisher
from capability_monitor.sets.arrays import Array

_GREEN, _RED, _BLUE = (0.0, 0.62, 0.45), (0.84, 0.37, 0.0), (0.0, 0.45, 0.7)  # Okabe and Ito's
_POINTS = 9  # of the tip's way
_PLANE = 1.5  # the side of the square that stands for a plane (m)


class GuardMarkers:
    """Publishes `~/markers`, while someone subscribes."""

    def __init__(self, node: Node) -> None:
        self._publisher, self._shown = quiet_publisher(node, MarkerArray, "~/markers", NEWEST), set[tuple[str, int]]()
        self._dynamics: Dynamics | None = None

    def draw(self, robot: Robot, guard: Guard, step: Step | None, target: Array | None) -> None:
        """Draw the regions, the tip's way to rest, the arm at rest, and the target's tip."""
        if not self._publisher.get_subscription_count():
            return
        dynamics = self._dynamics = self._dynamics or Dynamics(robot)
        markers = [_region(k, region, bool(step and step.region == k)) for k, region in enumerate(guard.keep_out)]
        if step:
            poses = step.stop.at(np.linspace(0, step.stop.duration, _POINTS))[0]
            way = np.array([dynamics.tip(pose, 0 * pose)[0] for pose in poses])
            joints = mechanism_of(robot).poses(poses[-1])[:-1, :3, 3]
            markers += [_line("stop/way", way, 0.016, 1.0), _ball("stop/end", way[-1], 0.05, _GREEN)]
            markers.append(_line("stop/arm", np.vstack([joints, way[-1]]), 0.008, 0.6))
        if target is not None and np.isfinite(target).all():
            inside = target.clip(robot.limits.position.lower, robot.limits.position.upper)
            markers.append(_ball("target", dynamics.tip(inside, 0 * inside)[0], 0.05, _BLUE))
        shown, before = {(each.ns, each.id) for each in markers}, self._shown
        self._shown, markers = (
            shown,
            markers + [Marker(ns=name, id=k, action=Marker.DELETE) for name, k in before - shown],
        )
        for marker in markers:
            marker.header.frame_id, marker.lifetime.sec = robot.base, 2
        self._publisher.publish(MarkerArray(markers=markers))


def _marker(name: str, kind: int, color: tuple[float, ...], opacity: float, sizes: Array) -> Any:
    shade = ColorRGBA(**dict(zip("rgba", (*color, opacity), strict=True)))
    marker = Marker(ns=name, type=kind, color=shade, scale=Vector3(**_named(sizes)))
    marker.pose.orientation.w = 1.0
    return marker


def _named(values: Array) -> dict[str, float]:
    return dict(zip("xyzw", map(float, values), strict=False))


def _line(name: str, points: Array, width: float, opacity: float) -> Any:
    marker = _marker(name, Marker.LINE_LIST, _GREEN, opacity, (width, 0, 0))
    marker.points = [Point(**_named(each)) for each in np.repeat(points, 2, axis=0)[1:-1]]
    return marker


def _ball(name: str, center: Array, diameter: float, color: tuple[float, ...], opacity: float = 1.0) -> Any:
    marker = _marker(name, Marker.SPHERE, color, opacity, 3 * [diameter])
    marker.pose.position = Point(**_named(center))
    return marker


def _region(index: int, region: Region, is_in_the_way: bool) -> Any:
    opacity = 0.55 if is_in_the_way else 0.3
    if isinstance(region, Sphere):
        marker = _ball("keep_out", region.center, 2 * region.radius, _RED, opacity)
    else:
        marker, length = (
            _marker("keep_out", Marker.CUBE, _RED, opacity / 2, (_PLANE, _PLANE, 0.002)),
            np.linalg.norm(region.normal),
        )
        normal = np.divide(region.normal, length)
        marker.pose.position = Point(**_named(normal * region.offset / length))
        marker.pose.orientation = Quaternion(**_named(Rotation.from_matrix(z_onto(normal)[:3, :3]).as_quat()))
    marker.id = index
    return marker
