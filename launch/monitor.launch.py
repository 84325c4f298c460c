"""Starts the monitor beside the driver of any arm."""

from capability_monitor.ros.launching import COMMON_ARGUMENTS, DRIVER_ARGUMENTS, described, node, parameters_of, rviz

ARGUMENTS = {
    "urdf": ("", "A URDF or xacro file. If empty, the description's topic."),
    "tip": ("", "The link that the Cartesian sets describe. If empty, the only arm's end."),
    "base": ("", "The link whose axes they are given in. If empty, the root."),
    "topic": ("joint_states", "The joint states."),
    **DRIVER_ARGUMENTS,
    **COMMON_ARGUMENTS,
}


def _actions(arguments):
    parameters = parameters_of(arguments, {})
    return [node("monitor_node", arguments, parameters), *rviz(arguments)]


def generate_launch_description():
    """Return the launch description."""
    return described(ARGUMENTS, _actions)
