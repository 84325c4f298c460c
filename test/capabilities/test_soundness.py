"""Every published point must be achievable at every state of the box."""

import itertools

import numpy as np
import pytest
from checks import TOLERANCE, chain, check_states, hard_states, perturbed, worst_violation
from oracle import PANDA_ACCELERATION, SETS, START, Oracle, corner_state, tightness, typical_states

import capability_monitor as cm
from capability_monitor.capabilities import image_rows
from capability_monitor.enclosure import margins

ROWS = {"linear": [0, 1, 2], "angular": [3, 4, 5], "full": range(6), "x z": [0, 2], "y": [1], "z x rx rz": [2, 0, 3, 5]}


@pytest.mark.parametrize("count", [25, pytest.param(340, marks=pytest.mark.sweep)])
@pytest.mark.parametrize("horizon", [0, 0.001, 0.01, 0.02, 0.05, 0.1])
def test_panda_vertices_are_achievable(panda, panda_oracle, horizon, count, random):
    filled = check_states(cm.Monitor(panda, horizon, backend="compiled"), panda_oracle, count, random)
    assert filled[[0, 1, 3]].min() > count // 11
    assert filled[2] >= count // (11 if horizon < 0.1 else 340)  # over 0.1 s, J̇ q̇ mostly outgrows the joints


def test_the_reference_back_end_is_sound_too(panda, panda_oracle, random):
    assert check_states(cm.Monitor(panda, 0.03, backend="pinocchio"), panda_oracle, 30, random).min() > 15


@pytest.mark.parametrize("task", list(ROWS)[1:])
def test_every_task_is_sound(panda, panda_oracle, task, backend, random):
    panda_oracle.rows = list(ROWS[task])
    monitor = cm.Monitor(panda, 0.01, backend=backend, task=task)
    assert check_states(monitor, panda_oracle, 30 if backend == "compiled" else 6, random).min() > 0
    result = monitor.evaluate(START + 0.2, np.zeros(7))
    assert min(getattr(result, name).ball_radius for name in SETS) > 0.3


def test_split_boxes_are_sound_and_larger(panda, panda_oracle, random):
    coarse, fine = (cm.Monitor(panda, 0.1, backend="compiled", accuracy=parts) for parts in (1, 24))
    check_states(fine, panda_oracle, 15, random)
    for name in SETS[:2]:
        before, after = (getattr(monitor.evaluate(START, np.ones(7)), name).ball_radius for monitor in (coarse, fine))
        assert after > 1.02 * before


@pytest.mark.sweep
def test_wide_boxes_are_sound(panda, panda_oracle, random):
    """One wide joint at a time, where the curvature margins carry the guarantee."""
    monitor = cm.Monitor(panda, backend="compiled")
    for q, dq, _ in hard_states(panda, panda_oracle, 100, random):
        widths = random.uniform(0, 0.6) * np.eye(7)[random.integers(7)]
        box = cm.StateBox(cm.Interval.around(q, widths), cm.Interval.around(dq, 3 * np.roll(widths, 1)))
        assert (
            worst_violation(panda_oracle, monitor.evaluate_box(box), panda_oracle.torque, random, states=4) < TOLERANCE
        )


def test_the_drift_is_bounded_where_position_and_velocity_interact(panda, panda_oracle, monkeypatch, random):
    """The box is wide in one position and two velocities, so that all its corners can be tried."""
    monkeypatch.setattr(image_rows, "_WORTH_REFINING", 0.0)  # every face gets the finer bound
    monitor, worst, axes = cm.Monitor(panda, backend="pinocchio"), [], np.eye(7)
    for q, dq, _ in typical_states(panda_oracle, panda.limits.position.lower, panda.limits.position.upper, 8):
        turned, *sped = axes[random.permutation(4)[:3]]
        box = cm.StateBox(cm.Interval.around(q, 0.01 * turned), cm.Interval.around(dq, 1.5 * sum(sped)))
        points = monitor.evaluate_box(box).acceleration.vertices
        for a, b, c in itertools.product([-1, 1], repeat=3) if len(points) else ():
            state = q + 0.01 * a * turned, dq + 1.5 * (b * sped[0] + c * sped[1])
            worst.append(panda_oracle.violation("acceleration", points, *state, panda_oracle.torque))
    assert max(worst) < TOLERANCE


def test_bare_endpoints_fail_where_the_margin_holds(panda, panda_oracle, monkeypatch, random):
    """Gravity on the shoulder peaks inside this box, where the outstretched arm is level."""
    level = np.array([0, 1.4, 0, -0.4, 0, 2.5, 0])
    box = cm.StateBox(cm.Interval.around(level, 0.35 * np.eye(7)[1]), np.zeros(7))

    def violation():
        result = cm.Monitor(panda, backend="pinocchio").evaluate_box(box)
        return worst_violation(panda_oracle, result, panda_oracle.torque, random, ["force"], states=20)

    assert violation() < TOLERANCE
    monkeypatch.setattr(margins, "add_scaled", lambda target, *_: target.__iadd__(1e-12))
    assert violation() > 1.0


def test_worst_case_motions_stay_in_the_box(panda, panda_oracle, random):
    monitor, step, limits = cm.Monitor(panda, 0.05, backend="compiled"), 2.5e-4, panda.limits
    for q, dq, effort in typical_states(panda_oracle, limits.position.lower, limits.position.upper, 40):
        box = monitor.evaluate(q, 2 * dq, effort).box
        position, velocity = np.tile(q, (4, 1)), np.tile(2 * dq, (4, 1))
        for k in range(200):
            signs = np.array([np.ones(7), -np.ones(7), random.choice([-1, 1], 7), np.full(7, 1 if k < 60 else -1)])
            after = np.clip(velocity + signs * PANDA_ACCELERATION * step, *panda_oracle.speed)
            position, velocity = position + (velocity + after) / 2 * step, after
            assert cm.Interval.around(box.position, 1e-12).contains(position)
            assert cm.Interval.around(box.velocity, 1e-12).contains(velocity)
        assert position[0].max() >= box.position.upper.max() - 0.11  # the box is not simply huge
        unlimited = 2 * dq + 0.05 * PANDA_ACCELERATION  # where the velocity limit may not be kept
        assert (np.isclose(velocity[0], box.velocity.upper) | np.isclose(unlimited, box.velocity.upper)).all()


def test_torque_bounds_a_heavy_arm_that_has_no_acceleration_limit(backend, random):
    urdf = chain(["revolute"] * 3, mass=60).replace('effort="400"', 'effort="1500"')
    robot, oracle = cm.Robot(urdf, torque_rate_limit=300, rotor_inertia=5), Oracle(urdf, "tip", ["j0", "j1", "j2"])
    oracle.rotors = np.full(3, 5.0)
    for q, dq, effort in typical_states(oracle, np.full(3, -2), np.full(3, 2), 3):
        box = cm.Monitor(robot, 0.02, backend=backend).evaluate(q, dq, effort).box
        assert box.velocity.rad.max() < 0.5  # the limits alone would allow 2
        assert box == cm.predict_from_torque(robot, q, dq, effort, 0.02) or backend == "compiled"
        for signs in itertools.product([-1, 1], repeat=3):
            position, velocity = q, dq
            for _ in range(40):
                _, _, M, h = oracle.terms(position, velocity)
                velocity = velocity + 5e-4 * np.linalg.solve(M, effort + 6 * np.array(signs) - h)
                position = position + 5e-4 * velocity
                assert box.position.contains(position)
                assert box.velocity.contains(velocity)


@pytest.mark.parametrize(
    "errors", [{"mass": 0.2}, {"length": 0.005}, {"payload": 1.5}, {"mass": 0.05, "length": 0.001, "payload": 0.5}]
)
def test_every_model_within_the_uncertainty(panda, errors, backend, random):
    uncertainty = cm.Uncertainty(**errors)
    for horizon in (0.002, 0.02):
        monitor = cm.Monitor(panda, horizon, backend=backend, uncertainty=uncertainty)
        for _ in range(6 if backend == "compiled" else 1):
            oracle = perturbed(panda, uncertainty, random, acceleration=PANDA_ACCELERATION, rate=1000)
            assert check_states(monitor, oracle, 5, random)[1] > 0


def test_unmodelled_torque_and_effort_error(panda, panda_oracle, random):
    friction, error = np.array([3, 3, 3, 3, 1, 1, 0.5]), 0.7
    monitor = cm.Monitor(panda, 0.01, backend="compiled", uncertainty=cm.Uncertainty(torque=friction, effort=error))
    exact = panda_oracle.terms
    for sign in (-1, 1):
        panda_oracle.terms = lambda q, dq, sign=sign: (*exact(q, dq)[:3], exact(q, dq)[3] + sign * friction)
        assert check_states(monitor, panda_oracle, 20, random, effort_error=-sign * error).min() > 5


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("horizon", "targets"),
    [(0.01, [0.97, 0.98, 0.85, 0.96]), (0.02, [0.94, 0.97, 0.78, 0.95]), (0.05, [0.8, 0.92, 0.45, 0.92])],
)
def test_tightness(panda, panda_oracle, horizon, targets, random):
    monitor, ratios = cm.Monitor(panda, horizon, backend="compiled"), []
    for q, dq, effort in typical_states(panda_oracle, panda.limits.position.lower, panda.limits.position.upper, 60):
        result, window = monitor.evaluate(q, dq, effort), panda_oracle.window(effort, horizon)
        ratios.append([tightness(panda_oracle, result, name, window, 64, random) for name in SETS])
    assert (np.nanmedian(ratios, axis=0) >= targets).all()
    assert np.nanmax(ratios) <= 1


def test_tightness_under_model_uncertainty(panda, panda_oracle, random):
    uncertainty = cm.Uncertainty(mass=0.05, payload=0.5)
    monitor, ratios = cm.Monitor(panda, backend="compiled", uncertainty=uncertainty), []
    models = [perturbed(panda, uncertainty, random) for _ in range(12)]
    for state in typical_states(panda_oracle, panda.limits.position.lower, panda.limits.position.upper, 30):
        result = monitor.evaluate(*state)
        ratios.append(max(tightness(model, result, "force", None, 2, random) for model in models))
    assert 0.85 <= np.median(ratios) <= max(ratios) <= 1


def test_ceilings_are_above_the_true_radius_and_near_it(panda, panda_oracle, random):
    """On a box that is wide in one joint, its corners can all be tried."""
    monitor, ratios = cm.Monitor(panda, backend="compiled"), []
    for q, dq, _ in typical_states(panda_oracle, panda.limits.position.lower, panda.limits.position.upper, 10):
        box = cm.StateBox(cm.Interval.around(q, 0.03 * np.eye(7)[3]), cm.Interval.around(dq, 0.2 * np.eye(7)[1]))
        result, states = monitor.evaluate_box(box), [corner_state(box, random) for _ in range(40)]
        states = np.unique(np.round(states, 12), axis=0)
        for name in SETS:
            least = min(panda_oracle.exact_radius(name, *state, panda_oracle.torque) for state in states)
            ratios.append((result.radius_ceiling[name] + 1e-3) / (least + 1e-3))
    assert min(ratios) >= 1 - 1e-9
    assert np.median(np.reshape(ratios, (-1, 4)), axis=0).max() < 1.1
