"""What the launch files share: their arguments, and the monitor's and RViz's actions."""

from __future__ import annotations

import shlex
import sys
from collections.abc import Callable, Mapping
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, SetEnvironmentVariable
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from capability_monitor.errors import InputError
from capability_monitor.formats.parameter_files import over_preset, read_config
from capability_monitor.formats.settings import SETTINGS, Setting
from capability_monitor.model.bundled import config_folder
from capability_monitor.model.text import parse_yaml_value
from capability_monitor.ros.locality import local_environment
from launch import LaunchDescription  # type: ignore[attr-defined]

PACKAGE = "capability_monitor"
Arguments = Mapping[str, str]

COMMON_ARGUMENTS = {
    "namespace": ("", "The namespace of the driver, and of the monitor."),
    "params_file": ("", "A parameter file, or the name of a preset such as ur."),
    "horizon": ("", "How long each set holds (s). If empty, as in the parameter file, or 0.02."),
    "rate": ("", "The most cycles in a second. If empty, as in the parameter file, or 100."),
    "rviz": ("false", "Whether to start RViz."),
    "fixed_frame": ("", "RViz's fixed frame. If empty, the base of the model."),
}
DRIVER_ARGUMENTS = {
    "description_topic": ("robot_description", "The topic of the URDF."),
    "use_sim_time": ("false", "Whether the stamps are on a simulator's or a bag's clock."),
}


def described(arguments: Mapping[str, tuple[str, str]], actions: Callable[[Arguments], list[Any]]) -> Any:
    """Return a launch description with these arguments, whose values `actions` takes as plain text."""
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in arguments.items()
    ]
    started = OpaqueFunction(
        function=lambda context: actions({name: context.launch_configurations[name] for name in arguments})
    )
    return LaunchDescription([*declared, started])


def switch(arguments: Arguments, name: str) -> bool:
    """Return an argument that is true or false."""
    value = arguments.get(name, "false").lower()
    if value not in ("true", "false", "1", "0"):
        raise InputError(f"{name} is {value!r}; give true or false.")
    return value in ("true", "1")


def parameters_of(
    arguments: Arguments, preset: Mapping[str, Any], own: Mapping[str, Setting] = SETTINGS
) -> dict[str, Any]:
    """Return the parameters: from a preset, then from the user's file, then from the arguments.

    The file is read here, since ROS's own parser refuses a byte-order mark, or a list such as [1, 1.5].
    """
    named, given = (
        read_config(arguments["params_file"], "capability_monitor" if own is SETTINGS else "capability_guard")
        if arguments["params_file"]
        else ({}, {})
    )
    given.update({name: parse_yaml_value(arguments[name]) for name in ("horizon", "rate") if arguments.get(name)})
    given.update({name: arguments[name] for name in ("urdf", "tip", "base") if arguments.get(name)})
    given.update({"use_sim_time": True} if switch(arguments, "use_sim_time") else {})
    table, merged = {**SETTINGS, **own}, over_preset({**preset, **named}, given)
    checked = {name: table[name].checked(value) if name in table else value for name, value in merged.items()}
    return {name: value for name, value in checked.items() if value not in (None, [], "")}


def node(executable: str, arguments: Arguments, parameters: Mapping[str, Any], package: str = PACKAGE) -> Any:
    """Return the action that starts a node in the namespace, on the chosen topics."""
    topics = {"joint_states": arguments.get("topic"), "robot_description": arguments.get("description_topic")}
    literal = {
        name: ParameterValue(value, value_type=str) if isinstance(value, str) else value
        for name, value in parameters.items()
    }
    return Node(
        package=package,
        executable=executable,
        namespace=arguments["namespace"],
        parameters=[literal],
        remappings=[(name, topic) for name, topic in topics.items() if topic],
        output="screen",
    )


def only_this_machine() -> list[Any]:
    """Return the actions that keep the later nodes' traffic on this machine."""
    return [SetEnvironmentVariable(name, value) for name, value in local_environment().items()]


def rviz(arguments: Arguments, leader: str = "capability_monitor") -> list[Any]:
    """Return the action that starts RViz, if it was asked for. The node `leader` tells it the frame."""
    if not switch(arguments, "rviz"):
        return []
    frame, description = arguments["fixed_frame"], arguments.get("description_topic", "robot_description")
    starter = [sys.executable, "-m", "capability_monitor.ros.rviz_start", f"{arguments['namespace']}/{leader}"]
    return [
        Node(
            package="rviz2",
            executable="rviz2",
            namespace=arguments["namespace"],
            prefix=None if frame else shlex.join(starter),
            arguments=["-d", str(config_folder() / "capabilities.rviz"), *(["-f", frame] if frame else [])],
            parameters=[{"use_sim_time": switch(arguments, "use_sim_time")}],
            remappings=[("robot_description", description)] if frame else [],
        )
    ]
