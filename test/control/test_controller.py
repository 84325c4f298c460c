"""The controller: its QP, and a short version of the closed-loop benchmark."""

import numpy as np
import pytest
from oracle import START

import capability_monitor as cm

pytest.importorskip("daqp")


@pytest.mark.sweep
def test_the_constraints_keep_a_mujoco_arm_safe_and_constant_limits_do_not():
    pytest.importorskip("mujoco")
    from closed_loop import run

    assert [run(seed)[0] for seed in (0, 1, 35, 44, 50)] == [set()] * 5  # the last three need each kind of braking
    assert "torque" in run(0, "constant")[0] | run(1, "constant")[0]


def test_it_gives_the_nearest_acceleration_in_the_set(panda, panda_oracle):
    box, rest = cm.Polytope(np.vstack([np.eye(7), -np.eye(7)]), np.full(14, 2.0)), np.zeros(7)
    wanted = np.array([5, 1, -5, 0, 0.5, 0, 0])
    command = cm.Controller(panda).step(
        START, rest, cm.Constraints(box, 0, 1), now=0.5, period=0.1, joint_acceleration=wanted
    )
    _, _, M, h = panda_oracle.terms(START, rest)
    assert np.allclose(command.acceleration, wanted.clip(-2, 2))
    assert np.allclose(command.torque, M @ wanted.clip(-2, 2) + h)
    short = cm.Controller(panda).step(
        START, rest, cm.Constraints(box, 0, 1), now=0.5, period=1e-4, joint_acceleration=wanted
    )
    assert 0.09 < np.abs(short.torque - h).max() <= 0.1


@pytest.mark.parametrize(
    "constraints",
    [
        None,
        cm.Constraints(cm.Polytope.empty(7), 0, 9),
        cm.Constraints(cm.Polytope(np.eye(7), np.ones(7)), 0, 0.02),
        cm.Constraints(cm.Polytope(-np.eye(7), np.full(7, -14)), 0, 9),
    ],
    ids=["missing", "empty", "expired", "only faster"],
)
def test_it_brakes_without_usable_constraints(panda, constraints):
    command = cm.Controller(panda).step(
        START, np.ones(7), constraints, now=1, period=0.1, joint_acceleration=np.ones(7)
    )
    assert command.is_braking
    assert (command.acceleration < -5).all()
    assert cm.Interval.around(panda.limits.acceleration, 1e-6).contains(command.acceleration)
