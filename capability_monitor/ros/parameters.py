"""Declares a table of settings as a node's parameters."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor
from rclpy.node import Node

from capability_monitor.errors import unknown_name
from capability_monitor.formats.settings import ROS_OWN, Setting, Settings

# A node is built with these, so that it sees misspelt names, at the start and later.
NODE_OPTIONS = {"automatically_declare_parameters_from_overrides": True, "allow_undeclared_parameters": True}


def declare_settings(
    node: Node, table: Mapping[str, Setting], *, read_only: bool = False, others: Collection[str] = ()
) -> tuple[Settings, list[str]]:
    """Declare every setting. Return their checked values, and a complaint for each name that is unknown.

    Types are dynamic, so that 50 can stand for 50.0, and one number for a list. `others` are ignored in silence.
    """
    given = {name: each.value for name, each in node.get_parameters_by_prefix("").items() if not ROS_OWN.match(name)}
    for name in given:
        node.undeclare_parameter(name)
    values = {name: setting.checked(given.get(name)) for name, setting in table.items()}
    for name, setting in table.items():
        node.declare_parameter(name, values[name], _descriptor(setting, read_only), ignore_override=True)
    unknown = [name for name in given if name not in table and name not in others]
    return values, [str(unknown_name("parameter", name, table)).partition(" Valid")[0] for name in unknown]


def _descriptor(setting: Setting, read_only: bool) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=setting.description,
        additional_constraints=setting.accepts,
        dynamic_typing=True,
        read_only=read_only,
    )
    if math.isfinite(setting.highest - setting.lowest):
        ends = {"from_value": float(setting.lowest), "to_value": float(setting.highest)}
        descriptor.floating_point_range = [FloatingPointRange(**ends)]
    return descriptor
