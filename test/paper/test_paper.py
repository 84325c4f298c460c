"""The paper's numbers, to four decimals."""

from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest
from checks import TOLERANCE, worst_violation
from oracle import Oracle

import capability_monitor as cm
from capability_monitor.paper import planar_arm as arm
from capability_monitor.paper.results import HORIZON_EXAMPLE, example_sets, monitored, numbers

NUMBERS = numbers()


@pytest.fixture
def oracle():
    oracle = Oracle(
        cm.bundled_urdf("planar").read_text(), "tip", ["joint1", "joint2", "joint3"], (0, 1), [7.5, 12.5, 20], 1000
    )
    oracle.model.gravity = pin.Motion(np.array([0, -9.81, 0, 0, 0, 0]))
    return oracle


@pytest.mark.parametrize(
    "number", [each for each in NUMBERS if each.example != HORIZON_EXAMPLE], ids=lambda each: " ".join(each[:2])
)
def test_each_number_reproduces(number):
    assert round(number.ours, 4) == number.paper


def test_the_closed_forms_agree_with_pinocchio(oracle, random):
    for q, dq in random.normal(size=(5, 2, 3)):
        (J, drift, M, h), at, speed = oracle.terms(q, dq), cm.Interval(q), cm.Interval(dq)
        for bound, value in (
            (arm.jacobian(at), J),
            (arm.jacobian_rate(at, speed) @ dq, drift),
            (arm.mass(at), M),
            (arm.bias(at, speed), h),
        ):
            assert bound.contains(value)
            assert bound.rad.max() < 0.05


def test_the_horizon_example_is_sound_over_its_box(oracle, random):
    """It does not give the printed radii; these are what its text gives."""
    assert [round(each.ours, 4) for each in NUMBERS if each.example == HORIZON_EXAMPLE] == [1.6067, 2.2203]
    position, velocity, _, _ = arm.horizon_system()
    vertices = example_sets()[HORIZON_EXAMPLE].vertices
    oracle.acceleration = oracle.acceleration * np.inf
    for _ in range(200):
        q, dq = (np.where(random.random(3) < 0.5, side.lower, side.upper) for side in (position, velocity))
        window = oracle.window(arm.TORQUE.mid, arm.HORIZON)
        assert oracle.violation("joint_acceleration", vertices, q, dq, window) < 0


def test_the_monitor_is_sound_on_the_arm_and_gives_more(oracle, random):
    result = monitored()
    assert worst_violation(oracle, result, oracle.window(arm.TORQUE.mid, arm.HORIZON), random, states=10) < TOLERANCE
    assert result.velocity.ball_radius > 0.6657
    assert result.joint_acceleration.ball_radius > 3.2315


@pytest.mark.sweep
def test_the_command_prints_and_draws(command):
    image = pytest.importorskip("matplotlib.image")
    code, facts, _ = command("paper", "--json")
    assert (code, len(facts["numbers"]), len(facts["figures"])) == (0, 34, 5)
    assert all(image.imread(Path(path)).std() > 0.05 for path in facts["figures"])
