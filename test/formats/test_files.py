"""Files as users save them, and files that must be refused."""

import json
import subprocess
import sys

import numpy as np
import pytest
from checks import CASES, chain

import capability_monitor as cm
from capability_monitor.formats.assembly import robot_from
from capability_monitor.formats.parameter_files import read_parameters
from capability_monitor.formats.settings import checked_settings

SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-le"),
    "Latin-1": lambda text: text.encode("latin-1"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n").encode(),
    "old Mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "blank lines first": lambda text: ("\n\n" + text).encode(),
}
ARM = chain(["revolute"] * 3)


@pytest.mark.parametrize("way", SAVED_AS)
def test_any_way_of_saving_gives_the_same_robot(way, tmp_path):
    urdf, config = tmp_path / "arm.urdf", tmp_path / "arm.yaml"
    urdf.write_bytes(SAVED_AS[way]('<?xml version="1.0" encoding="UTF-8"?>\n' + ARM.replace("j1", "coudé")))
    config.write_bytes(
        SAVED_AS[way](
            "# é\n/**:\n  ros__parameters:\n    rate: 50\n"
            "    acceleration_limit: [1, 1.5, 2e1]\n    torque_limit:\xa0'7'\n"
        )
    )
    settings = checked_settings({**read_parameters(config), "urdf": str(urdf)})
    robot = robot_from(settings)
    assert (robot.joint_names, settings["rate"]) == (["j0", "coudé", "j2"], 50.0)
    assert (robot.limits.acceleration.upper.tolist(), robot.limits.torque.lower.tolist()) == ([1, 1.5, 20], [-7] * 3)
    assert np.array_equal(robot.tip_pose(np.ones(3)), cm.Robot(ARM).tip_pose(np.ones(3)))


def test_xacro_with_arguments_and_includes(tmp_path):
    head = '<robot name="x" xmlns:xacro="http://www.ros.org/wiki/xacro">'
    (tmp_path / "part.xacro").write_text(f'{head}<xacro:property name="twice" value="2"/></robot>')
    start = f'{head}<xacro:arg name="speed" default="1"/><xacro:include filename="part.xacro"/>'
    (tmp_path / "arm.xacro").write_text(
        ARM.replace('<robot name="test">', start).replace('velocity="2"', 'velocity="${twice * $(arg speed)}"')
    )
    assert cm.Robot.from_urdf(tmp_path / "arm.xacro", xacro_args={"speed": "3"}).limits.velocity.upper[0] == 6
    (tmp_path / "part.xacro").unlink()
    with pytest.raises(cm.InputError, match=r"part\.xacro"):
        cm.Robot.from_urdf(tmp_path / "arm.xacro")


def test_moveit_limits_lie_between_the_urdf_and_the_arguments(tmp_path):
    (tmp_path / "limits.yaml").write_text(
        "default_velocity_scaling_factor: 0.1\njoint_limits:\n"
        "  j0: {has_velocity_limits: true, max_velocity: 1, has_acceleration_limits: true, max_acceleration: 4}\n"
        "  j1: {has_velocity_limits: false, max_velocity: 0, has_acceleration_limits: false, max_acceleration: 0}\n"
        "  j2: {has_velocity_limits: true, max_velocity: 1}\n"
    )
    limits = cm.Robot(ARM, joint_limits=tmp_path / "limits.yaml", velocity_limit={"j2": 0.5}).limits
    assert (limits.velocity.upper.tolist(), limits.acceleration.upper.tolist()) == ([1, 2, 0.5], [4, np.inf, np.inf])


@pytest.mark.parametrize(
    ("text", "error", "words"),
    [
        ("", cm.InputError, "not valid XML"),
        ("<sdf/>", cm.InputError, "<robot>"),
        (ARM.replace('parent link="l1"', 'parent link="l9"'), cm.InputError, "l9"),
        (ARM.replace('velocity="2"', 'velocity="2,5"'), cm.InputError, "decimal points"),
        (ARM.replace('mass value="1.0"', 'mass value="nan"'), cm.InputError, "finite"),
        (ARM.replace('child link="tip"', 'child link="l0"'), cm.InputError, "tree|loop"),
        ('<!DOCTYPE r [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><robot name="&b;"/>', cm.SizeLimitError, "entity"),
        ("<robot>" + "<a>" * 100 + "</a>" * 100 + "</robot>", cm.SizeLimitError, "64 levels"),
        ("<robot>" + " " * 2**24 + "</robot>", cm.SizeLimitError, "16 MiB"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_bad_urdfs_are_refused_with_the_cause(text, error, words):
    with pytest.raises(error, match=words):
        cm.Robot(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("uncertainty: {payloda: 1}", "Did you mean 'uncertainty.payload'"),
        ("uncertainty:\n  mass:\n", "has no value"),
        ("horizon: fast", "give a number"),
        ("horizon: [", "not valid YAML"),
        ("sets: [velocty]", "Did you mean 'velocity'"),
        ("a: &a {b: *a}", "repeats itself"),
        ("uncertainty: {mass: 5}", "from 0 to 1"),
    ],
)
def test_bad_parameter_files_are_refused_with_the_cause(text, words, tmp_path):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(cm.InputError, match=words):
        checked_settings(read_parameters(tmp_path / "bad.yaml"))


def test_check_reports_and_writes_a_config_that_works(command, tmp_path):
    (tmp_path / "arm.urdf").write_text(ARM.replace('"tip"', '"yes: #1"'))
    code, facts, _ = command(
        "check", "arm.urdf", "--json", "--write-config", "arm.yaml", "--set", "torque_rate_limit=500"
    )
    assert (code, facts["joints"], facts["tip"]) == (0, ["j0", "j1", "j2"], "yes: #1")
    assert [line.split()[1] for line in facts["missing"]] == ["acceleration_limit"]
    assert "acceleration_limit" in facts["advice"]
    assert facts["radii"]["force"] > 0
    again = command("check", "arm.urdf", "--json", "--config", "arm.yaml")[1]
    assert (again["tip"], again["limits"]["torque_rate"]) == (facts["tip"], facts["limits"]["torque_rate"])
    assert "assumed" in again["notes"][0]
    assert again["radii"]["acceleration"] > facts["radii"]["acceleration"]
    before = (tmp_path / "arm.yaml").read_text()
    assert command("check", "arm.urdf", "--write-config", "arm.yaml")[0] == 2
    assert (tmp_path / "arm.yaml").read_text() == before
    assert "Nothing is missing" in command("check", "arm.urdf", "--config", "arm.yaml")[1]


def test_parameter_files_that_a_release_wrote_open(command):
    stored = CASES.parent / "analysis/stored"
    facts = command("check", "panda", "--config", stored / "parameters_0.1.0.yaml", "--json")[1]
    assert facts["radii"] == command("check", "panda", "--set", "payload.mass=1.2", "--json")[1]["radii"]
    assert (
        command("check", CASES / "plain.urdf", "--config", stored / "starter_0.1.0.yaml", "--json")[1]["tip"] == "tool"
    )


def test_names_stay_text_on_a_terminal(command, tmp_path):
    (tmp_path / "arm.urdf").write_text(ARM.replace("j1", "j\u009b31m"), encoding="utf-8")
    assert r"j\x9b31m" in command("check", "arm.urdf")[1]


def test_the_library_and_the_offline_commands_import_no_ros():
    script = "import sys, json, capability_monitor.cli.main; print(json.dumps(list(sys.modules)))"
    loaded = json.loads(subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout)
    assert not {"rclpy", "std_msgs", "numba", "matplotlib"} & set(loaded)
