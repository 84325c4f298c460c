"""Proves that a continuous motion keeps its limits; or finds an instant at which it does not."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from capability_monitor.analysis.bisection import RATES, Prover, Undecided, Violation
from capability_monitor.analysis.workers import Progress
from capability_monitor.control.follower import AT_REST
from capability_monitor.control.trajectory import Trajectory, control_points, unwrapped
from capability_monitor.enclosure.task import TaskLike
from capability_monitor.errors import InputError
from capability_monitor.model.robot import Robot, mechanism_of, missing_for_dynamics, unlimited
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.sets.arrays import Array

MAX_SLOW_DOWN = 1024.0
_SLOW_DOWN_STEP = 1.005  # the least slow-down is found to within this factor
_JUMP = 1e-9  # a smaller step in velocity is rounding
_CONTROL_PERIOD = 1e-3  # a step in acceleration counts as a jerk over this time


@dataclass(frozen=True)
class Certificate:
    """The verdict on a motion, from its first waypoint to its last."""

    violation: Violation | None
    undecided: tuple[tuple[float, float, str], ...]
    """Stretches that are neither proved nor refuted: start, end, and what could not be proved."""
    slow_down: float | None
    """The least factor on all times that was certified: 1 for a certified motion, and None if none up to 1024 was."""
    unchecked: tuple[str, ...]
    """What the verdict leaves out, and why."""
    warnings: tuple[str, ...] = ()
    """What else is wrong with the waypoints, such as why the trajectory controller would reject them."""

    @property
    def is_certified(self) -> bool:
        """Whether every limit and radius holds at every instant, for every model within the uncertainty."""
        return self.violation is None and not self.undecided


def certify(
    robot: Robot,
    trajectory: Trajectory,
    *,
    radii: Mapping[str, float] | None = None,
    task: TaskLike = "linear",
    uncertainty: Uncertainty | None = None,
    allow_jumps: bool = False,
    progress: Progress = lambda _: None,
) -> Certificate:
    """Check every limit that the robot has, and required ball radii such as {"force": 40}. One waypoint is a pose.

    Waypoints without velocities make the velocity jump, which no finite torque can do. `allow_jumps` lets that pass.
    """
    motion = motion_of(robot, trajectory)
    prover = Prover(robot, uncertainty or Uncertainty(), farthest_of(motion), dict(radii or {}), task)
    violations, undecided = [], list[Undecided]()
    for finding in findings_of(robot, prover, motion, allow_jumps, progress):
        if isinstance(finding, Violation):
            violations.append(finding)
        else:
            undecided.append(finding)
    violation = min(violations, key=lambda each: (each.quantity in RATES, each.time), default=None)
    wrapped = _wrapped_joints(robot, trajectory) if violation else []
    warnings = [f"{name} jumps by about a whole turn, which the controller would follow: unwrap it" for name in wrapped]
    if np.abs(np.nan_to_num(trajectory.velocity[-1])).max() > AT_REST:
        warnings.append("the last velocity is not 0, so the trajectory controller rejects it, except on Humble")
    unchecked = _unchecked(robot, trajectory, motion, allow_jumps)
    certificate = Certificate(
        violation and _of_follower(robot, violation), _joined(undecided), 1.0, unchecked, tuple(warnings)
    )
    if motion is not trajectory:
        time = float(trajectory.time[0])
        stretches = tuple((time, time, what) for _, _, what in certificate.undecided[:1])
        certificate = replace(
            certificate,
            undecided=stretches,
            violation=certificate.violation and replace(certificate.violation, time=time),
        )
    if certificate.is_certified:
        return certificate
    is_hopeless = (
        wrapped or motion is not trajectory or (violation and violation.quantity in ("position", "velocity jump"))
    )
    return replace(
        certificate, slow_down=None if is_hopeless else _slow_down(robot, prover, motion, allow_jumps, progress)
    )


def motion_of(robot: Robot, trajectory: Trajectory) -> Trajectory:
    """Return the trajectory, if the controller can make a motion of it. One waypoint becomes a moment of that state."""
    if trajectory.position.shape[1] != len(robot.joint_names):
        raise InputError(f"The trajectory has {trajectory.position.shape[1]} joints; give it {robot.joint_names}.")
    if not trajectory.is_timed:
        raise InputError("All times are 0, so the trajectory controller would reject it; time it with `retime`.")
    if (np.isnan(trajectory.velocity) > np.isnan(trajectory.acceleration)).any():
        raise InputError(
            "A waypoint has accelerations and no velocities, which the trajectory controller does not follow; "
            "add the velocities, or remove the accelerations."
        )
    if len(trajectory.time) > 1:
        return trajectory
    velocity, acceleration = np.nan_to_num([trajectory.velocity, trajectory.acceleration])
    time = np.array([[0.0], [1e-4 if velocity.any() or acceleration.any() else 1e-3]])
    position = trajectory.position + time * (velocity + time * acceleration / 2)
    return Trajectory(time[:, 0], position, velocity + time * acceleration, acceleration + 0 * time)


def farthest_of(motion: Trajectory) -> Array:
    """Return a bound on each joint's distance from 0, which no slow-down changes."""
    velocity, acceleration = (np.abs(np.nan_to_num(each)) for each in (motion.velocity, motion.acceleration))
    span = np.diff(motion.time, prepend=motion.time[0], append=motion.time[-1])
    span = np.maximum(span[1:], span[:-1])[:, None]
    return (np.abs(motion.position) + span * (velocity + span * acceleration / 10) / 2).max(0) + 1e-9


def findings_of(
    robot: Robot, prover: Prover, motion: Trajectory, allow_jumps: bool, progress: Progress = lambda _: None
) -> Iterator[Violation | Undecided]:
    """Yield what is found at the waypoints, and then between them. A motion with no finding is certified."""
    prover.with_rates, jerk = True, robot.limits.jerk
    velocity, acceleration = np.zeros((2, 0, 1)) if allow_jumps else _steps(motion)
    for k, j in np.argwhere(np.abs(velocity) > _JUMP)[:1]:
        yield Violation(float(motion.time[k + 1]), "velocity jump", robot.joint_names[j], float(velocity[k, j]), 0.0)
    for k, j in np.argwhere(
        (acceleration > _CONTROL_PERIOD * jerk.upper) | (acceleration < _CONTROL_PERIOD * jerk.lower)
    )[:1]:
        value, limit = acceleration[k, j] / _CONTROL_PERIOD, (jerk.upper if acceleration[k, j] > 0 else jerk.lower)[j]
        yield Violation(float(motion.time[k + 1]), "jerk", robot.joint_names[j], float(value), float(limit))
    yield from prover.findings(motion, progress)


def _steps(motion: Trajectory) -> Array:
    """Return (2, inner waypoints, n): the steps in velocity and acceleration. A given value makes none."""
    if not np.isnan(motion.acceleration).any():
        return np.zeros((2, 0, motion.position.shape[1]))
    points = control_points(motion)
    steps = (points[1:, 1:3, 0] - points[:-1, 1:3, -1]).swapaxes(0, 1)
    is_bare = np.isnan(motion.velocity)
    steps[0] *= is_bare[:-2] | is_bare[1:-1] | is_bare[2:]
    return steps


def _joined(stretches: list[Undecided]) -> tuple[Undecided, ...]:
    joined: list[Undecided] = []
    for start, end, what in sorted(stretches):
        is_next = joined and joined[-1][2] == what and math.isclose(joined[-1][1], start, rel_tol=1e-14, abs_tol=1e-12)
        joined.append((joined.pop()[0] if is_next else start, round(end, 12), what))
    return tuple(joined)


def _slow_down(robot: Robot, prover: Prover, motion: Trajectory, allow_jumps: bool, progress: Progress) -> float | None:
    def holds(factor: float) -> bool:
        progress(f"trying a slow-down of {factor:.3f}")
        return next(findings_of(robot, prover, motion.slowed(factor), allow_jumps), None) is None

    failed, held = 1.0, 2.0
    while not holds(held):
        failed, held = held, 2 * held
        if held > MAX_SLOW_DOWN:
            return None
    while held > _SLOW_DOWN_STEP * failed:
        middle = round(math.sqrt(failed * held), 3)  # so that the printed factor is the one that was proved
        failed, held = (failed, middle) if holds(middle) else (middle, held)
    return held


def may_wrap(robot: Robot) -> Array:
    """Say of each joint whether it turns without end."""
    return mechanism_of(robot).turns & np.isinf(robot.limits.position.mag)


def _wrapped_joints(robot: Robot, trajectory: Trajectory) -> list[str]:
    is_wrapped = (unwrapped(trajectory, may_wrap(robot)).position != trajectory.position).any(0)
    return np.compress(is_wrapped, robot.joint_names).tolist()


def _of_follower(robot: Robot, found: Violation) -> Violation:
    """A mimic joint's limits bound its leader. Name that joint, if the limit is its own."""
    mechanism = mechanism_of(robot)
    for joint, row, offset in zip(mechanism.joints, mechanism.coupling, mechanism.offset, strict=True):
        if joint not in mechanism.variables and found.quantity in ("position", "velocity"):
            factor, is_position = row[robot.joint_names.index(found.joint)], found.quantity == "position"
            value, limit = (float(factor * each + offset * is_position) for each in (found.value, found.limit))
            if (
                factor
                and np.isclose(
                    limit, (joint.lower, joint.upper) if is_position else (-joint.velocity, joint.velocity)
                ).any()
            ):
                return replace(found, joint=joint.name, value=value, limit=limit)
    return found


def _unchecked(robot: Robot, trajectory: Trajectory, motion: Trajectory, allow_jumps: bool) -> tuple[str, ...]:
    notes = [f"torque, since {missing}"] if (missing := missing_for_dynamics(robot)) else []
    for kind in ("velocity", "acceleration", "jerk", "torque_rate"):
        if joints := unlimited(robot, kind):
            which = (
                "any joint, since none has a limit"
                if joints == robot.joint_names
                else f"{', '.join(joints)}, with no limit"
            )
            notes.append(f"the {kind.replace('_', ' ')} of {which}")
    has_rates = np.isfinite([robot.limits.jerk.mag, robot.limits.torque_rate.mag]).any()
    ends = np.array([control_points(motion, slice(2))[0, :, 0], control_points(motion, slice(-2, None))[0, :, -1]])
    if ends[:, 1].round(9).any():
        notes.append("the start and the stop, since the motion is not at rest at its ends")
    elif has_rates and ends[:, 2].round(6).any():
        notes.append("the jerk and the torque rate at the ends, where the acceleration steps from and to 0")
    if has_rates and (step := np.abs(_steps(motion)[1]).max(initial=0.0)) > 1e-6:
        notes.append(f"the torque rate at waypoints where the acceleration steps, by up to {step:.3g}")
    notes += ["the way to the first waypoint"] * bool(trajectory.time[0] > 0 or motion is not trajectory)
    return (*notes, *["jumps in velocity and acceleration at the waypoints"] * allow_jumps, *robot.left_out)
