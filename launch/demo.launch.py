"""Starts a simulated Panda and the monitor. Without RViz it needs no other package."""

from capability_monitor.formats.parameter_files import read_parameters
from capability_monitor.model.bundled import bundled_urdf, preset_path
from capability_monitor.ros.launching import (
    COMMON_ARGUMENTS,
    described,
    node,
    only_this_machine,
    parameters_of,
    rviz,
    switch,
)

ARGUMENTS = {
    **COMMON_ARGUMENTS,
    "rviz": ("true", "Whether to start RViz, and robot_state_publisher for it."),
    "controller": ("false", "Whether the controller chases a target that is too fast to follow."),
}


def _actions(arguments):
    parameters, chases = (
        parameters_of(arguments, read_parameters(preset_path("panda"))),
        switch(arguments, "controller"),
    )
    actions = [
        *only_this_machine(),
        node("simulator_node", arguments, {"urdf": "panda", **parameters, "sweep": not chases}),
        node("monitor_node", arguments, parameters),
    ]
    if chases:
        actions.append(node("controller_node", arguments, {**parameters, "chase": True}))
    if switch(arguments, "rviz"):
        description = {"robot_description": bundled_urdf("panda").read_text(encoding="utf-8")}
        actions.append(node("robot_state_publisher", arguments, description, package="robot_state_publisher"))
    return actions + rviz(arguments)


def generate_launch_description():
    """Return the launch description."""
    return described(ARGUMENTS, _actions)
