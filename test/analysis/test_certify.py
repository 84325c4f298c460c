"""Certificates, against dense samples of scipy's splines and pinocchio's torques."""

import numpy as np
import pytest
import yaml
from oracle import START
from scipy.interpolate import BPoly

import capability_monitor as cm
from capability_monitor.analysis import Trajectory, certify, read_trajectory
from capability_monitor.control.trajectory import states_at

REST = np.zeros((2, 7))


def spline_of(trajectory):
    given = [
        each for each in (trajectory.position, trajectory.velocity, trajectory.acceleration) if not np.isnan(each).any()
    ]
    return BPoly.from_derivatives(trajectory.time, np.stack(given, axis=1))


def usage(robot, oracle, trajectory, times):
    """Return the greatest share of a velocity, acceleration or torque limit at these times."""
    spline, shares = spline_of(trajectory), []
    for q, dq, ddq in zip(*(spline(times, order) for order in range(3)), strict=True):
        _, _, M, h = oracle.terms(q, dq)
        shares += [dq / oracle.speed[1], ddq / oracle.acceleration[1], (M @ ddq + h) / robot.limits.torque.upper]
    return np.abs(shares).max()


def wandering(random, order):
    derivatives = random.normal(size=(order, 4, 7)) * 0.5
    return Trajectory(np.cumsum(random.uniform(0.3, 0.8, 4)), START + random.uniform(-0.4, 0.4, (4, 7)), *derivatives)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_the_motion_is_the_controllers(order, random):
    trajectory = wandering(random, order)
    times = random.uniform(trajectory.time[0], trajectory.time[-1], 30)
    assert np.allclose(
        states_at(trajectory, times), np.stack([spline_of(trajectory)(times, k) for k in range(3)], axis=1)
    )


@pytest.mark.parametrize("torque", [None, [87, 45, 30, 35, 12, 12, 12]])
def test_violations_are_real_and_slow_downs_are_least(panda, panda_oracle, torque, random):
    robot = cm.Robot(
        panda.urdf, panda.tip, acceleration_limit=100 if torque else panda.limits.acceleration, torque_limit=torque
    )
    panda_oracle.acceleration, kinds = (
        np.array([robot.limits.acceleration.lower, robot.limits.acceleration.upper]),
        set(),
    )
    for order in (1, 2, 1, 2):
        trajectory = wandering(random, order).slowed(0.7)
        certificate = certify(robot, trajectory)
        kinds.add(certificate.violation.quantity)
        assert usage(robot, panda_oracle, trajectory, [certificate.violation.time]) > 1
        slow = trajectory.slowed(certificate.slow_down)
        assert certify(robot, slow).is_certified
        assert (
            0.97
            < usage(
                robot, panda_oracle, slow, np.r_[np.linspace(slow.time[0], slow.time[-1], 1500), slow.time[1:] - 1e-9]
            )
            <= 1
        )
    assert ("torque" if torque else "acceleration") in kinds


def test_a_violation_between_samples_at_100_hz(panda, panda_oracle):
    time, bump = np.array([0, 0.501, 0.509, 1]), np.outer([0, 0, 1e-4, 1e-4], np.eye(7)[1])
    trajectory = Trajectory(time, START + bump, np.zeros((4, 7)))
    assert usage(panda, panda_oracle, trajectory, np.arange(0, 1.001, 0.01)) < 0.5
    violation = certify(panda, trajectory).violation
    assert (violation.quantity, violation.joint) == ("acceleration", "panda_joint2")
    assert 0.501 < violation.time < 0.509
    assert usage(panda, panda_oracle, trajectory, [violation.time]) > 1


def test_an_overshoot_is_not_mended_by_slowing(panda):
    near = np.array([START, START]) + 2.85 * np.eye(7)[0]
    certificate = certify(panda, Trajectory([0, 1], near, np.outer([0.5, -0.5], np.eye(7)[0])))
    assert (certificate.violation.quantity, certificate.slow_down) == ("position", None)


@pytest.mark.sweep
def test_required_radii(panda, panda_oracle):
    trajectory = Trajectory([0, 3], [START, START + 2 * np.eye(7)[3]], REST)
    spline = spline_of(trajectory)
    for name in ("velocity", "force"):
        least = min(panda_oracle.exact_radius(name, spline(t), spline(t, 1), None) for t in np.linspace(0, 3, 300))
        assert certify(panda, trajectory, radii={name: 0.98 * least}).is_certified
        violation = certify(panda, trajectory, radii={name: 1.02 * least}).violation
        assert panda_oracle.exact_radius(name, spline(violation.time), spline(violation.time, 1), None) < 1.02 * least


def test_what_only_some_models_break_stays_undecided(panda):
    robot, hold = cm.Robot(panda.urdf, panda.tip, torque_limit=23), Trajectory([0, 0.2], [START, START], REST)
    assert certify(robot, hold).is_certified
    certificate = certify(robot, hold, uncertainty=cm.Uncertainty(mass=0.1))
    assert (certificate.violation, certificate.undecided) == (None, ((0, 0.2, "torque of panda_joint4"),))


def test_corners_need_infinite_torque(panda):
    zigzag = Trajectory([0, 1, 2], [START, START + 0.1, START])
    assert certify(panda, zigzag).violation.quantity == "velocity jump"
    assert certify(panda, zigzag, allow_jumps=True).is_certified


def test_the_command_reads_both_formats(panda, command, tmp_path):
    names, ends = panda.joint_names[::-1], [START[::-1], START[::-1] + 0.5]
    points = [
        {
            "positions": q.tolist(),
            "velocities": [0.0] * 7,
            "accelerations": [],
            "time_from_start": {"sec": 0, "nanosec": t},
        }
        for t, q in zip((0, 500_000_000), ends, strict=True)
    ]
    (tmp_path / "dump.txt").write_text(yaml.safe_dump({"joint_names": names, "points": points}) + "---\n")
    header = ["Time (ms)", *(f"{name}/position [deg]" for name in names), *(f"{name}/velocity" for name in names)]
    rows = [header, *([t, *np.degrees(q), *[0] * 7] for t, q in zip((0, 500), ends, strict=True))]
    (tmp_path / "move.csv").write_text("\n".join(";".join(map(str, row)) for row in rows).replace(".", ","))
    for file in ("dump.txt", "move.csv"):
        assert np.allclose(read_trajectory(file, panda).position, [START, START + 0.5])
        code, facts, _ = command("certify", file, "--json")
        assert (code, facts["violation"]["quantity"]) == (1, "acceleration")
        assert facts["slow_down"] == pytest.approx(np.sqrt(12 / 7.5), rel=0.006)
    assert command("certify", "move.csv", "--set", "acceleration_limit=13", "--require", "force=20")[0] == 0
    (tmp_path / "dump.txt").write_text(yaml.safe_dump({"joint_names": names, "points": [*points, "..."]}))
    assert "--full-length" in command("certify", "dump.txt")[2]
