"""Timings, judged densely by scipy's splines and plain pinocchio."""

import numpy as np
import pytest
import yaml
from checks import CASES
from guarded import LOAD, Judge, guarded_panda
from oracle import START
from scipy.interpolate import BPoly, CubicSpline
from scipy.spatial import cKDTree

import capability_monitor as cm
from capability_monitor.analysis import Trajectory, certify, largest_payload, radius_map, read_trajectory, retime

PANDA, UNKNOWN = guarded_panda(), cm.Uncertainty(payload=LOAD)
LIMITS, AXES = PANDA.limits.position, np.eye(7)


def dense(motion, count=4000):
    given = [each for each in (motion.position, motion.velocity, motion.acceleration) if not np.isnan(each).any()]
    if len(given) == 3:  # scipy's own constructor is slow
        (q, v, a), h = given, np.diff(motion.time)[:, None]
        ends = q[:-1], q[:-1] + h * v[:-1] / 5, q[:-1] + 2 * h * v[:-1] / 5 + h**2 * a[:-1] / 20
        spline = BPoly(
            [*ends, q[1:] - 2 * h * v[1:] / 5 + h**2 * a[1:] / 20, q[1:] - h * v[1:] / 5, q[1:]], motion.time
        )
    else:
        spline = BPoly.from_derivatives(motion.time, np.stack(given, axis=1))
    times, step = np.linspace(motion.time[0], motion.time[-1], count, retstep=True)
    return np.stack([spline(times, order) for order in range(3)], axis=1), step


def distance(points, line):
    """Return the greatest distance from some points to a finely sampled line."""
    k = cKDTree(line).query(points, 4)[1]
    starts, ways = (
        np.concatenate(each, axis=1)
        for each in zip(*((line[k], line[(k + s).clip(0, len(line) - 1)] - line[k]) for s in (-1, 1)), strict=True)
    )
    offsets = points[:, None] - starts
    shares = ((offsets * ways).sum(2) / (ways**2).sum(2).clip(1e-300)).clip(0, 1)
    return np.linalg.norm(offsets - shares[..., None] * ways, axis=2).min(1).max()


def checked(path, robot=PANDA, tolerance=0.0, **options):
    motion = retime(robot, path, tolerance=tolerance, uncertainty=UNKNOWN, **options)
    assert certify(robot, motion, uncertainty=UNKNOWN, **options).is_certified
    (states, step), timed = (
        dense(motion),
        path if path.is_timed else Trajectory(np.arange(len(path.time)), path.position),
    )
    assert max(Judge(robot).uses(states, step).values()) <= 1 + 1e-7
    assert np.allclose(motion.position[[0, -1]], path.position[[0, -1]], rtol=0, atol=1e-9)
    assert not motion.velocity[-1].any()
    line = dense(timed, 1 + 3000 * (len(path.time) - 1))[0][:, 0]
    assert distance(states[:, 0], line) < tolerance + 1.5e-4
    assert distance(line[::10], states[:, 0]) < 6 * tolerance + 1.5e-4
    return motion


def smooth(random, start_velocity=0.0):
    spline = CubicSpline(
        np.arange(4.0),
        START + random.uniform(-0.6, 0.6, (4, 7)),
        bc_type=((1, np.zeros(7) + start_velocity), (1, np.zeros(7))),
    )
    return Trajectory(spline.x, spline(spline.x), spline(spline.x, 1))


@pytest.mark.parametrize("seed", range(4))
def test_a_smooth_path_is_nearly_always_at_a_limit(seed):
    path = smooth(np.random.default_rng(seed))
    plain, motion = (checked(path, robot) for robot in (guarded_panda(jerk_limit=None, torque_rate_limit=None), PANDA))
    states, judge = dense(plain, 400)[0], Judge(PANDA)
    uses = [judge.uses(np.array([state, state]), 1) for state in states]
    assert np.mean([max(each["velocity"], each["acceleration"], each["torque"]) > 0.97 for each in uses]) > 0.9
    assert plain.time[-1] <= motion.time[-1] < 1.15 * plain.time[-1]


def test_one_joint_takes_the_time_of_its_trapezoid():
    motion = checked(
        Trajectory(None, [START, START + 2 * AXES[0]]), guarded_panda(jerk_limit=None, torque_rate_limit=None)
    )
    assert motion.time[-1] == pytest.approx(2 / 2.175 + 2.175 / 15, abs=0.015)


@pytest.mark.parametrize(
    "poses",
    [
        [START, START, START + 0.3, START + 0.3, START + 0.3 + 0.5 * AXES[2]],
        [START, START + 2e-6 * AXES[3]],
        [START, START + 0.5, START + 0.5 + 1e-6 * AXES[1], START - 0.2],
        [START, START + AXES[0], START],
        [LIMITS.upper - 0.3 * (1 - AXES[0]), LIMITS.upper - AXES[1], START, np.where(AXES[4], LIMITS.lower, START)],
        START + 0.3 * np.sin(np.outer(np.linspace(0, 3, 25), np.arange(7))),
    ],
    ids=["repeated", "microradians", "a tiny leg", "reversal", "on limits", "many"],
)
@pytest.mark.parametrize("tolerance", [0, 1e-4, 0.05])
def test_what_planners_emit(poses, tolerance):
    checked(Trajectory(np.zeros(len(poses)), poses), tolerance=tolerance)


def test_rounding_saves_the_stops_at_corners():
    path = Trajectory(None, [START, START + AXES[0], START + AXES[0] + AXES[2]])
    stopping, rounded = checked(path), checked(path, tolerance=0.1)
    assert np.abs(stopping.velocity[1:-1]).max(1).min() == 0 < 0.5 < np.abs(rounded.velocity[20:-20]).max(1).min()
    assert rounded.time[-1] < 0.92 * stopping.time[-1]


def test_timed_reversals_pauses_and_quintics(random):
    poses, rest = np.array([START, START + 0.5 * AXES[0], START + 0.5 * AXES[0], START + 0.4]), np.zeros((4, 7))
    checked(Trajectory([0, 1, 2, 3], poses, rest, rest))
    checked(Trajectory([0, 2], poses[:2], np.outer([0, -2], AXES[0])))  # it overshoots, and comes back
    velocity = random.normal(size=(4, 7)) * [[0], [0.3], [0.3], [0]]
    checked(Trajectory([5, 6, 7, 8], poses, velocity, random.normal(size=(4, 7))))


def test_a_moving_start_is_kept(random):
    path = smooth(random, 0.6)
    assert np.allclose(checked(path).velocity[0], 0.6, rtol=0, atol=1e-9)
    with pytest.raises(cm.InputError, match="cannot slow down"):
        retime(PANDA, Trajectory([0, 0.05], [START, START + 0.05 * AXES[1]], np.outer([2, 0], AXES[1])))


def test_one_point_and_wrapped_joints():
    assert retime(PANDA, Trajectory(None, [START, START])).position.tolist() == [START.tolist()]
    lift = cm.Robot.from_urdf(CASES / "lift.urdf", acceleration_limit=5)
    motion = retime(lift, Trajectory(None, [[0, 3], [0.01, -3]]))
    assert np.allclose(motion.position[-1], [0.01, 2 * np.pi - 3])
    assert certify(lift, motion).is_certified


def test_the_fr3_friction_and_wrenches(random):
    robot = cm.Robot.from_urdf(
        cm.bundled_urdf("fr3"), acceleration_limit=10, viscous_friction=[20, 9, 9, 9, 2, 2, 2], coulomb_friction=1
    )
    errors, path = (
        cm.Uncertainty(mass=0.1, length=5e-4, force=5, torque=0.5),
        Trajectory(None, [START, np.where(AXES[0] + AXES[4], 2.74, START)]),
    )
    assert certify(robot, retime(robot, path, uncertainty=errors), uncertainty=errors).is_certified


@pytest.mark.sweep
def test_a_required_radius_slows_it():
    path = Trajectory(None, [START, START + np.array([1.5, 0.3, 0, 0.3, 0, 0, 0])])
    assert checked(path, radii={"acceleration": 5.0}).time[-1] > 1.03 * checked(path).time[-1]
    with pytest.raises(
        cm.InputError, match=r"at waypoint 1: the force radius is too small there, even at rest, by panda"
    ):
        retime(PANDA, path, radii={"force": 90})


def test_an_impossible_path_gets_the_place_the_joint_and_the_reason():
    with pytest.raises(
        cm.InputError, match=r"9\d% of the way from waypoint 2: panda_joint1 is at 2.9\d+ there, outside"
    ):
        retime(PANDA, Trajectory(None, [START + AXES[1], START, START + 3 * AXES[0]]))
    with pytest.raises(cm.InputError, match=r"from waypoint 1: panda_joint6 may need a torque of 12"):
        retime(PANDA, Trajectory(None, [START, [0, 1.5, 0, -0.1, 0, 3, 0]]), uncertainty=cm.Uncertainty(payload=6))


@pytest.mark.parametrize("output", ["out.csv", "out.yaml", "out.json"])
def test_the_command_writes_what_certify_passes(output, command, tmp_path):
    rows = [PANDA.joint_names, START, START + 0.4, START + 0.4, START - 0.2]
    (tmp_path / "path.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    code, text, _ = command(
        "retime", "path.csv", "--output", output, "--tolerance", 0.01, "--set", "uncertainty.payload=2"
    )
    assert (code, "acceleration of panda_joint2" in text, (tmp_path / "out.png").is_file()) == (0, True, True)
    code, facts, _ = command("certify", output, "--set", "uncertainty.payload=2", "--json")
    assert (code, facts["unchecked"], facts["warnings"]) == (0, [], [])
    assert np.allclose(read_trajectory(output, PANDA).position[-1], START - 0.2)
    if output != "out.csv":
        assert set(yaml.safe_load((tmp_path / output).read_text())["points"][1]["time_from_start"]) == {
            "sec",
            "nanosec",
        }
    assert "s less than before" in command("retime", CASES / "cubic_move.yaml")[1]


def test_the_largest_load_is_safe_and_nearly_the_truth(random):
    motion = smooth(random)
    for where, states in ((START, np.array(2 * [[START, 0 * START, 0 * START]])), (motion, dense(motion)[0])):
        found = largest_payload(guarded_panda(torque_rate_limit=None), where)
        below, above = (
            Judge(PANDA, loads=[0, mass]).uses(states, 1)["torque"] for mass in (found.proved, 1.0001 * found.ceiling)
        )
        assert below <= 1 < above
        assert found.proved > 0.99 * found.ceiling
        assert (
            found.joint
            == PANDA.joint_names[
                np.abs(Judge(PANDA, loads=[found.ceiling]).torques(states)[0] / PANDA.limits.torque.upper)
                .max(0)
                .argmax()
            ]
        )
    with pytest.raises(cm.InputError, match="No load is safe"):
        largest_payload(PANDA, motion.slowed(0.1))


def test_the_map_of_loads_brackets_every_pose(command, random):
    region = cm.Interval.around(START + AXES[1], 0.8 * AXES[1] + 0.5 * AXES[3])
    found = radius_map(PANDA, "payload", region, 0.1, workers=1)
    for q in random.uniform(region.lower, region.upper, (60, 7)):
        cell = tuple(((q - region.lower) / 0.1).astype(int))
        below, above = (
            Judge(PANDA, loads=[mass]).uses(np.array(2 * [[q, 0 * q, 0 * q]]), 1)["torque"]
            for mass in (found.radius[cell], found.ceiling[cell])
        )
        assert 0.65 < below <= 1 <= above
    code, facts, _ = command("payload", "--joints", "2", "4", "--resolution", 0.1, "--require", 5, "--json")
    assert (code, facts["joint"], 2 < facts["proved"] < facts["ceiling"] < 5) == (1, "panda_joint2", True)
    assert command("payload", CASES / "cubic_move.yaml", "--require", 3)[0] == 0
