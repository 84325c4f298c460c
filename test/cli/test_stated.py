"""Whatever a user's files state is used, or named as left out; and ordinary files are taken as they are."""

import json
import re
import shutil

import numpy as np
import pytest
import yaml
from checks import CASES, chain

import capability_monitor as cm


@pytest.fixture
def run(command, tmp_path, monkeypatch):
    """Run a line among the sample files. Gives the exit code, and the facts or else the error."""
    shutil.copytree(CASES, tmp_path, dirs_exist_ok=True)
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)

    def run(line):
        code, facts, error = command(*line.split(), "--json")
        return code, facts or error

    return run


def plan(path, names, positions, time):
    points = [
        {"positions": list(q), "velocities": [0] * len(q), "time_from_start": k * time} for k, q in enumerate(positions)
    ]
    path.write_text(json.dumps({"joint_names": names, "points": points}))


def test_an_fr3_without_its_tags_has_the_makers_falling_limits(run, tmp_path):
    whole = cm.bundled_urdf("fr3").read_text()
    bare, count = re.subn("<position_based_velocity_limits[^>]*>", "", whole)
    (tmp_path / "bare.urdf").write_text(bare)
    (tmp_path / "whole.urdf").write_text(whole)
    radii = [run(f"check {name}.urdf --set franka.arm=auto")[1]["radii"] for name in ("bare", "whole")]
    assert (count, radii[0]) == (7, pytest.approx(radii[1]))


def test_a_franka_without_inertials_gets_ours_only_if_the_geometry_agrees(run, tmp_path, panda):
    bare = re.sub("<inertial>.*?</inertial>", "", panda.urdf, flags=re.S)
    for name, text in {"whole": panda.urdf, "bare": bare, "other": bare.replace("0.333", "0.4")}.items():
        (tmp_path / f"{name}.urdf").write_text(text)
    whole, bare, other = (run(f"check {name}.urdf --set franka.arm=auto")[1] for name in ("whole", "bare", "other"))
    assert bare["radii"] == pytest.approx(whole["radii"])
    assert "whose inertials are used" in bare["notes"][0]
    assert (other["radii"]["force"], "placed otherwise" in other["notes"][0]) == (0, True)


def test_urdf_tags_count_or_are_named(run, tmp_path):
    plain, damped = (run(f"check {name}.urdf")[1] for name in ("plain", "damped"))
    assert damped["radii"]["force"] < 0.9 * plain["radii"]["force"]
    control = (
        '<ros2_control><joint name="j1"><command_interface name="velocity"><param name="max">0.1</param>'
        "</command_interface></joint></ros2_control>"
    )
    (tmp_path / "arm.urdf").write_text(
        chain(['revolute <safety_controller k_velocity="1"/>', "revolute"], extra=control)
    )
    assert run("check arm.urdf")[1]["left_out"] == [
        "in the URDF, <safety_controller> of j0",
        "in the URDF, the limits in <ros2_control> of j1",
    ]


def test_every_key_of_a_moveit_file_counts_or_is_named(run, tmp_path):
    assert run("check panda --set joint_limits=strict_limits.yaml")[1]["limits"]["position"][0] == [-0.5, 2.8973]
    entries = {"panda_joint1": {"max_effort": 50, "max_deceleration": -1}, "elsewhere": {"max_velocity": 1}}
    (tmp_path / "more.yaml").write_text(
        yaml.safe_dump({"joint_limits": entries, "default_velocity_scaling_factor": 0.1})
    )
    facts = run("check panda --set joint_limits=more.yaml")[1]
    assert facts["limits"]["torque"][0] == [-50, 50]
    assert all(word in str(facts["left_out"]) for word in ("max_deceleration", "elsewhere", "scaling_factor"))


@pytest.mark.parametrize(
    ("line", "quantity", "value", "limit"),
    [
        ("cubic_move.yaml --robot panda --set joint_limits=strict_limits.yaml", "acceleration", 6, 2),
        ("cubic_move.yaml --robot panda --set joint_limits=jerk_limits.yaml", "jerk", 12, 5),
        ("cubic_move.yaml --robot panda --set torque_rate_limit=2", "torque rate", None, 2),
        ("two_messages.yaml", None, None, None),
    ],
)
def test_certify_holds_a_plan_against_what_the_user_gave(run, line, quantity, value, limit):
    code, facts = run(f"certify {line}")
    found = facts["violation"]
    assert (code, facts["trajectories"][0]["certified"]) == (1, quantity is None)
    assert quantity is None or (found["quantity"], abs(found["limit"])) == (quantity, limit)
    assert value is None or abs(found["value"]) == pytest.approx(value, rel=0.01)


def test_a_mimic_joints_own_limit_counts_and_a_multiplier_of_0_locks_it(run, tmp_path):
    urdf = chain(["revolute", 'revolute <mimic joint="j0" multiplier="2"/>'])
    (tmp_path / "arm.urdf").write_text('lower="-1" upper="1"'.join(urdf.rsplit('lower="-2.8" upper="2.8"', 2)))
    plan(tmp_path / "plan.json", ["j0"], [[0], [1.5]], 5)
    found = run("certify plan.json --robot arm.urdf")[1]["violation"]
    assert (found["quantity"], found["joint"], found["limit"]) == ("position", "j1", 1)
    still = cm.Robot(urdf.replace('multiplier="2"', 'multiplier="0" offset="0.4"'))
    assert np.allclose(still.tip_pose([1]), cm.Robot(chain(["revolute"] * 2)).tip_pose([1, 0.4]))


def test_a_replay_that_compared_nothing_does_not_pass(run):
    code, facts = run("replay jumps_30hz.csv --max-missed 0")
    assert (code, facts["checked"]) == (1, 0)
    assert "no prediction could be checked" in facts["failures"][0]


def test_reasons_are_true(run):
    assert "fr3_joint6" in run("check fr3 --pose 0 -0.785 0 -2.356 0 0.2 0.785")[1]["outside_limits"][0]
    reason = run("check fast.urdf --pose 0.2 -0.4 1.2")[1]["empty"]["force"]
    assert ("acceleration limit" in reason, "carry" in reason) == (True, False)


def test_check_names_the_costliest_error(run):
    assert run("check panda --set uncertainty.payload=3")[1]["costliest_errors"]["force"][0] == "payload"


@pytest.mark.parametrize(
    "line",
    ["stamps_epoch.csv", "single.yaml", "lift_from_zero.yaml --robot lift.urdf --set acceleration_limit=5"],
)
def test_plans_that_planners_emit_are_certified(run, line):
    code, facts = run(f"certify {line}")
    assert (code, facts["certified"]) == (0, True)


def test_resting_on_ending_on_and_cruising_at_a_limit_is_certified(run, tmp_path):
    rows = [(0, 0, 0), (1, 0, 0), (1.2, 0.03, 0.3), (2.2, 0.33, 0.3), (2.2 + 7 / 15, 0.4, 0), (4, 0.4, 0)]
    lines = ["time,lift/position,lift/velocity,turn/position,turn/velocity", *(f"{t},{q},{v},0,0" for t, q, v in rows)]
    (tmp_path / "plan.csv").write_text("\n".join(lines))
    assert run("certify plan.csv --robot lift.urdf --set acceleration_limit=5")[0] == 0


def test_a_missing_position_is_placed(run, tmp_path):
    (tmp_path / "plan.csv").write_text("time,lift/position,turn/position\n0,0,0\n1,0.1,\n")
    assert "Waypoint 2 has no position for joint 2" in run("certify plan.csv --robot lift.urdf")[1]


def test_plans_that_the_controller_would_misread(run):
    code, error = run("certify acc_no_vel.yaml")
    assert (code, "accelerations and no velocities" in error) == (2, True)
    code, facts = run("certify lift_wrap.yaml --robot lift.urdf")
    assert (code, facts["slow_down"]) == (1, None)
    assert ["unwrap" in facts["warnings"][0], "last velocity" in facts["warnings"][1]] == [True, True]


@pytest.mark.parametrize(
    ("name", "tip"),
    [("sample_description/urdf/arm.urdf.xacro", None), ("needs_argument.urdf.xacro", None), ("gripper.urdf", "tool")],
)
def test_vendors_files_load_unaided(run, name, tip):
    code, facts = run(f"check {name}")
    assert (code, facts["joints"], facts["tip"]) == (0, ["pan", "lift", "bend"], tip or facts["tip"])


def test_a_missing_argument_or_package_is_named_with_its_remedy(run, tmp_path):
    text = (tmp_path / "needs_argument.urdf.xacro").read_text()
    (tmp_path / "arm.xacro").write_text(text.replace('velocity="2"', 'velocity="$(arg speed)"'))
    assert re.search("speed.*xacro_args|xacro_args.*speed", run("check arm.xacro")[1])
    assert run("check arm.xacro --set xacro_args=speed:=2")[0] == 0
    text = (tmp_path / "sample_description/urdf/arm.urdf.xacro").read_text()
    (tmp_path / "other.xacro").write_text(text.replace("find sample_description", "find nowhere"))
    assert re.search("nowhere.*package_path", run("check other.xacro")[1])


@pytest.mark.parametrize("name", ["plotjuggler_ros2.csv", "numbered_rtde.csv"])
def test_recordings_of_other_tools_replay(run, name):
    code, facts = run(f"replay {name} --robot plain.urdf")
    assert (code, facts["misses"], facts["checked"] > 0) == (0, 0, True)


@pytest.mark.parametrize("kind", ["ros1", "ros2"])
def test_every_trajectory_of_a_bag_is_judged(run, tmp_path, kind):
    pytest.importorskip("rosbags")
    from rosbags import rosbag1, rosbag2
    from rosbags.typesys import Stores, get_typestore

    store, name = (
        get_typestore(Stores.ROS1_NOETIC if kind == "ros1" else Stores.LATEST),
        "trajectory_msgs/msg/JointTrajectory",
    )
    types, path, none = store.types, tmp_path / ("plans.bag" if kind == "ros1" else "plans"), np.zeros(0)
    header = types["std_msgs/msg/Header"](*[0] * (kind == "ros1"), types["builtin_interfaces/msg/Time"](0, 0), "")
    with rosbag1.Writer(path) if kind == "ros1" else rosbag2.Writer(path, version=9) as writer:
        connection = writer.add_connection("/arm/joint_trajectory", name, typestore=store)
        for k, dump in enumerate(filter(None, yaml.safe_load_all((CASES / "two_messages.yaml").read_text()))):
            points = [
                types[f"{name}Point"](
                    *(np.array(point[key]) for key in ("positions", "velocities")),
                    none,
                    none,
                    types["builtin_interfaces/msg/Duration"](**point["time_from_start"]),
                )
                for point in dump["points"]
            ]
            serialize = store.serialize_ros1 if kind == "ros1" else store.serialize_cdr
            writer.write(connection, k + 1, serialize(types[name](header, dump["joint_names"], points), name))
    assert [each["certified"] for each in run(f"certify {path}")[1]["trajectories"]] == [True, False]


def test_trajectories_inside_goals_and_moveit_messages_are_judged(run, tmp_path):
    good, bad = filter(None, yaml.safe_load_all((CASES / "two_messages.yaml").read_text()))
    display = {"trajectory": [{"joint_trajectory": each} for each in (bad, good)]}
    (tmp_path / "dump.yaml").write_text(yaml.safe_dump_all([{"goal": {"trajectory": good}}, display, {"data": 1}]))
    code, facts = run("certify dump.yaml")
    assert (code, [each["certified"] for each in facts["trajectories"]]) == (1, [True, False, True])
    assert facts["left_out"] == ["message 3, which holds no JointTrajectory"]


def test_the_compiler_is_announced_only_when_it_works(command):
    command("certify", CASES / "single.yaml")
    assert "ompiling" not in command("certify", CASES / "single.yaml")[2]
