"""The watch notices a contact, a load, a rival publisher, and joints off the chain."""

import numpy as np
import pinocchio as pin
import pytest
from checks import CASES, TOLERANCE, chain, joint, link, worst_violation
from oracle import START, Oracle

import capability_monitor as cm
from capability_monitor.formats.assembly import watch_from
from capability_monitor.formats.settings import checked_settings

MISSED = cm.Status.PREDICTION_MISSED


def readings(robot, messages, **settings):
    """Return a reading for each message, which maps joints to a position and a velocity. They come every 5 ms."""
    watch, found = watch_from(checked_settings(settings), robot), []
    for k, message in enumerate(messages):
        time = 1 + 0.005 * k
        watch.intake.add(time, list(message), *zip(*message.values(), strict=True), [], time, time)
        found.append(watch.step(time, time))
    return found


@pytest.mark.parametrize("seed", range(3))
def test_in_mujoco_a_push_and_a_load_are_flagged_within_100_ms_and_an_honest_run_is_not(seed):
    pytest.importorskip("mujoco")
    from disturbed import first_flag

    assert first_flag(seed) is None
    assert first_flag(seed, push=30, **{"uncertainty.force": 30}) is None
    for disturbance in ({"push": 30}, {"load": 2}):
        delay, why = first_flag(seed, **disturbance)
        assert 0 <= delay <= 0.1
        assert "panda_joint" in why


@pytest.mark.parametrize(
    ("kind", "size", "words"), [("push", 30, "contact"), ("load", 2, "load"), ("friction", 2, "friction")]
)
def test_the_cause_is_named(kind, size, words):
    pytest.importorskip("mujoco")
    from disturbed import first_flag

    assert f"looks like {'a ' * (kind != 'friction')}{words}" in first_flag(1, **{kind: size})[1]


def test_a_second_publisher_is_named(panda):
    messages = [dict(zip(panda.joint_names, zip(START + k % 2 + 1e-6 * k, 7 * [0]), strict=True)) for k in range(20)]  # noqa: B905
    last = readings(panda, messages)[-1]
    assert last.status & MISSED
    assert "two publishers" in last.doubts[0]


def test_an_arm_that_leaves_the_assumed_envelope_is_reported():
    robot = cm.Robot(chain(["revolute"]), acceleration_limit="auto")
    for share, is_missed in ((0.9, False), (3, True)):
        push, times = share * robot.limits.acceleration.upper[0], 0.005 * np.arange(10)
        last = readings(robot, [{"j0": (push * t**2 / 2, push * t)} for t in times])[-1]
        assert last.status & cm.Status.ASSUMED_ACCELERATION
        assert ("assumed acceleration limit" in str(last.doubts)) == bool(last.status & MISSED) == is_missed


def test_a_joint_above_the_base_counts_where_it_is_reported(random):
    robot = cm.Robot.from_urdf(CASES / "waist.urdf", base="chest", acceleration_limit=5)
    oracle = Oracle(robot.urdf, robot.tip, robot.joint_names, acceleration=5, locked={"waist": 1.3})
    oracle.base_axes = pin.exp3(np.array([0, 1.3, 0]))
    state = {"waist": (1.3, 0), "pan": (0.9, 0), "lift": (-0.4, 0), "bend": (1.2, 0)}
    result = readings(robot, [state])[0].result
    assert result.force.ball_radius > 5
    assert worst_violation(oracle, result, oracle.torque, random) < TOLERANCE
    assert "moves the base" in readings(robot, [state | {"waist": (1.3, 0.5)}])[0].doubts[0]


def test_a_joint_below_the_chain_counts_where_it_is_reported(random):
    boom = joint("boom", "l3", "weight", axis="0 1 0") + link("weight", 8, "0.6 0 0")
    robot = cm.Robot(chain(["revolute"] * 3, extra=boom), "tip", acceleration_limit=5)
    states = [{"boom": (angle, 0), "j0": (1e-6 * angle, 0), "j1": (0.5, 0), "j2": (1, 0)} for angle in (2, 2.01, 1)]
    for state, reading in zip(states, readings(robot, states), strict=True):  # the last two come before a rebuild
        oracle = Oracle(robot.urdf, "tip", robot.joint_names, acceleration=5, locked={"boom": state["boom"][0]})
        assert worst_violation(oracle, reading.result, oracle.torque, random) < TOLERANCE
        assert state["boom"][0] == 1 or reading.result.force.ball_radius > 5
