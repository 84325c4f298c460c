"""Frames, ellipsoids, two arms, tendons and reach: against pycapacity at one state, and the oracle over a box."""

import itertools

import numpy as np
import pinocchio as pin
import pytest
from checks import TOLERANCE, chain, perturbed
from oracle import PANDA_ACCELERATION, START, Oracle, corner_state, extreme_points, least_residual
from scipy.optimize import least_squares
from scipy.spatial import ConvexHull

import capability_monitor as cm

peer = pytest.importorskip("pycapacity.robot")
muscles = pytest.importorskip("pycapacity.human")
REST, OTHER = np.zeros(7), START + np.array([0.5, 0.6, -0.3, 0.4, 0.2, 0.1, 0])
ERRORS = cm.Uncertainty(mass=0.05, length=5e-4, payload=0.3)
TURN = pin.exp3(np.array([0.3, -0.2, 2.5]))


def exact(robot, q):
    return cm.Monitor(robot, 0, backend="pinocchio").evaluate(q, 0 * q)


def peer_sets(oracle, q):
    J, _, _, h = oracle.terms(q, 0 * q)
    return peer.velocity_polytope(J, *oracle.speed[::-1]), peer.force_polytope(J, *oracle.torque[::-1], h)


def assert_same(ours, points, random, within=1e-4):
    ways = random.normal(size=(40, points.shape[1]))
    assert np.allclose((ways @ ours.vertices.T).max(1), (ways @ points.T).max(1), rtol=within)


def rotation_of(oracle, q):
    data = oracle.model.createData()
    pin.framesForwardKinematics(oracle.model, data, oracle.spread @ q)
    return data.oMf[oracle.tip].rotation


def test_extents_are_pycapacitys(panda, panda_oracle, random):
    result = exact(panda, OTHER)
    for ours, theirs in zip((result.velocity, result.force), peer_sets(panda_oracle, OTHER), strict=True):
        planes = ConvexHull(theirs.vertices.T).equations
        for way in random.normal(size=(10, 3)):
            assert ours.extent(way) == pytest.approx(
                np.linalg.norm(way) / (planes[:, :3] @ way / -planes[:, 3]).max(), rel=1e-3
            )
    slab = cm.Polytope([[1, 0], [-1, 0]], [3, -2])
    assert [slab.extent(way) for way in ([2, 0], [-1, 0], [0, 1])] == pytest.approx([3, 0, 0])
    assert cm.Polytope([[1, 0]], [3]).extent([0, 1]) == np.inf


def test_ellipsoids_are_inside_and_largest(panda, panda_oracle, random):
    triangle = cm.Polytope([[-1, 0], [0, -1], [1 / 3, 1 / 50]], [0, 0, 1])
    assert triangle.largest_ellipsoid().volume == pytest.approx(np.pi / 27**0.5 * 75, rel=1e-4)  # Steiner's
    assert np.allclose(triangle.largest_ellipsoid().center, [1, 50 / 3], rtol=1e-3)
    assert not triangle.largest_ellipsoid([-1, 0]).radii.any()
    result, J = exact(panda, OTHER), panda_oracle.terms(OTHER, REST)[0]
    for polytope, center in itertools.product((result.velocity, result.force), (None, np.zeros(3))):
        found, ways = polytope.largest_ellipsoid(center), random.normal(size=(3000, 3))
        points = found.center + ways / np.linalg.norm(ways, axis=1, keepdims=True) * found.radii @ found.axes.T
        assert 0.98 < (points @ polytope.H.T / polytope.d).max() <= 1
    theirs = peer.velocity_ellipsoid(J, panda_oracle.speed[1])
    assert result.velocity.largest_ellipsoid().radii.prod() > np.prod(theirs.radii)  # theirs is of a ball of speeds


def test_the_tools_frame(panda, panda_oracle, random):
    monitor = cm.Monitor(panda, 0, backend="pinocchio")
    turned = monitor.in_frame(monitor.evaluate(OTHER, REST), "force")
    assert_same(turned, peer_sets(panda_oracle, OTHER)[1].vertices.T @ rotation_of(panda_oracle, OTHER), random, 1e-3)
    monitor = cm.Monitor(panda, 0.03, backend="pinocchio", uncertainty=ERRORS)
    result, worst = monitor.evaluate_box(cm.StateBox(cm.Interval.around(OTHER, [0.01] * 6 + [0.15]), REST)), {}
    central = {
        name: getattr(result, name).transformed(rotation_of(panda_oracle, OTHER).T) for name in ("velocity", "force")
    }
    for name, _ in itertools.product(central, range(8)):
        oracle, (q, dq) = perturbed(panda, ERRORS, random), corner_state(result.box, random)
        for way, polytope in (("ours", monitor.in_frame(result, name)), ("central", central[name])):
            points = extreme_points(polytope, random) @ rotation_of(oracle, q).T
            worst[way] = max(worst.get(way, -1), oracle.violation(name, points, q, dq, None))
        assert monitor.in_frame(result, name).ball_radius > 0.9 * central[name].ball_radius
    assert worst["ours"] < TOLERANCE < worst["central"]


def test_two_arms(panda, panda_oracle, random):
    first, second = exact(panda, START), exact(panda, OTHER)
    (velocity, force), (other_velocity, other_force) = peer_sets(panda_oracle, START), peer_sets(panda_oracle, OTHER)
    sums = force.vertices.T[:, None] + other_force.vertices.T @ TURN.T
    assert_same(cm.shared_forces(first, second, TURN), sums.reshape(-1, 3), random, 1e-3)
    (both := velocity & other_velocity).find_vertices()
    assert_same(cm.shared_velocities(first, second), both.vertices.T, random, 1e-3)
    monitor = cm.Monitor(panda, backend="pinocchio", uncertainty=ERRORS)
    results = [monitor.evaluate(q, np.ones(7)) for q in (START, OTHER)]
    for _ in range(3):
        (J, _, _, h), (K, _, _, g) = (
            perturbed(panda, ERRORS, random).terms(*corner_state(each.box, random)) for each in results
        )
        rows, bias = np.kron(np.diag([1, 0]), J.T) + np.kron(np.diag([0, 1]), K.T), np.r_[h, g]
        room = np.r_[np.tile(panda_oracle.torque[1], 2) - bias, np.tile(panda_oracle.torque[1], 2) + bias]
        points, free = cm.shared_forces(*results, TURN).vertices[::5], np.outer([-1e5, 1e5], np.ones(6))
        assert least_residual(np.hstack([np.eye(3), TURN]), points, free, np.vstack([rows, -rows]), room) < TOLERANCE


def test_tendons(random):
    robot, q = cm.Robot(chain(["revolute"] * 4, seed=2)), np.array([0.3, -0.5, 0.8, 0.4])
    oracle, arms = (
        Oracle(robot.urdf, "tip", robot.joint_names),
        random.uniform(0.01, 0.05, (4, 8)) * np.tile(2 * np.eye(4) - 0.3, 2) * np.repeat([1, -1], 4),
    )
    tensions, (J, _, _, h) = cm.Interval(np.full(8, 5.0), np.full(8, 900.0)), oracle.terms(q, 0 * q)
    theirs = muscles.force_polytope(J, arms, tensions.lower, tensions.upper, 1e-3, h)
    assert_same(
        cm.ModelBounds(robot, cm.StateBox(q, 0 * q)).tendon_forces(arms, tensions), theirs.vertices.T, random, 0.01
    )
    box = cm.StateBox(cm.Interval.around(q, 0.005), cm.Interval.around(0 * q, 0.2))
    forces = cm.ModelBounds(robot, box, uncertainty=ERRORS).tendon_forces(cm.Interval.around(arms, 5e-4), tensions)
    assert forces.ball_radius > 5
    for _ in range(6):
        (J, _, _, h), real = (
            perturbed(robot, ERRORS, random).terms(*corner_state(box, random)),
            arms + 5e-4 * random.choice([-1, 1], (4, 8)),
        )
        ends = np.array([tensions.lower, tensions.upper])
        assert least_residual(real, forces.vertices @ J + h, ends, np.zeros((0, 8)), np.zeros(0)) < TOLERANCE


def test_reach_is_pycapacitys_over_a_short_horizon(panda, panda_oracle, random):
    robot, horizon = cm.Robot(panda.urdf, panda.tip, torque_limit=[30, 50, 30, 30, 3, 4, 0.3], velocity_limit=10), 0.001
    (J, _, M, h), limit = panda_oracle.terms(OTHER, REST), robot.limits.torque.upper
    theirs = peer.reachable_space_approximation(
        M, J, OTHER, horizon, limit - h, -limit - h, options={"tolerance": 1e-9}
    )
    ours = cm.reachable_positions(robot, OTHER, REST, horizon)
    assert 0.85 < ours.volume / ConvexHull(theirs.vertices.T).volume < 1.001


def test_each_reachable_position_is_reached_within_the_limits(panda, random):
    robot, horizon, dq = cm.Robot(panda.urdf, panda.tip, acceleration_limit=PANDA_ACCELERATION), 0.1, np.full(7, 0.5)
    errors = cm.Uncertainty(mass=0.05, length=1e-4, payload=0.3)
    found = cm.reachable_positions(robot, OTHER, dq, horizon, uncertainty=errors)
    assert found.largest_ball().radius > 0.003
    for point in random.permutation(found.vertices)[:12]:
        oracle = perturbed(robot, errors, random)
        data = oracle.model.createData()

        def miss(push, oracle=oracle, data=data, point=point):
            pin.framesForwardKinematics(
                oracle.model, data, oracle.spread @ (OTHER + horizon * dq + horizon**2 / 2 * push)
            )
            return 1e3 * (data.oMf[oracle.tip].translation - point)

        push = least_squares(miss, REST, bounds=(-PANDA_ACCELERATION, PANDA_ACCELERATION)).x
        assert np.abs(miss(push)).max() < 1e-4
        for t in np.linspace(0, horizon, 9):
            _, _, M, h = oracle.terms(OTHER + t * dq + t**2 / 2 * push, dq + t * push)
            assert robot.limits.torque.contains(M @ push + h)
    with pytest.warns(cm.ModelWarning, match="torque rate"):
        cm.reachable_positions(panda, OTHER, dq, 0.02)
