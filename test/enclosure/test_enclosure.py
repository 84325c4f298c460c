"""The corner values, the margins, and the public bounds on the model."""

import numpy as np
import pinocchio as pin
import pytest
from checks import chain, joint, link
from oracle import START, Oracle, corner_state, inner_state

import capability_monitor as cm
from capability_monitor.enclosure.corners import Corners, by_corner
from capability_monitor.enclosure.encloser import Encloser
from capability_monitor.model.robot import mechanism_of

MIXED = ["revolute", "prismatic", "continuous", "prismatic", "revolute"]
BRANCH = joint("side", "l1", "weight", extra='<mimic joint="j1" multiplier="-1.5" offset="0.2"/>') + link("weight", 3)


@pytest.mark.parametrize(
    "urdf",
    [None, chain(["prismatic"]), chain(MIXED), chain(["revolute"] * 11), chain(MIXED, extra=BRANCH)],
    ids=["panda", "one", "mixed", "long", "branch"],
)
def test_back_ends_agree_on_the_corner_values(panda, urdf, random):
    robot = panda if urdf is None else cm.Robot(urdf, "tip", rotor_inertia=0.1, gravity=[1, 2, -9])
    n = len(robot.joint_names)
    pair = [
        Encloser(mechanism_of(robot), cm.Uncertainty(mass=0.1), np.eye(6), name) for name in ("pinocchio", "compiled")
    ]
    for _ in range(3):
        box = random.normal(size=(2, 1, n)) + np.array([[0], [0.3]])
        for encloser in pair:
            encloser.box.ends[:] = box
            encloser.enclose()
        plain, compiled = (
            [
                *(getattr(e.enclosure.corners, name) for name in Corners.parts if name != "momentum"),
                *e.enclosure.bias.ends,
            ]
            for e in pair
        )
        for theirs, ours in zip(plain, compiled, strict=True):
            assert np.abs(by_corner(theirs) - by_corner(ours, len(pair[0].signs))).max() < 1e-9


@pytest.mark.parametrize("width", [0, 0.02, 0.5, 3])
@pytest.mark.parametrize("kinds", [MIXED, ["revolute"] * 2, ["revolute"] * 11], ids=["mixed", "short", "long"])
def test_bounds_hold_every_state(kinds, width, random):
    urdf = chain(kinds, seed=3)
    robot, n = cm.Robot(urdf), len(kinds)
    oracle = Oracle(urdf, "tip", robot.joint_names, rows=range(6))
    for chosen in (np.ones(n), np.eye(n)[-1], np.eye(n)[1]):
        box = cm.StateBox(*(cm.Interval.around(random.normal(size=n), width * chosen) for _ in range(2)))
        bounds = cm.ModelBounds(robot, box, task="full")
        for sample in [corner_state, inner_state] * 20:
            q, dq = sample(box, random)
            (J, drift, M, h), g = oracle.terms(q, dq), oracle.terms(q, 0 * dq)[3]
            J_dot = (oracle.terms(q + 1e-6 * dq, dq)[0] - oracle.terms(q - 1e-6 * dq, dq)[0]) / 2e-6
            for bound, value in ((bounds.J, J), (bounds.drift, drift), (bounds.M, M), (bounds.g, g), (bounds.c, h - g)):
                assert bound.contains(value)
                assert width or bound.rad.max() < 1e-5
            assert cm.Interval.around(bounds.J_dot, 1e-7).contains(J_dot)


def test_operational_space_terms(panda, panda_oracle, random):
    box = cm.StateBox(cm.Interval.around(START, 2e-4), cm.Interval.around(np.full(7, 0.5), 1e-3))
    bounds, wrench = cm.ModelBounds(panda, box), cm.Interval.around([0, 0, 50], 100)
    points = bounds.operational_accelerations(wrench).vertices
    assert len(points) >= 8
    for _ in range(10):
        q, dq = corner_state(box, random)
        (J, drift, M, h), g = panda_oracle.terms(q, dq), panda_oracle.terms(q, 0 * dq)[3]
        mass = np.linalg.inv(J @ np.linalg.solve(M, J.T))
        mu, p = mass @ (J @ np.linalg.solve(M, h - g) - drift), mass @ J @ np.linalg.solve(M, g)
        assert bounds.operational_mass.contains(mass)
        assert bounds.operational_coriolis.contains(mu)
        assert bounds.operational_gravity.contains(p)
        assert wrench.contains(points @ mass + mu + p)
    assert (
        cm.ModelBounds(panda, cm.StateBox(cm.Interval.around(START, 1), START))
        .operational_accelerations(wrench)
        .is_empty
    )


@pytest.mark.parametrize("width", [0, 0.005])
def test_use_cases(panda, panda_oracle, width, random):
    box = cm.StateBox(cm.Interval.around(START + 0.1, width), cm.Interval.around(np.full(7, 0.3), width))
    bounds, unit, whole = cm.ModelBounds(panda, box), cm.Interval.around(np.zeros(3), 1), panda_oracle.torque
    unlimited = Oracle(panda.urdf, panda.tip, panda.joint_names)
    for _ in range(3):
        q, dq = corner_state(box, random)
        J = panda_oracle.terms(q, dq)[0]
        assert panda_oracle.violation("velocity", bounds.tip_velocities().vertices, q, dq, whole) < 1e-7
        assert panda_oracle.violation("acceleration", bounds.tip_accelerations().vertices, q, dq, 100 * whole) < 1e-7
        assert panda_oracle.violation("force", bounds.wrenches(with_bias=True).vertices, q, dq, whole) < 1e-7
        assert panda.limits.torque.contains(bounds.wrenches().vertices @ J * (1 - 1e-9))
        ball = bounds.joint_accelerations().largest_ball()
        assert unlimited.violation("joint_acceleration", ball.center + ball.radius * np.eye(7), q, dq, whole) < 0
        assert unit.contains(J @ (bounds.joint_velocities(unit).cube_radius * random.choice([-1, 1], 7)))
        torques = bounds.joint_torques(unit).vertices
        wrenches = np.linalg.lstsq(J.T, torques.T, rcond=None)[0]
        assert np.allclose(wrenches.T @ J, torques, atol=1e-7)
        assert np.abs(wrenches).max() <= 1 + 1e-7
    if not width:  # the point case is exact
        assert len(torques) == 8
        assert not bounds.joint_velocities(unit).is_bounded
        assert bounds.tip_velocities().ball_radius == pytest.approx(panda_oracle.exact_radius("velocity", q, dq, whole))


def test_the_bundled_panda_is_the_published_one(panda, random):
    from arms import example_urdf

    ours, theirs = (
        Oracle(text, panda.tip, panda.joint_names, rows=range(6))
        for text in (panda.urdf, example_urdf("panda_description/urdf/panda.urdf").read_text())
    )
    q, dq = random.normal(size=(2, 7))
    theirs.model.damping[:] = 0  # that package adds some, which is no part of the published model
    for mine, other in zip(ours.terms(q, dq), theirs.terms(q, dq), strict=True):
        assert np.allclose(mine, other, atol=1e-4)
    data = ours.model.createData()
    pin.framesForwardKinematics(ours.model, data, np.r_[q, 0, 0])
    assert np.allclose(panda.tip_pose(q), data.oMf[ours.tip].homogeneous)


@pytest.mark.parametrize(("task", "offset", "repeats"), [("linear", 0, 4), ("linear", 1e-9, 0), ("x rz", 0, 0)])
def test_only_corners_that_repeat_others_are_skipped(panda, task, offset, repeats):
    robot = cm.Robot(panda.urdf, panda.tip, tool_offset=[offset, 0, 0.1], acceleration_limit=10)
    monitor = cm.Monitor(robot, backend="compiled", task=task)
    monitor.evaluate(np.full(7, -0.5), np.ones(7))
    enclosure = monitor._evaluator.enclosure
    assert enclosure.repeats == repeats
    for values in (enclosure.corners.jacobian, enclosure.drift.value, enclosure.drift.tilt):
        rows = np.moveaxis(values, -1, 1).reshape(16, 8, -1)
        kept = rows[repeats : 16 - repeats].reshape(-1, 1, 1, rows.shape[-1])
        assert np.abs(rows - kept).max(-1).min(0).max() < 1e-13
