"""Between `Trajectory` and trajectory_msgs/JointTrajectory."""

from __future__ import annotations

import array
from typing import Any

import numpy as np
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from capability_monitor.control.trajectory import Trajectory
from capability_monitor.errors import InputError
from capability_monitor.ros.plumbing import seconds_of


def trajectory_of(message: Any, joints: list[str]) -> Trajectory:
    """Return a message's waypoints, for these joints."""
    names, points = list(message.joint_names), message.points
    tables = [[getattr(point, name) for point in points] for name in ("positions", "velocities", "accelerations")]
    if (
        sorted(names) != sorted(joints)
        or not points
        or any(len(row) not in (0, len(names)) for rows in tables for row in rows)
    ):
        raise InputError(f"it must have points, with a value for each of {joints}")
    columns, absent = [names.index(joint) for joint in joints], [np.nan] * len(names)
    values = (np.array([row or absent for row in rows])[:, columns] for rows in tables)
    return Trajectory(np.array([seconds_of(point.time_from_start) for point in points]), *values)


def message_of(joints: list[str], stamp: int, times: list[int], states: Any) -> Any:
    """Return a message for (points, 3, n) states. The stamp and the times are in nanoseconds."""
    message, points = JointTrajectory(joint_names=joints), []
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)
    for time, state in zip(times, states, strict=True):
        points.append(point := JointTrajectoryPoint())
        point.positions, point.velocities, point.accelerations = (array.array("d", row.tobytes()) for row in state)
        point.time_from_start.sec, point.time_from_start.nanosec = divmod(time, 10**9)
    message.points = points
    return message
