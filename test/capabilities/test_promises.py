"""The edges of the guarantee: time, limits, wrenches, friction, walls, ceilings, scale and memory."""

import itertools
import re

import numpy as np
import pytest
from arms import ARMS, example_urdf
from checks import TOLERANCE, chain, check_states, joint, link, perturbed, worst_violation
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import PANDA_ACCELERATION, SETS, START, Oracle, corner_state, extreme_points, typical_states

import capability_monitor as cm
from capability_monitor.analysis import Trajectory, certify, pave
from capability_monitor.sets import image_contains

REST = np.zeros(7)
seeds = st.integers(0, 10**6)


def wheel(mass, arm, effort, **limits):
    """Return one joint about the vertical, with a point mass at its tip."""
    limit = f'<limit velocity="1000" effort="{effort}"/>'
    body = link("b", mass, f"{arm} 0 0", (0, 0, 0, 0))
    joints = joint("j", "a", "b", "continuous", limit=limit) + joint("t", "b", "tip", "fixed", xyz=f"{arm} 0 0")
    return cm.Robot(f'<robot name="w">{link("a", None)}{body}{link("tip", None)}{joints}</robot>', **limits)


def random_arm(seed, scale=1.0):
    random = np.random.default_rng(seed)
    kinds = random.choice(["revolute", "prismatic"], random.integers(3, 7), p=[0.8, 0.2])
    limits = {"acceleration_limit": 10, "torque_limit": scale * random.uniform(40, 200)}
    robot = cm.Robot(chain(kinds, seed, mass=scale), **limits)
    return robot, random.uniform(-0.3, 0.5, len(kinds)), random


def oracle_for(robot, errors, random):
    oracle = perturbed(robot, errors, random, acceleration=10)
    oracle.torque = np.array([robot.limits.torque.lower, robot.limits.torque.upper])
    return oracle


@pytest.mark.parametrize(("age", "late"), [(0.01, 0), (0, 0.01), (0.004, 0.006)])
def test_the_torque_may_have_slewed_away_before_the_stamp(age, late, backend):
    monitor = cm.Monitor(
        wheel(1, 1, 100, torque_rate_limit=1000), backend=backend, uncertainty=cm.Uncertainty(time=late)
    )
    assert 9.5 < monitor.evaluate([0], [0], [0], age=age).joint_acceleration.extent([1]) <= 10


def test_an_effort_that_nothing_explains_is_reported_and_gives_no_false_point(panda, panda_oracle, backend, random):
    q = np.array([0, 0.3, 0, -1.8, 0, 2.1, 0.8])
    J, _, M, h = panda_oracle.terms(q, REST)
    effort = h + J.T @ [0, 0, -50]
    result = cm.Monitor(panda, backend=backend).evaluate(q, REST, effort)
    assert result.status & cm.Status.PREDICTION_MISSED
    assert "explains the effort" in result.doubt
    for point in [] if result.joint_acceleration.is_empty else extreme_points(result.joint_acceleration, random):
        assert np.abs(M @ point).max() <= 20  # the contact may last
        assert np.abs(M @ point + h - effort).max() <= 20  # or end
    in_contact = cm.Monitor(panda, backend=backend, uncertainty=cm.Uncertainty(force=50))
    assert in_contact.evaluate(q, REST, effort).status == cm.Status.OK


def test_a_limit_that_cannot_be_kept_does_not_cut_the_box(panda, panda_oracle, backend):
    q, dq = START + (2.8973 - 0.005) * np.eye(7)[0], 2 * np.eye(7)[0]
    monitor = cm.Monitor(cm.Robot(panda.urdf, panda.tip, torque_rate_limit=1000), backend=backend)
    assert monitor.evaluate(q, dq, panda_oracle.terms(q, dq)[3]).box.position.upper[0] > q[0] + 0.016


def test_a_velocity_limit_that_the_torque_is_about_to_break_does_not_cut_the_box(backend):
    robot = cm.Robot(wheel(1, 1, 100).urdf, velocity_limit=1, torque_rate_limit=1000)
    box = cm.Monitor(robot, 0.05, backend=backend).evaluate([0], [0.99], [50]).box
    assert box.velocity.upper[0] >= 0.99 + 50 * 0.05 / 2  # even if the torque falls as fast as it can


@pytest.mark.parametrize("errors", [{"force": 15}, {"moment": 2}, {"force": 5, "moment": 1, "mass": 0.1}])
def test_every_wrench_within_the_uncertainty(panda, errors, backend, random):
    uncertainty = cm.Uncertainty(**errors)
    monitor, filled = cm.Monitor(panda, 0.01, backend=backend, uncertainty=uncertainty), 0
    for j in range(7) if backend == "compiled" else [5]:
        oracle = perturbed(panda, uncertainty, random, acceleration=PANDA_ACCELERATION)
        whole, exact = Oracle(panda.urdf, panda.tip, panda.joint_names, range(6)), oracle.terms
        for (q, dq, _), sign in zip(typical_states(oracle, START - 0.7, START + 0.7, 2, j), (-1, 1), strict=True):

            def pushed(q, dq, sign=sign, exact=exact, whole=whole, j=j):  # the worst wrench for joint j
                J, terms = whole.terms(q, dq)[0], exact(q, dq)
                ways = [part / max(np.linalg.norm(part), 1e-12) for part in np.split(J[:, j], 2)]
                return *terms[:3], terms[3] + sign * np.r_[
                    uncertainty.force * ways[0], uncertainty.moment * ways[1]
                ] @ J

            oracle.terms, result = pushed, monitor.evaluate(q, dq)
            assert worst_violation(oracle, result, oracle.torque, random) < TOLERANCE
            filled += result.force.ball_radius > 5 and not result.acceleration.is_empty
    assert filled


def test_friction_and_offsets(backend, random):
    urdf = chain(['revolute <dynamics damping="6" friction="4"/>'] * 4).replace('effort="400"', 'effort="45"')
    robot = cm.Robot(urdf, acceleration_limit=30, torque_offset=[1, -2, 3, -4])
    oracle = Oracle(urdf, "tip", robot.joint_names, acceleration=30)
    exact = oracle.terms
    oracle.terms = lambda q, dq: (*exact(q, dq)[:3], exact(q, dq)[3] + [1, -2, 3, -4])
    monitor = cm.Monitor(robot, 0.005, backend=backend)
    assert check_states(monitor, oracle, 40 if backend == "compiled" else 8, random).min() > 0
    q, dq = np.full(4, 0.3), np.array([1, -1, 1, -1])  # away from rest, friction has one sign
    ours = cm.Monitor(robot, 0, backend=backend).evaluate(q, dq).force.ball_radius
    assert ours == pytest.approx(oracle.exact_radius("force", q, dq, None), rel=1e-4)


@given(seeds, st.sampled_from([1e-4, 1, 1e4]), st.sampled_from([0, 0.05, 0.9]), st.sampled_from([0, 1e-3, 0.02]))
@settings(max_examples=25)
def test_extreme_models_of_random_arms_at_any_scale(seed, scale, mass, length):
    robot, q, random = random_arm(seed)
    errors = cm.Uncertainty(mass=mass, length=length, payload=random.choice([0, 2]))
    result = cm.Monitor(robot, 0.01, backend="compiled", uncertainty=errors).evaluate(q, 2 * q)
    for _ in range(2):
        oracle = oracle_for(robot, errors, random)
        assert worst_violation(oracle, result, oracle.torque, random) < TOLERANCE
    assert all(getattr(result, name).ball_radius <= result.radius_ceiling[name] for name in SETS)
    urdf = re.sub(
        r'(mass value|i[xyz]{2})="(.*?)"', lambda found: f'{found[1]}="{scale * float(found[2])}"', robot.urdf
    )
    scaled = cm.Robot(urdf, acceleration_limit=10, torque_limit=scale * robot.limits.torque.upper)
    errors = cm.Uncertainty(mass=mass, length=length, payload=scale * errors.payload)
    other = cm.Monitor(scaled, 0.01, backend="compiled", uncertainty=errors).evaluate(q, 2 * q)
    assert other.force.ball_radius == pytest.approx(scale * result.force.ball_radius, rel=1e-4)
    assert other.joint_acceleration.ball_radius == pytest.approx(result.joint_acceleration.ball_radius, rel=1e-4)


def test_mimic_joints_under_uncertainty(backend, random):
    urdf = chain(["revolute", "prismatic", 'revolute <mimic joint="j0" multiplier="-1.5"/>', "revolute", "revolute"])
    robot = cm.Robot(urdf.replace('effort="400"', 'effort="70"'), acceleration_limit=10)
    errors = cm.Uncertainty(mass=0.2, length=0.003, payload=0.5)
    monitor = cm.Monitor(robot, 0.005, backend=backend, uncertainty=errors)
    for _ in range(5 if backend == "compiled" else 1):
        oracle = perturbed(robot, errors, random, acceleration=10, followers={"j2": ("j0", -1.5, 0)})
        assert check_states(monitor, oracle, 5, random)[1] > 0


@given(seeds, st.sampled_from([1e-3, 1, 1e3]))
@settings(max_examples=40)
def test_no_ceiling_is_below_the_radius_at_one_state(seed, scale):
    robot, q, random = random_arm(seed, scale)
    result = cm.Monitor(robot, backend="compiled").evaluate_box(cm.StateBox(q, q))
    oracle = oracle_for(robot, cm.Uncertainty(), random)
    for name in SETS:
        assert result.radius_ceiling[name] >= (1 - 1e-6) * oracle.exact_radius(name, q, q, oracle.torque)


@given(seeds)
@settings(max_examples=15)
def test_certify_and_pave_refute_only_what_is_false(seed):
    robot, q, random = random_arm(seed)
    oracle, name = oracle_for(robot, cm.Uncertainty(), random), random.choice(["velocity", "force"])
    errors, line = cm.Uncertainty(mass=0.1, length=1e-3), np.eye(len(q))[1] * 0.1
    radius = max(oracle.exact_radius(name, q + line / 2, 0 * q, None), 1e-3)
    paving = pave(robot, name, radius, cm.Interval(q, q + line), 0.01, uncertainty=errors, workers=1)
    for boxes, is_inside in ((paving.inside, True), (paving.outside, False)):
        for pose in (*boxes.lower, *boxes.upper):
            assert (oracle.exact_radius(name, pose, 0 * q, None) >= radius) == is_inside
    found = certify(robot, Trajectory([0, 100], [q, q + line]), radii={name: 1.01 * radius}, uncertainty=errors)
    assert not found.is_certified
    if found.violation and "radius" in found.violation.quantity:
        assert oracle.exact_radius(name, q + line * found.violation.time / 100, line / 100, None) < 1.01 * radius


def test_a_light_arm_has_no_false_ceiling():
    robot, rest = wheel(0.02, 0.01, 1), Trajectory([0, 1], [[0], [0]], [[0], [0]])
    result = cm.Monitor(robot, 0, backend="pinocchio", task=["y"]).evaluate([0], [0])
    assert result.acceleration.ball_radius <= 5000 <= result.radius_ceiling["acceleration"] * (1 + 1e-9)
    assert certify(robot, rest, radii={"acceleration": 2000}, task=["y"]).violation is None


def test_a_shift_of_the_base_changes_nothing(panda, backend):
    far = link("earth", None) + joint("far", "earth", "panda_link0", "fixed", xyz="5e6 -3e6 1e6")
    shifted = cm.Robot(panda.urdf.replace("</robot>", f"{far}</robot>"), panda.tip, acceleration_limit=10)
    near, there = (
        cm.Monitor(robot, backend=backend).evaluate(START, np.ones(7))
        for robot in (cm.Robot(panda.urdf, panda.tip, acceleration_limit=10), shifted)
    )
    for name in SETS:
        assert getattr(there, name).ball_radius == pytest.approx(getattr(near, name).ball_radius, rel=1e-7)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_membership_does_not_depend_on_the_scale(scale):
    A, x = cm.Interval.around([[1, 0.5], [0.2, 1]], 0.01), cm.Interval.around([0, 0], scale)
    assert image_contains(A, x, scale * np.array([0.75, 0.6]))
    assert not image_contains(A, x, scale * np.array([1.49, 1.19]))


def test_bad_input_leaves_no_trace(panda, backend):
    monitor = cm.Monitor(panda, backend=backend, uncertainty=cm.Uncertainty(mass=0.05, length=1e-3))
    first = monitor.evaluate(START, np.ones(7))
    for size in (np.nan, np.inf, 1e300, 1e8):
        with np.errstate(all="ignore"):
            monitor.evaluate(START, np.full(7, size), np.full(7, size))
        with pytest.raises(cm.InputError):
            monitor.evaluate(START * np.nan, REST)
        again = monitor.evaluate(START, np.ones(7))
        assert (again.status, again.doubt, again.radius_ceiling) == (first.status, "", first.radius_ceiling)
        assert all(np.array_equal(getattr(again, name).d, getattr(first, name).d) for name in SETS)


def test_model_bounds_know_the_falling_velocity_limits():
    robot, q = cm.Robot.from_urdf(cm.bundled_urdf("fr3")), np.array([2.7, -0.785, 0, -3.0, 0, 1.571, 0.785])
    oracle = Oracle(robot.urdf, robot.tip, robot.joint_names)
    oracle.speed[1, 0], oracle.speed[0, 3] = np.sqrt(12 * 0.0501) - 0.3, 0.3 - np.sqrt(8 * 0.0481)
    points = cm.ModelBounds(robot, cm.StateBox(q, REST)).tip_velocities().vertices
    assert oracle.violation("velocity", points, q, REST, None) < TOLERANCE


def test_with_keep_limits_every_acceleration_can_still_stop(panda, backend, random):
    limits, horizon, cut = panda.limits, 0.02, 0
    monitors = [cm.Monitor(panda, horizon, backend=backend, keep_limits=keeps) for keeps in (False, True)]
    for j, sign in itertools.product(range(7), (-1, 1)):
        speed, wall = random.uniform(0, 2.1), (limits.position.upper if sign > 0 else limits.position.lower)[j]
        q, dq = START.copy(), sign * speed * np.eye(7)[j]
        q[j] = wall - sign * (speed**2 / (2 * PANDA_ACCELERATION[j]) + speed * horizon * random.uniform(0.8, 2))
        reach = [
            sign * max(points[:, j], key=lambda value: sign * value) if len(points) else -np.inf
            for each in monitors
            for polytope in [each.evaluate(q, dq).joint_acceleration]
            for points in [np.zeros((0, 7)) if polytope.is_empty else extreme_points(polytope, random)]
        ]
        end = speed + horizon * reach[1]
        stop = sign * q[j] + horizon * (speed + end) / 2 + max(end, 0) ** 2 / (2 * PANDA_ACCELERATION[j])
        assert stop <= sign * wall + 1e-7
        assert end <= limits.velocity.upper[j] + 1e-7
        cut += -np.inf < reach[1] < reach[0] - 0.1
    assert cut > 5


def test_with_keep_limits_a_joint_on_its_limit_moves_only_back(backend):
    robot = cm.Robot(chain(["prismatic"]), acceleration_limit=5)
    way = Oracle(robot.urdf, "tip", ["j0"]).terms(np.zeros(1), np.zeros(1))[0][0, 0]
    velocity = cm.Monitor(robot, backend=backend, task=["x"], keep_limits=True).evaluate([0.6], [0]).velocity
    assert velocity.extent([way]) < 1e-9
    assert velocity.extent([-way]) == pytest.approx(2 * abs(way), rel=1e-6)


@pytest.mark.filterwarnings("ignore::capability_monitor.ModelWarning")
def test_an_assumed_envelope_gives_real_arms_a_ball(random):
    has_ball = []
    for path, tip in ARMS.items():
        robot = cm.Robot.from_urdf(example_urdf(path), tip, acceleration_limit="auto")
        monitor, limits = cm.Monitor(robot, backend="compiled"), robot.limits
        oracle = Oracle(robot.urdf, tip, robot.joint_names, acceleration=limits.acceleration.upper)
        for q in random.uniform(limits.position.lower.clip(-3), limits.position.upper.clip(max=3), (40, oracle.n)):
            result = monitor.evaluate(q, 0 * q)
            has_ball.append(result.acceleration.ball_radius > 0)
        assert result.status & cm.Status.ASSUMED_ACCELERATION
        assert worst_violation(oracle, result, oracle.torque, random) < TOLERANCE
    assert np.mean(has_ball) >= 0.85


def test_tightness_with_the_presets_errors(panda, random):
    errors = cm.Uncertainty(time=0.002, position=5e-4, velocity=0.02, mass=0.05, length=5e-4, payload=0.1)
    monitor, ratios = cm.Monitor(panda, backend="compiled", uncertainty=errors), []
    models = [perturbed(panda, errors, random, acceleration=PANDA_ACCELERATION, rate=1000) for _ in range(12)]
    for q, dq, effort in typical_states(models[0], START - 0.6, START + 0.6, 9):
        result, window = monitor.evaluate(q, dq / 3, effort), models[0].window(effort, 0.018)
        states = [(model, corner_state(result.box, random)) for model in models]
        exact = [min(model.exact_radius(name, *state, window) for model, state in states) for name in SETS]
        ratios.append(np.divide([getattr(result, name).ball_radius for name in SETS], exact))
    assert (np.median(ratios, axis=0) > [0.94, 0.94, 0.55, 0.7]).all()
    assert np.max(ratios) <= 1
