"""Real arms' URDFs, from the example-robot-data package."""

import sysconfig
from pathlib import Path

import pytest


def example_urdf(name):
    roots = [Path(sysconfig.get_path("purelib"), "cmeel.prefix"), *Path("/opt/ros").glob("*")]
    found = [path for root in roots if (path := root / "share/example-robot-data/robots" / name).is_file()]
    return found[0] if found else pytest.skip("example-robot-data is not installed")


ARMS = {
    "panda_description/urdf/panda.urdf": "panda_hand_tcp",
    "ur_description/urdf/ur3_robot.urdf": "tool0",
    "ur_description/urdf/ur10_robot.urdf": "tool0",
    "kinova_description/robots/kinova.urdf": "j2s6s200_end_effector",
    "xarm_description/urdf/xarm7.urdf": "link_eef",
    "z1_description/urdf/z1.urdf": "link06",
    "so_arm_description/urdf/so101.urdf": "gripper_link",
    "talos_data/robots/talos_left_arm.urdf": "arm_left_7_link",
    "baxter_description/urdf/baxter.urdf": "left_gripper",
    "pr2_description/urdf/pr2.urdf": "r_wrist_roll_link",
}
