"""Starts the monitor beside a Franka's driver, in whichever namespace that is."""

from capability_monitor.formats.parameter_files import read_parameters
from capability_monitor.model.bundled import preset_path
from capability_monitor.ros.launching import (
    COMMON_ARGUMENTS,
    DRIVER_ARGUMENTS,
    described,
    node,
    parameters_of,
    rviz,
    switch,
)

FAST_TOPIC = "franka/joint_states"
ARGUMENTS = {
    "arm_id": (
        "auto",
        "The arm's name, such as panda, fer, fr3 or left_fr3. auto takes the only Franka arm.",
    ),
    "hand": ("auto", "Whether the tip is the hand's centre point, or the flange. auto takes the hand if there is one."),
    "urdf": ("", "A URDF or xacro file, or panda or fr3. If empty, the description's topic."),
    "topic": (FAST_TOPIC, "The driver's 1 kHz topic. Its `joint_states` is a slow copy that outlives it."),
    **DRIVER_ARGUMENTS,
    **COMMON_ARGUMENTS,
}


def _actions(arguments):
    arm = arguments["arm_id"]
    hand = "auto" if arguments["hand"] == "auto" else "with" if switch(arguments, "hand") else "without"
    errors = {name: value for name, value in read_parameters(preset_path("panda")).items() if "uncertainty" in name}
    finds = arguments["topic"] == FAST_TOPIC and not arguments["namespace"]
    parameters = parameters_of(
        arguments, {**errors, "franka.arm": arm, "franka.hand": hand, "franka.find_topics": finds}
    )
    return [node("monitor_node", arguments, parameters), *rviz(arguments)]


def generate_launch_description():
    """Return the launch description."""
    return described(ARGUMENTS, _actions)
