"""Starts the guard: with a simulated Panda, or beside the trajectory controller that `controller` names."""

from capability_monitor.formats.guard_settings import GUARD_SETTINGS
from capability_monitor.formats.parameter_files import read_parameters
from capability_monitor.formats.settings import SETTINGS
from capability_monitor.model.bundled import bundled_urdf, preset_path
from capability_monitor.ros.launching import (
    COMMON_ARGUMENTS,
    DRIVER_ARGUMENTS,
    described,
    node,
    only_this_machine,
    parameters_of,
    rviz,
    switch,
)

ARGUMENTS = {
    "controller": ("", "The trajectory controller of a real arm. If empty, a simulated Panda is started."),
    "urdf": ("", "A URDF or xacro file. If empty, the description's topic."),
    "tip": ("", "The link that keeps out of the regions. If empty, the only arm's end."),
    "topic": ("joint_states", "The joint states."),
    **DRIVER_ARGUMENTS,
    **{name: each for name, each in COMMON_ARGUMENTS.items() if name not in ("horizon", "rate")},
}


def _actions(arguments):
    is_panda = not (arguments["controller"] or arguments["urdf"])
    parameters = parameters_of(arguments, read_parameters(preset_path("panda")) if is_panda else {}, GUARD_SETTINGS)
    if controller := arguments["controller"] or parameters.get("controller"):
        parameters = {**parameters_of(arguments, {}, GUARD_SETTINGS), "controller": controller}
        return [node("guard_node", arguments, parameters), *rviz(arguments, "capability_guard")]
    model = {"urdf": "panda", "sweep": False} | {name: value for name, value in parameters.items() if name in SETTINGS}
    actions = [
        *only_this_machine(),
        node("simulator_node", arguments, model),
        node("guard_node", arguments, parameters),
    ]
    if switch(arguments, "rviz") and is_panda:
        description = {"robot_description": bundled_urdf("panda").read_text(encoding="utf-8")}
        actions.append(node("robot_state_publisher", arguments, description, package="robot_state_publisher"))
    return actions + rviz(arguments, "capability_guard")


def generate_launch_description():
    """Return the launch description."""
    return described(ARGUMENTS, _actions)
