"""Looks at the graph when a node's input is silent: to say what is there, and to find a Franka's driver."""

from __future__ import annotations

from typing import NamedTuple

from rclpy.node import Node

_STATES, _TEXT = "sensor_msgs/msg/JointState", "std_msgs/msg/String"
_FRANKA = "/franka/joint_states"
_LISTED = 6


class Topics(NamedTuple):
    """Those that have a publisher."""

    states: list[str]
    descriptions: list[str]


def topics_of(node: Node) -> Topics:
    """Return the joint states and the descriptions that are being published."""
    graph = sorted(node.get_topic_names_and_types())
    states = [name for name, kinds in graph if _STATES in kinds]
    descriptions = [name for name, kinds in graph if _TEXT in kinds and name.endswith("robot_description")]
    return Topics(*([name for name in names if node.count_publishers(name)] for names in (states, descriptions)))


def franka_topics(topics: Topics) -> tuple[str, str] | None:
    """Return the fast topic of the only Franka driver, and its description's topic, once both are there."""
    fast = [name for name in topics.states if name.endswith(_FRANKA)]
    if len(fast) != 1:
        return None
    beside = fast[0].removesuffix(_FRANKA) + "/robot_description"
    return fast[0], topics.descriptions[0] if len(topics.descriptions) == 1 else beside


def seen(kind: str, own: str, published: list[str]) -> list[str]:
    """Return a remark, if nobody publishes a topic that a node listens to."""
    others = f"{kind} are on {', '.join(published[:_LISTED])}" if published else f"no topic has {kind}"
    return [] if own in published else [f"nobody publishes {own}: {others}"]
