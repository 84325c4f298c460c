"""Streams joint states from a ROS 2 bag, a ROS 1 bag or a CSV. Needs no ROS."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from capability_monitor.errors import InputError, MissingJointsError
from capability_monitor.formats.bags import bag_at, opened_bag
from capability_monitor.formats.columns import Units, Wanted
from capability_monitor.formats.tables import read_table
from capability_monitor.model.robot import Robot, mechanism_of
from capability_monitor.model.text import PathLike
from capability_monitor.stream.bystanders import bystanders_of

_JOINT_STATE = "sensor_msgs/msg/JointState"
_LONGEST_STEP = 0.25  # of a recording that a monitor could use (s)
_PROBES = 50  # messages of a topic that are read to learn which joints it has
_UNSTATED = Units()


class JointSample(NamedTuple):
    """One joint-state message."""

    stamp: float
    names: Sequence[str]
    position: Sequence[float]
    velocity: Sequence[float]
    effort: Sequence[float]


def read_recording(path: PathLike, robot: Robot, units: Units = _UNSTATED) -> Iterator[JointSample]:
    """Yield a recording's messages, one at a time."""
    if bag := bag_at(path):
        yield from _bag(bag, robot.joint_names, units.topic)
        return
    others, reach = bystanders_of(robot), robot.limits.position.mag.tolist()
    names, turns = (
        [*robot.joint_names, *others],
        [*mechanism_of(robot).turns, *(each.turns for each in others.values())],
    )
    for row in read_table(path, Wanted(names, turns, len(reach)), units, _LONGEST_STEP):
        position = row.values["position"]
        check_radians(position, reach, names, units)
        present = [j for j, value in enumerate(position) if not math.isnan(value)]
        values = (
            [row.values[key][j] for j in present] if key in row.values else []
            for key in ("position", "velocity", "effort")
        )
        yield JointSample(row.time, [names[j] for j in present], *values)


def check_radians(position: Sequence[float], reach: Sequence[float], names: Sequence[str], units: Units) -> None:
    """Raise if a position is a whole turn beyond its limit, and nobody said that it is in radians."""
    for value, limit, name in zip(position, reach, names, strict=False):
        if limit + 2 * math.pi < abs(value) < math.inf and not units.angle:
            raise InputError(f"{name} is at {value:g}, far past its limit: in degrees? Give --angle-unit deg, or rad.")


def _bag(path: Path, joints: Sequence[str], topic: str | None) -> Iterator[JointSample]:
    with opened_bag(path) as reader:
        for connection, received, data in reader.messages(_connections(reader, joints, topic)):
            message = reader.deserialize(data, connection.msgtype)
            stamp = message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec or 1e-9 * received
            values = (each.tolist() for each in (message.position, message.velocity, message.effort))
            yield JointSample(stamp, message.name, *values)


def _connections(reader: Any, joints: Sequence[str], topic: str | None) -> list[Any]:
    """Return the connections of the one JointState topic that names the robot's joints."""
    topics: dict[str, list[Any]] = {}
    for connection in reader.connections:
        if connection.msgtype == _JOINT_STATE:
            topics.setdefault(connection.topic, []).append(connection)

    def has_joints(name: str) -> bool:
        probes = zip(range(_PROBES), reader.messages(topics[name]), strict=False)
        return any(set(joints) & set(reader.deserialize(data, _JOINT_STATE).name) for _, (_, _, data) in probes)

    fitting = [name for name in topics if (name.strip("/") == topic.strip("/") if topic else has_joints(name))]
    if len(fitting) > 1:
        raise InputError(
            f"The topic is ambiguous: {', '.join(fitting)} all have these joints. Choose one with --topic."
        )
    if not fitting:
        raise MissingJointsError(
            f"No JointState topic {f'is named {topic}' if topic else f'has {joints[0]}'}; the bag has {list(topics)}. "
            "Check the robot, and --topic."
        )
    return topics[fitting[0]]
