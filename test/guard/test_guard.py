"""The guard's commands and stops, judged densely by plain pinocchio."""

import numpy as np
import pytest
from arms import ARMS, example_urdf
from guarded import LOAD, PERIOD, Judge, between, commands, guarded_panda, targets_of, tracked
from oracle import START, Oracle

import capability_monitor as cm
from capability_monitor.guard import proof
from capability_monitor.passage import ranges

pytest.importorskip("numba")  # test_without_numba.py tries the plain kernels
UNKNOWN = cm.Uncertainty(payload=LOAD)
PANDA = guarded_panda()
LIMITS = PANDA.limits.position


def started(robot=PANDA, start=START, period=PERIOD, **options):
    guard = cm.Guard(robot, period, **{"uncertainty": UNKNOWN} | options)
    guard.reset(start)
    return guard


def along(stop, parts=2):
    return np.stack(stop.at(np.arange(round(parts * stop.duration / PERIOD) + 2) * PERIOD / parts), axis=1)


def assert_kept(judge, start, steps):
    assert judge.broken(between(commands(start, steps), PERIOD, 2), PERIOD / 2) == set()
    for step in steps[::23]:
        states = along(step.stop)
        assert np.allclose(states[0], [step.position, step.velocity, step.acceleration], rtol=0, atol=1e-12)
        assert not np.any(step.stop.at(step.stop.duration)[1:])
        assert judge.broken(states, PERIOD / 2) == set()
        assert np.linalg.norm(np.diff(judge.places(states), axis=0), axis=1).sum() <= step.stop.tip_travel + 1e-12


def settle(guard, most=4000, **target):
    steps = [guard.step(**target) for _ in range(5)]
    while any(step.stop.duration for step in steps[-5:]):
        assert len(steps) < most
        steps.append(guard.step(**target))
    return steps


@pytest.mark.parametrize("seed", range(6))
def test_jumping_targets_keep_every_limit(seed):
    guard = started()
    steps = [guard.step(target_position=target) for target in targets_of(PANDA, seed)]
    assert_kept(Judge(PANDA), START, steps)
    assert np.abs([step.velocity for step in steps]).max() > 2.5


def test_noise_of_every_kind_keeps_every_limit(random):
    guard, steps = started(), []
    for _ in range(60):
        kind, size = random.choice(["target_position", "target_velocity", "tip_velocity"]), 10 ** random.uniform(-1, 3)
        target = size * random.normal(size=random.choice([3, 6]) if kind == "tip_velocity" else 7)
        target[0] = random.choice([target[0], np.nan, np.inf], p=[0.8, 0.1, 0.1])
        steps += [guard.step(**{kind: target * random.normal(1, 0.3)}) for _ in range(random.choice([1, 3, 60]))]
    assert_kept(Judge(PANDA), START, steps)


def test_it_fails_without_the_margin_between_instants(monkeypatch):
    """Panels are made as long as a whole phase, and the arm swings through the pose in which gravity peaks."""
    monkeypatch.setattr("capability_monitor.passage.passage.fastest_backend", lambda: "pinocchio")
    monkeypatch.setattr(proof, "_PANEL", 10.0)
    urdf = (
        '<robot name="a"><link name="a"/><link name="b"><inertial><origin xyz="1 0 0"/><mass value="1"/>'
        '<inertia ixx="0" iyy="0" izz="0" ixy="0" ixz="0" iyz="0"/></inertial></link><joint name="j" type="continuous">'
        '<parent link="a"/><child link="b"/><axis xyz="0 1 0"/><limit velocity="6" effort="10"/></joint></robot>'
    )
    robot = cm.Robot(urdf, "b", acceleration_limit=1, jerk_limit=50)

    def worst_stop():
        guard, judge = started(robot, [0.0], 0.1, uncertainty=None), Judge(robot, loads=[0])
        stops = [guard.step(target_velocity=[6.0]).stop for _ in range(150)]
        return max(judge.uses(np.stack(s.at(np.linspace(0, s.duration, 100)), 1), 1)["torque"] for s in stops)

    assert worst_stop() <= 1
    monkeypatch.setattr(ranges, "VALUE_ERROR", 0.0)
    monkeypatch.setattr(ranges, "load_mix", lambda _, values, i: values[i, 0])  # each panel is judged at its start
    assert worst_stop() > 1.01


def test_it_arrives_exactly_and_stays(random):
    guard = started()
    for target in [
        *random.uniform(LIMITS.lower, LIMITS.upper, (6, 7)),
        LIMITS.upper,
        LIMITS.lower,
        LIMITS.lower + 1e-6,
    ]:
        assert np.allclose(settle(guard, 1200, target_position=target)[-1].position, target, rtol=0, atol=1e-8)
    last = settle(guard, target_position=LIMITS.upper + 5 * np.eye(7)[2])[-1]
    assert (last.intervened, last.limit, last.joint) == (True, "position", "panda_joint3")
    assert not settle(guard, target_position=START)[-1].intervened


@pytest.mark.parametrize("period", [0.001, 0.02, 0.25])
def test_any_period(period):
    steps = settle(started(period=period), target_position=START + 0.8)
    assert np.allclose(steps[-1].position, START + 0.8, atol=1e-8)
    assert Judge(PANDA).broken(between(commands(START, steps), period, 8), period / 8) == set()


def test_no_target_follows_the_stop():
    guard = started()
    stop = [guard.step(target_velocity=np.ones(7)) for _ in range(60)][-1].stop
    steps = [guard.step(target_position=START * np.nan), *settle(guard)]
    assert np.allclose(commands(START, steps)[1:], np.stack(stop.at(PERIOD * np.arange(1, len(steps) + 1)), 1))
    assert {step.limit for step in steps} == {"no_target"}
    assert steps[-1].stop.tip_travel == 0 < steps[0].stop.tip_travel < stop.tip_travel


def test_starts_and_mistakes():
    assert np.allclose(settle(started(start=LIMITS.upper), target_position=START)[-1].position, START)
    stretched = [0, 1.5, 0, -0.1, 0, 3, 0]
    for options, words in [
        ({"start": START * 2}, "panda_joint4 is at -4.712, outside its position limit"),
        ({"start": stretched, "uncertainty": cm.Uncertainty(payload=9)}, "panda_joint6 may need 181%"),
        ({"keep_out": [cm.HalfSpace([0, 0, 1], 2)]}, "the arm is in HalfSpace"),
        ({"links": {"panda_lnk4": 0.1}}, "Did you mean 'panda_link4'"),
        ({"period": 0}, "period"),
    ]:
        with pytest.raises(cm.InputError, match=words):
            started(**options)
    with pytest.raises(cm.InputError, match="reset"):
        cm.Guard(PANDA, PERIOD).step()
    with pytest.raises(cm.InputError, match="one target"):
        started().step(target_position=START, target_velocity=START)
    with pytest.warns(cm.ModelWarning, match="jerk_limit"):
        assert np.isfinite(cm.Guard(guarded_panda(jerk_limit=None), PERIOD).limits.jerk.mag).all()


def test_a_pose_that_cannot_be_held_is_approached_and_left():
    guard, judge = started(uncertainty=cm.Uncertainty(payload=5)), Judge(PANDA, loads=[0, 5])
    steps = [guard.step(target_position=[0, 1.5, 0, -0.1, 0, 3, 0]) for _ in range(1500)]
    assert (steps[-1].limit, steps[-1].joint) == ("torque", "panda_joint6")
    assert judge.uses(commands(START, steps)[-2:], PERIOD)["torque"] > 0.99
    steps += settle(guard, target_position=START)
    assert np.allclose(steps[-1].position, START)
    assert_kept(judge, START, steps)


def test_it_reaches_whatever_a_straight_line_reaches(random):
    region, judge, tried = cm.Sphere([0.4, 0.1, 0.5], 0.12), Judge(PANDA, loads=[0, 5]), 0
    for start, target in random.uniform(LIMITS.lower, LIMITS.upper, (30, 2, 7)):
        line = np.stack([np.linspace(start, target, 200), *np.zeros((2, 200, 7))], 1)
        if (
            judge.uses(line, 1)["torque"] < 0.99
            and np.linalg.norm(judge.places(line) - region.center, axis=1).min() > 0.125
        ):
            guard, tried = started(start=start, uncertainty=cm.Uncertainty(payload=5), keep_out=[region]), tried + 1
            assert np.allclose(settle(guard, target_position=target)[-1].position, target, rtol=0, atol=1e-8)
    assert tried > 8


def test_the_fr3_slows_toward_its_limits():
    robot = cm.Robot.from_urdf(cm.bundled_urdf("fr3"), acceleration_limit=10, jerk_limit=5000, torque_rate_limit=1000)
    guard, limits = started(robot), robot.limits.position
    steps = settle(guard, 1500, target_position=limits.upper)
    assert np.allclose(steps[-1].position, limits.upper, atol=0.012)
    steps += settle(guard, 1500, target_velocity=np.full(7, -9))
    assert np.allclose(steps[-1].position, limits.lower, atol=0.012)
    assert_kept(Judge(robot), START, steps)
    q, dq, _ = between(commands(START, steps), PERIOD, 4).swapaxes(0, 1)
    slope, offset = np.array([[12, 5.17, 7, 8, 34, 11, 34], [0.3, 0.2, 0.2, 0.3, 0.35, 0.35, 0.35]])  # Franka's
    assert (
        dq
        <= np.maximum(np.sqrt(slope * ([2.7501, 1.7918, 2.9065, -0.1458, 2.8101, 4.5205, 3.0196] - q)) - offset, 1e-12)
    ).all()
    assert (
        -dq
        <= np.maximum(
            np.sqrt(slope * (q - [-2.7501, -1.7918, -2.9065, -3.0481, -2.8101, 0.54092, -3.0196])) - offset, 1e-12
        )
    ).all()


@pytest.mark.parametrize("wanted", [[0.3, 0, 0], [3, 1, 1], [0, -5, 0.5], [0, 0, 9], [1, 0.3, 0, 0, 0, 0.5]])
def test_a_tip_velocity_keeps_its_direction_to_the_edge_of_the_workspace(wanted):
    guard, oracle = started(), Oracle(PANDA.urdf, PANDA.tip, PANDA.joint_names, range(len(wanted)))
    steps = [guard.step(tip_velocity=wanted) for _ in range(900)]
    twists = np.array([oracle.terms(step.position, step.velocity)[0] @ step.velocity for step in steps])
    ahead = twists @ wanted / np.linalg.norm(wanted)
    across = np.sqrt(np.abs((twists**2).sum(1) - ahead**2))
    assert (across <= 0.035 * ahead + 0.003).all()
    assert 0.29 < ahead.max() <= 1.02 * np.linalg.norm(wanted)
    assert steps[-1].limit in ("singularity", "position")
    assert_kept(Judge(PANDA), START, steps)
    assert np.abs([guard.step(tip_velocity=-np.array(wanted)) for _ in range(100)][-1].velocity).max() > 0.05


def test_regions_and_the_tip_speed_hold_for_steps_and_stops():
    ball, judge = cm.Sphere([0.2, 0.3, 0.5], 0.15), Judge(PANDA)
    guard = started(keep_out=[cm.HalfSpace([0, 0, 2], 0.5), ball], links={"panda_link4": 0.1}, tip_speed=0.8)
    targets = [
        START + 1.5 * np.eye(7)[0],
        START,
        START + np.array([-2, 1.5, 0, 0, 0, 0, 0]),
        *targets_of(PANDA, 3)[::175],
    ]
    steps = [guard.step(target_position=target) for target in np.repeat(targets, 300, axis=0)]
    assert [(steps[k].limit, steps[k].region) for k in (299, 899)] == [("keep_out", 1), ("keep_out", 0)]
    for states in (between(commands(START, steps), PERIOD, 2), *(along(step.stop) for step in steps[::9])):
        tip, elbow, wrist = (judge.places(states, name) for name in (None, "panda_link4", "panda_link5"))
        for places, radius in ((tip, 0), *((elbow + share * (wrist - elbow), 0.1) for share in (0, 0.5, 1))):
            assert min(places[:, 2].min() - 0.25, np.linalg.norm(places - ball.center, axis=1).min() - 0.15) >= radius
        assert np.linalg.norm(np.diff(tip, axis=0), axis=1).max() <= 0.8 * PERIOD / 2
    assert np.linalg.norm(PANDA.tip_pose(steps[299].position)[:3, 3] - ball.center) < 0.151


def test_a_new_region_that_cuts_the_stop_is_reported():
    guard = started()
    stop = [guard.step(target_velocity=2 * np.eye(7)[0]) for _ in range(80)][-1].stop
    guard.keep_out = [cm.Sphere([-1, 0, 0], 0.1)]
    assert not guard.step().is_stop_cut
    guard.keep_out = [*guard.keep_out, cm.Sphere(PANDA.tip_pose(stop.at(stop.duration)[0])[:3, 3], 0.02)]
    steps = settle(guard, target_velocity=2 * np.eye(7)[0])
    assert {(step.is_stop_cut, step.limit, step.region) for step in steps} == {(True, "keep_out", 1)}
    assert np.allclose(steps[-1].position, stop.at(stop.duration)[0])
    guard.keep_out = []
    assert not guard.step(target_position=START).intervened


@pytest.mark.filterwarnings("ignore::capability_monitor.ModelWarning")
@pytest.mark.parametrize("path", list(ARMS)[:-1])  # the PR2's counterweights are not in its description
def test_real_arms(path, random):
    robot = cm.Robot.from_urdf(example_urdf(path), ARMS[path], coulomb_friction=0)
    poses = random.uniform(
        *np.clip([robot.limits.position.lower, robot.limits.position.upper], -3, 3), (40, len(robot.joint_names))
    )
    guard = cm.Guard(robot, PERIOD, uncertainty=cm.Uncertainty(payload=0.1))
    judge = Judge(robot, guard.limits, [0, 0.1])
    start = next(q for q in poses if judge.uses(np.array([[q, 0 * q, 0 * q]] * 2), 1)["torque"] < 0.9)
    guard.reset(start)
    steps = [guard.step(target_position=target) for target in np.repeat(poses[-3:], 200, axis=0)]
    assert_kept(judge, start, steps)
    assert np.abs(commands(start, steps)[:, 0] - start).max() > 0.3


def test_a_tracking_controller_in_mujoco_keeps_the_torque_limits():
    pytest.importorskip("mujoco")
    guard = started(uncertainty=cm.Uncertainty(payload=LOAD, torque=[8, 8, 8, 8, 1.5, 1.5, 0.5]))
    states = commands(START, [guard.step(target_position=target) for target in targets_of(PANDA, 3)])
    torque, _, error = np.max([tracked(states, load) for load in (0, LOAD)], axis=0)
    assert 0.6 < torque < 1
    assert error < 0.03
