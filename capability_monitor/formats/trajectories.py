"""Reads waypoints from the files that planners and ROS tools write, and writes them."""

from __future__ import annotations

import csv
import dataclasses
import json
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from capability_monitor.control.trajectory import Trajectory
from capability_monitor.errors import InputError, MissingJointsError, SizeLimitError
from capability_monitor.formats.bags import bag_at, opened_bag
from capability_monitor.formats.columns import Units, Wanted
from capability_monitor.formats.files import replacing
from capability_monitor.formats.recordings import check_radians
from capability_monitor.formats.tables import read_table
from capability_monitor.model.robot import Robot, mechanism_of
from capability_monitor.model.text import PathLike, read_documents
from capability_monitor.stream.bystanders import bystanders_of

MAX_WAYPOINTS = 100_000
_MAX_SEARCHED = 2_000_000  # parts of a file's messages; YAML's aliases can repeat them without end
_LONGEST_STEP = 60.0  # between two waypoints whose times can be taken for seconds
_UNSTATED = Units()
_FIELDS = {"position": "positions", "velocity": "velocities", "acceleration": "accelerations"}


class Plan(NamedTuple):
    """One trajectory of a file, or why it cannot be used."""

    label: str
    content: Trajectory | InputError
    left_out: list[str]


def read_trajectory(path: PathLike, robot: Robot, units: Units = _UNSTATED) -> Trajectory:
    """Read the one trajectory of a CSV, a bag, or YAML or JSON as `ros2 topic echo` prints it."""
    first, *others = read_trajectories(path, robot, units)
    if others:
        raise InputError(f"{str(path)!r} holds {1 + len(others)} trajectories; read them with read_trajectories.")
    return first


def read_trajectories(path: PathLike, robot: Robot, units: Units = _UNSTATED) -> list[Trajectory]:
    """Read every trajectory of this robot's joints, also those inside action goals and MoveIt's messages."""
    return list(map(usable, read_plans(path, robot, units)[0]))


def usable(plan: Plan) -> Trajectory:
    """Return a plan's trajectory, or raise with why it has none."""
    if isinstance(plan.content, InputError):
        raise plan.content
    return plan.content


def read_plans(path: PathLike, robot: Robot, units: Units, needs_time: bool = True) -> tuple[list[Plan], list[str]]:
    """Return at least one plan, and what else the file holds. Unless it `needs_time`, repeated points are dropped."""
    left_out, plans, budget = list[str](), [], [_MAX_SEARCHED]
    if bag := bag_at(path):
        messages: Any = _bag_messages(bag, units.topic, left_out)
    elif Path(path).suffix.lower() in (".yaml", ".yml", ".json") or _mentions_points(path):
        messages = ((f"message {k}", each) for k, each in enumerate(read_documents(path), 1))
    else:
        return [_from_table(path, robot, units, needs_time)], []
    for label, message in messages:
        found = list(_search(message, "", budget))
        left_out += [f"{label}, which holds no JointTrajectory"] * (not found and not bag)
        for place, each in found:
            name, points = f"{label}, {place}" if place else label, each["points"]
            if not (isinstance(points, list) and points and isinstance(each["joint_names"], list)):
                left_out += [f"{name}, which has no points"] * bool(each["joint_names"] or not place)
            elif isinstance(points[0], dict) and "transforms" in points[0]:
                left_out.append(f"{name}, which moves a joint of several axes")
            elif not any(joint in each["joint_names"] for joint in robot.joint_names):
                left_out.append(f"{name}, which is for other joints")
            else:
                plans.append(_from_message(name, each, robot.joint_names, needs_time))
    if not plans:
        seen = f" It has {'; '.join(left_out[:3])}." * bool(left_out)
        raise MissingJointsError(
            f"No JointTrajectory has points for {robot.joint_names[0]}.{seen} Check the file, and the robot."
        )
    return plans, left_out


def write_trajectory(path: Path, trajectory: Trajectory, joints: list[str]) -> None:
    """Write a CSV; or, for the suffix of YAML or JSON, a JointTrajectory that starts when it is received."""
    tables = {name: getattr(trajectory, name) for name in _FIELDS}
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        if path.suffix.lower() == ".csv":
            rows = np.column_stack([trajectory.time, *tables.values()]).tolist()
            csv.writer(file).writerows(
                [["time (s)", *(f"{joint}/{name}" for name in tables for joint in joints)], *rows]
            )
            return
        points = [
            {field: tables[name][k].tolist() for name, field in _FIELDS.items()}
            | {"time_from_start": dict(zip(("sec", "nanosec"), divmod(round(1e9 * time), 10**9), strict=True))}
            for k, time in enumerate(trajectory.time.tolist())
        ]
        message = {"joint_names": joints, "points": points}
        if path.suffix.lower() == ".json":
            json.dump(message, file)
        else:
            yaml.dump(
                message, file, getattr(yaml, "CSafeDumper", yaml.SafeDumper), default_flow_style=None, width=10**6
            )


def _mentions_points(path: PathLike) -> bool:
    try:
        with Path(path).expanduser().open("rb") as file:
            return bool(re.search(rb"joint_names[\"']?\s*:", file.read(2**20).replace(b"\0", b"")))
    except OSError:
        return False


def _check_length(count: int) -> None:
    if count > MAX_WAYPOINTS:
        raise SizeLimitError(f"The trajectory has over {MAX_WAYPOINTS} waypoints; certify it in parts.")


def _from_table(path: PathLike, robot: Robot, units: Units, needs_time: bool) -> Plan:
    rows, reach, others = [], robot.limits.position.mag.tolist(), list(bystanders_of(robot))
    wanted = Wanted([*robot.joint_names, *others], [*mechanism_of(robot).turns, *[True] * len(others)], len(reach))
    for row in read_table(path, wanted, units, _LONGEST_STEP, needs_time):
        check_radians(row.values["position"], reach, robot.joint_names, units)
        rows.append(row)
        _check_length(len(rows))
    tables = {name: np.array([row.values[name] for row in rows]) for name in rows[0].values}
    given = [
        name
        for name, values in zip(others, tables["position"].T[len(reach) :], strict=True)
        if np.isfinite(values).any()
    ]
    left_out = _unused(given, tables.pop("effort", None) is not None)
    values = [tables[name][:, : len(reach)] if name in tables else None for name in _FIELDS]
    return Plan("", _trajectory(np.array([row.time for row in rows]), values, needs_time), left_out)


def _unused(joints: list[Any], has_effort: bool) -> list[str]:
    notes = [
        f"the motion of {', '.join(map(str, joints))}: joints off the chain stay where `locked` puts them, or at 0"
    ]
    return notes * bool(joints) + ["the waypoints' efforts"] * has_effort


def _trajectory(time: Any, values: list[Any], needs_time: bool) -> Trajectory:
    for k, j in np.argwhere(~np.isfinite(values[0]))[:1]:
        raise InputError(f"Waypoint {k + 1} has no position for joint {j + 1} of the chain; give it a finite number.")
    kept = np.r_[True, (np.diff(time) != 0) | np.diff(values[0], axis=0).any(1) | needs_time]
    return Trajectory(time[kept], *(None if each is None else each[kept] for each in values))


def _bag_messages(path: Path, topic: str | None, left_out: list[str]) -> Iterator[tuple[str, Any]]:
    with opened_bag(path) as reader:
        known, chosen, counts = reader.typestore.fielddefs, [], Counter[str]()

        def may_hold(kind: str) -> bool:
            inner = re.findall(r"'(\w+/\w+/\w+)'", str(known.get(kind)))
            return kind.endswith("JointTrajectory") or any(map(may_hold, inner))

        for connection in reader.connections:
            if connection.msgtype not in known and re.search("Trajectory|MoveGroup|MotionPlan", connection.msgtype):
                left_out.append(f"{connection.topic}, since the bag does not define {connection.msgtype}")
            elif may_hold(connection.msgtype) and (topic or connection.topic).strip("/") == connection.topic.strip("/"):
                chosen.append(connection)
        for connection, _, data in reader.messages(chosen) if chosen else ():
            counts[connection.topic] += 1
            yield (
                f"message {counts[connection.topic]} on {connection.topic}",
                _plain(reader.deserialize(data, connection.msgtype)),
            )


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return {name: _plain(each) for name, each in vars(value).items() if not name.startswith("__")}
    return (
        list(map(_plain, value)) if isinstance(value, list) else value.tolist() if hasattr(value, "tolist") else value
    )


def _search(message: Any, place: str, budget: list[int]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each part that has joint names and points, with the way to it."""
    budget[0] -= 1
    if budget[0] < 0 or len(place) > 500:
        raise SizeLimitError(f"The messages have over {_MAX_SEARCHED} parts, or repeat themselves; cut the file down.")
    if isinstance(message, dict) and "joint_names" in message and "points" in message:
        yield place.strip("."), message
    elif isinstance(message, dict | list):
        for key, each in message.items() if isinstance(message, dict) else enumerate(message):
            if isinstance(each, dict | list):
                yield from _search(each, f"{place}.{key}", budget)


def _from_message(label: str, message: dict[str, Any], joints: list[str], needs_time: bool) -> Plan:
    names, points = message["joint_names"], message["points"]
    try:
        _check_length(len(points))
        if "..." in points or "..." in names:
            raise InputError("The dump was cut short, at '...'; echo it again with --full-length.")
        if missing := [joint for joint in joints if names.count(joint) != 1]:
            raise InputError(f"The trajectory must name {', '.join(missing)} once; check it, and the choice of robot.")
        columns, absent = [names.index(joint) for joint in joints], [np.nan] * len(names)
        tables = [
            np.array([point.get(key) or absent for point in points], dtype=float).reshape(len(points), len(names))[
                :, columns
            ]
            for key in _FIELDS.values()
        ]
        time = np.array([_seconds(point.get("time_from_start", 0)) for point in points])
        left_out = _unused([name for name in names if name not in joints], any(point.get("effort") for point in points))
        return Plan(label, _trajectory(time, tables, needs_time), left_out)
    except InputError as error:
        return Plan(label, error, [])
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        words = f"This is no JointTrajectory ({error!r:.100}); give each point a position for each of the joint_names."
        return Plan(label, InputError(words), [])


def _seconds(duration: Any) -> float:
    if not isinstance(duration, dict):
        return float(duration)
    scales = {"sec": 1.0, "secs": 1.0, "nanosec": 1e-9, "nsecs": 1e-9}
    return sum(scales[key] * float(value) for key, value in duration.items())
