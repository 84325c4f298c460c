"""Reads timed waypoints from the files that planners and ROS tools write."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from capability_monitor.control.trajectory import Trajectory
from capability_monitor.errors import InputError, MissingJointsError, SizeLimitError
from capability_monitor.formats.recordings import check_radians
from capability_monitor.formats.tables import Units, read_table
from capability_monitor.model.robot import Robot, mechanism_of
from capability_monitor.model.text import PathLike, read_yaml

MAX_WAYPOINTS = 100_000
_LONGEST_STEP = 60.0  # between two waypoints whose times can be taken for seconds
_UNSTATED = Units()


def read_trajectory(path: PathLike, robot: Robot, units: Units = _UNSTATED) -> Trajectory:
    """Read a CSV, or a JointTrajectory as `ros2 topic echo` prints it, in YAML or JSON."""
    if Path(path).suffix.lower() in (".yaml", ".yml", ".json") or _mentions_points(path):
        return _from_message(read_yaml(path), robot.joint_names)
    rows, reach = [], robot.limits.position.mag.tolist()
    for row in read_table(path, robot.joint_names, mechanism_of(robot).turns, units, _LONGEST_STEP):
        check_radians(row.values["position"], reach, robot.joint_names, units)
        rows.append(row)
        _check_length(len(rows))
    values = {name: [row.values[name] for row in rows] for name in rows[0].values if name != "effort"}
    return Trajectory(np.array([row.time for row in rows]), **values)


def _mentions_points(path: PathLike) -> bool:
    try:
        with Path(path).expanduser().open("rb") as file:
            return b"joint_names" in file.read(4096).replace(b"\0", b"")
    except OSError:
        return False


def _check_length(count: int) -> None:
    if count > MAX_WAYPOINTS:
        raise SizeLimitError(f"The trajectory has over {MAX_WAYPOINTS} waypoints; certify it in parts.")


def _from_message(message: Any, joints: list[str]) -> Trajectory:
    for key in ("goal", "trajectory", "joint_trajectory"):  # an action's goal, or MoveIt's RobotTrajectory
        message = message.get(key, message) if isinstance(message, dict) else message
    try:
        names, points = list(message["joint_names"]), list(message["points"])
        _check_length(len(points))
        if "..." in points:
            raise InputError("The dump was cut short, at '...'; echo it again with --full-length.")
        if missing := [joint for joint in joints if names.count(joint) != 1]:
            raise MissingJointsError(
                f"The trajectory must name {', '.join(missing)} once; check it, and the choice of robot."
            )
        columns, absent = [names.index(joint) for joint in joints], [np.nan] * len(names)
        tables = [
            np.array([point.get(key) or absent for point in points], dtype=float).reshape(len(points), len(names))[
                :, columns
            ]
            for key in ("positions", "velocities", "accelerations")
        ]
        return Trajectory(np.array([_seconds(point["time_from_start"]) for point in points]), *tables)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"This is no JointTrajectory ({error!r:.100}); give joint_names, and timed points with positions."
        ) from None


def _seconds(duration: Any) -> float:
    if not isinstance(duration, dict):
        return float(duration)
    scales = {"sec": 1.0, "secs": 1.0, "nanosec": 1e-9, "nsecs": 1e-9}
    return sum(scales[key] * float(value) for key, value in duration.items())
