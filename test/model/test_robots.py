"""The arms that users bring: each kind of joint, tree and limit, against the oracle."""

import warnings

import numpy as np
import pinocchio as pin
import pytest
from arms import ARMS, example_urdf
from checks import TOLERANCE, chain, check_states, joint, link, worst_violation
from oracle import SETS, START, Oracle

import capability_monitor as cm
from capability_monitor.formats.assembly import monitor_from, robot_from
from capability_monitor.formats.parameter_files import read_parameters
from capability_monitor.formats.settings import checked_settings
from capability_monitor.model.bundled import preset_path


def assert_sound(robot, oracle, backend, random, horizon=0.01, **options):
    filled = check_states(
        cm.Monitor(robot, horizon, backend=backend, **options), oracle, 20 if backend == "compiled" else 5, random
    )
    assert filled[[0, 1, 3]].min() > 0
    return filled


@pytest.mark.filterwarnings("ignore::capability_monitor.ModelWarning")
@pytest.mark.parametrize("path", ARMS)
def test_real_arms(path, backend, random):
    robot = cm.Robot.from_urdf(example_urdf(path), ARMS[path], acceleration_limit=8, torque_rate_limit=2000)
    assert (
        assert_sound(
            robot, Oracle(robot.urdf, robot.tip, robot.joint_names, acceleration=8, rate=2000), backend, random
        )[2]
        > 0
    )


@pytest.mark.parametrize(
    "kinds",
    [
        ["prismatic"] * 3,
        ["prismatic", "revolute", "continuous", "prismatic", "revolute"],
        ["revolute"],
        ["continuous"] * 2,
        ["revolute"] * 12,
    ],
    ids=["gantry", "mixed", "one", "two", "twelve"],
)
def test_any_joints_on_any_axis(kinds, backend, random):
    robot = cm.Robot(chain(kinds), acceleration_limit=10)
    assert_sound(robot, Oracle(robot.urdf, "tip", robot.joint_names, acceleration=10), backend, random)


def test_a_chain_inside_a_tree(backend, random):
    urdf = chain(["revolute"] * 6, extra=joint("side", "l3", "weight") + link("weight", 5, "0.4 0 0"))
    locked = {"j0": 0.7, "j3": -0.4, "side": 1.2}
    robot = cm.Robot(urdf, "tip", base="l1", locked=locked, acceleration_limit=10)
    oracle = Oracle(urdf, "tip", ["j1", "j2", "j4", "j5"], acceleration=10, locked=locked)
    data = oracle.model.createData()
    pin.framesForwardKinematics(oracle.model, data, oracle.offset)
    oracle.base_axes = data.oMf[oracle.model.getFrameId("l1")].rotation
    assert robot.joint_names == ["j1", "j2", "j4", "j5"]
    assert assert_sound(robot, oracle, backend, random)[2] > 0


def test_mimic_joints(backend, random):
    urdf = chain(
        ["revolute", "revolute", 'revolute <mimic joint="j1" multiplier="-0.5" offset="0.3"/>', "revolute", "revolute"]
    )
    robot = cm.Robot(urdf.replace('"fixed">', '"fixed"><mimic joint="j0"/>'), acceleration_limit=10)
    oracle = Oracle(urdf, "tip", ["j0", "j1", "j3", "j4"], acceleration=10, followers={"j2": ("j1", -0.5, 0.3)})
    assert robot.joint_names == ["j0", "j1", "j3", "j4"]
    assert assert_sound(robot, oracle, backend, random)[2] > 0


def test_known_loads_tools_rotors_and_gravity(panda, panda_oracle, backend, random):
    offset, center, inertia = np.array([0.02, 0, 0.1]), np.array([0.05, 0, 0.03]), [0.02, 0.03, 0.04]
    options = {
        "tool_offset": offset,
        "rotor_inertia": 0.2,
        "gravity": [9.81, 0, 0],
        "acceleration_limit": panda.limits.acceleration,
    }
    robot = cm.Robot(panda.urdf, panda.tip, torque_rate_limit=1000, **options).with_payload(
        cm.Payload(1.5, center, inertia)
    )
    model, tip = panda_oracle.model, panda_oracle.model.frames[panda_oracle.tip]
    tip.placement = tip.placement * pin.SE3(np.eye(3), offset)
    model.inertias[tip.parentJoint] += tip.placement.act(pin.Inertia(1.5, center, np.diag(inertia)))
    model.gravity, panda_oracle.rotors = pin.Motion(np.array([9.81, 0, 0, 0, 0, 0])), np.full(7, 0.2)
    assert_sound(robot, panda_oracle, backend, random)
    exact = panda_oracle.exact_radius("force", START, np.zeros(7), None)
    assert cm.Monitor(robot, 0, backend=backend).evaluate(START, np.zeros(7)).force.ball_radius == pytest.approx(
        exact, rel=1e-5
    )


def test_asymmetric_limits_override_the_urdf(backend, random):
    ends = {"velocity": [-0.5, 3], "acceleration": [-2, 9], "torque": [-60, 150]}
    robot = cm.Robot(chain(["revolute"] * 4), **{f"{kind}_limit": cm.Interval(*pair) for kind, pair in ends.items()})
    oracle = Oracle(robot.urdf, "tip", robot.joint_names)
    oracle.speed, oracle.acceleration, oracle.torque = (np.outer(pair, np.ones(4)) for pair in ends.values())
    assert_sound(robot, oracle, backend, random)


def test_the_fr3_slows_toward_its_limits(backend, random):
    robot = cm.Robot.from_urdf(cm.bundled_urdf("fr3"), "fr3_hand_tcp", acceleration_limit=10)
    oracle, monitor = Oracle(robot.urdf, robot.tip, robot.joint_names), cm.Monitor(robot, backend=backend)
    near = np.array([0, -0.785, 0, -2.95, 0, 1.571, 0.785])
    result = monitor.evaluate(near, -0.3 * np.eye(7)[3])
    oracle.speed[0, 3] = 0.3 - np.sqrt(8 * (result.box.position.lower[3] + 3.0481))  # Franka's formula, at its worst
    assert worst_violation(oracle, result, oracle.torque, random, ["velocity"]) < TOLERANCE
    oracle.speed[0, 3] *= 0.9
    assert worst_violation(oracle, result, oracle.torque, random, ["velocity"]) > 1e-3


def test_no_acceleration_limit(panda, backend, random):
    robot = cm.Robot(panda.urdf, panda.tip)
    assert_sound(robot, Oracle(panda.urdf, panda.tip, panda.joint_names), backend, random)


def test_without_inertials_velocity_still_works(backend):
    result = cm.Monitor(cm.Robot(chain(["revolute"] * 4, mass=None)), backend=backend).evaluate(np.ones(4), np.zeros(4))
    assert result.velocity.ball_radius > 0.01
    assert all(getattr(result, name).is_empty and "inertial" in result.reasons[name] for name in SETS[1:])


def test_a_negative_inertia_warns_and_works(backend):
    with pytest.warns(cm.ModelWarning, match="impossible"):
        robot = cm.Robot(chain(["revolute"] * 4).replace('izz="0.025"', 'izz="-0.001"'), torque_limit=1e308)
    assert cm.Monitor(robot, backend=backend).evaluate(np.ones(4), np.zeros(4)).force.ball_radius > 1e6


def test_an_impossible_inertia_warns_and_stays_sound(backend, random):
    urdf = chain(["revolute"] * 4).replace('izz="0.025"', 'izz="0.9"')
    with pytest.warns(cm.ModelWarning, match="impossible"):
        robot = cm.Robot(urdf, acceleration_limit=10)
    assert_sound(robot, Oracle(urdf, "tip", robot.joint_names, acceleration=10), backend, random, horizon=0.05)


def test_a_planar_arm_has_flat_and_unbounded_sets(backend):
    result = cm.Monitor(cm.Robot.from_urdf(cm.bundled_urdf("planar"), acceleration_limit=9), backend=backend).evaluate(
        [0, -1.5, 1], np.zeros(3)
    )
    assert np.ptp(result.velocity.vertices, axis=0).round(1).astype(bool).tolist() == [True, True, False]
    assert result.force.contains([0, 0, 1e9])


def test_missing_or_zero_limits_are_named():
    urdf = chain(["continuous"] * 2).replace('velocity="2" effort="400"', 'velocity="0" effort="0"')
    with pytest.raises(cm.InputError, match="j0, j1; set velocity_limit"):
        cm.Monitor(cm.Robot(urdf), backend="pinocchio")
    result = cm.Monitor(cm.Robot(urdf, velocity_limit=1), backend="pinocchio").evaluate([0, 9], [0, 0])
    assert "torque_limit" in result.reasons["force"]


def test_tips_and_lengths_are_checked(panda):
    assert cm.Robot(panda.urdf).tip == "panda_hand_tcp"
    with pytest.raises(cm.InputError, match=r"left_\w+.*right_|right_\w+.*left_"):
        cm.Robot.from_urdf(example_urdf("baxter_description/urdf/baxter.urdf"))
    with pytest.raises(cm.SizeLimitError, match="limit is 12"):
        cm.Robot(chain(["revolute"] * 13))


def ends(*names, parent="l6", kind="fixed"):
    return "".join(joint(f"to_{name}", parent, name, kind) + link(name, None) for name in names)


@pytest.mark.parametrize(
    ("extra", "tip"),
    [
        (ends("flange", "tool0") + ends("base", parent="l0"), "tool0"),
        (ends("camera_link", "ee_link") + ends("camera_optical", parent="camera_link"), "ee_link"),
        (ends("left_finger", "right_finger", kind="prismatic") + ends("gripper_tcp"), "gripper_tcp"),
        (ends("moving_jaw", kind="revolute") + ends("head", parent="l0", kind="revolute"), "tip"),
    ],
    ids=["frames", "camera", "fingers", "one jaw and a head"],
)
def test_the_tip_is_chosen_as_a_person_would(extra, tip):
    robot = cm.Robot(chain(["revolute"] * 6, extra=extra))
    assert (robot.tip, len(robot.joint_names), tip in robot.notes[0]) == (tip, 6, True)


@pytest.mark.parametrize("preset", ["panda", "panda_no_hand", "fer", "fer_no_hand", "fr3", "fr3_no_hand", "ur"])
def test_presets_give_every_set(preset):
    arm = preset.removesuffix("_no_hand")
    path = (
        example_urdf("ur_description/urdf/ur5_robot.urdf")
        if arm == "ur"
        else cm.bundled_urdf("fr3" if arm == "fr3" else "panda")
    )
    settings = checked_settings({**read_parameters(preset_path(preset)), "backend": "pinocchio", "horizon": 0.005})
    robot = robot_from(settings, path.read_text().replace("panda_", f"{arm}_"))
    result = monitor_from(settings, robot).evaluate(START[: len(robot.joint_names)], np.zeros(len(robot.joint_names)))
    assert result.force.ball_radius > 20
    assert not result.joint_acceleration.is_empty


def test_a_moveit_file_wins_over_a_recognised_frankas_limits(panda, tmp_path):
    (tmp_path / "limits.yaml").write_text("joint_limits: {panda_joint1: {max_acceleration: 3}}")
    settings = checked_settings({"franka.arm": "auto", "joint_limits": str(tmp_path / "limits.yaml")})
    assert robot_from(settings, panda.urdf).limits.acceleration.upper.tolist() == [3, 7.5, 10, 12.5, 15, 20, 20]


@pytest.mark.parametrize(
    ("model", "name", "hand", "tip", "limit"),
    [
        ("panda", "fer", "auto", "fer_hand_tcp", 7.5),
        ("panda", "panda", "without", "panda_link8", 7.5),
        ("fr3", "left_fr3v2", "auto", "left_fr3v2_hand_tcp", 10),
    ],
)
def test_a_franka_is_recognised(model, name, hand, tip, limit):
    urdf = cm.bundled_urdf(model).read_text().replace(f"{model}_", f"{name}_")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        robot = robot_from(checked_settings({"franka.arm": "auto", "franka.hand": hand}), urdf)
    assert (robot.tip, robot.limits.acceleration.upper[1], robot.limits.torque_rate.upper[0]) == (tip, limit, 1000)
    with pytest.raises(cm.InputError, match=name):
        robot_from(checked_settings({"franka.arm": "other"}), urdf)
