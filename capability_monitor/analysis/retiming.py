"""The fastest timing of a path that `certify` passes.

The pace along each leg is sampled at equal steps of time, and the samples become the control points of a cubic
B-spline. Its velocity and acceleration are means of the pace's own, so they keep their limits, and its jerk is finite.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from capability_monitor.analysis.bisection import Prover, Violation
from capability_monitor.analysis.certification import certify, farthest_of, findings_of, may_wrap
from capability_monitor.analysis.paths import legs_of
from capability_monitor.analysis.timing import Timing
from capability_monitor.analysis.usage import spline_shares
from capability_monitor.analysis.workers import Progress
from capability_monitor.control.trajectory import Trajectory, unwrapped
from capability_monitor.enclosure.task import TaskLike
from capability_monitor.errors import CapabilityError, InputError
from capability_monitor.model.robot import Robot, missing_for_dynamics, unlimited
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.sets.arrays import Array, as_finite

STEP = 0.004  # between two waypoints of the result, which leaves the path by a sixth of its square times q̈ (s)
_MOST_POINTS = 50_000  # a longer motion gets longer steps
_ROUNDS = 40
_ROUNDING = 1 + 1e-6  # so that the waypoints, as `certify` reads them, keep the limits too
_FADE = 40  # steps over which a moving start's offset from the path dies away
_AT_REST = 1e-9


def retime(
    robot: Robot,
    trajectory: Trajectory,
    *,
    tolerance: float = 0.0,
    radii: Mapping[str, float] | None = None,
    task: TaskLike = "linear",
    uncertainty: Uncertainty | None = None,
    progress: Progress = lambda _: None,
) -> Trajectory:
    """Return a fast motion along the same path, from its first velocity to rest, that `certify` passes.

    Waypoints with times and velocities stand for the path that `certify` reads into them. Others are joined by straight
    lines, with corners rounded by at most `tolerance`, a distance in joint space. At 0 the arm stops at each corner.
    """
    if trajectory.position.shape[1] != len(robot.joint_names):
        raise InputError(f"The trajectory has {trajectory.position.shape[1]} joints; give it {robot.joint_names}.")
    if not as_finite("tolerance", tolerance, ()) >= 0:
        raise InputError(f"tolerance is {tolerance}; give a distance that is not negative.")
    if (missing := missing_for_dynamics(robot)) and (joints := unlimited(robot, "acceleration")):
        raise InputError(
            f"Nothing bounds the acceleration of {', '.join(joints)}, since {missing}; set acceleration_limit."
        )
    path, errors = unwrapped(trajectory, may_wrap(robot)), uncertainty or Uncertainty()
    velocity = np.nan_to_num(path.velocity[0]) * path.is_timed
    speed = float(np.linalg.norm(velocity)) if np.abs(velocity).max() > _AT_REST else 0.0
    if not (legs := legs_of(path, tolerance, velocity / speed if speed else None)):
        return _pose(robot, path, speed, radii=radii, task=task, uncertainty=errors)
    prover = Prover(robot, errors, farthest_of(path) + 1e-3, dict(radii or {}), task)
    timings = [Timing(robot, prover, leg, speed * (leg is legs[0])) for leg in legs]
    ways, step = [timing.samples(STEP) for timing in timings], STEP
    if (factor := math.ceil(sum(map(len, ways)) / max(_MOST_POINTS, 20 * len(ways)))) > 1:
        step = STEP * factor
        ways = [timing.samples(step) for timing in timings]
    for attempt in range(_ROUNDS):
        progress(f"round {attempt + 1}")
        motion = _spline(robot, timings, ways, velocity * bool(speed), step)
        shares = spline_shares(robot, motion, prover.passage) * _ROUNDING
        if shares.max() <= 1:
            if not (found := radii and list(findings_of(robot, prover, motion, allow_jumps=False))):
                return motion
            for each in found:
                start, end = (each.time, each.time) if isinstance(each, Violation) else each[:2]
                shares[max(int(start / step) - 4, 0) : int(end / step) + 5, 1] = 1.02
        starts = np.cumsum([0 if speed else 1, *(len(way) + 1 for way in ways)])
        shares = np.maximum(np.pad(shares, [(1, 0), (0, 0), (0, 0)]), np.pad(shares, [(0, 1), (0, 0), (0, 0)]))
        for k, timing in enumerate(timings):
            own = shares[starts[k] :][: len(ways[k])]
            if own.max() > 1:
                timing.tighten(own, step, 1.2 * 1.25 ** max(attempt - 2, 0))
                ways[k] = timing.samples(step)
    raise CapabilityError(f"No timing could be proved in {_ROUNDS} rounds. Leave the path more room inside its limits.")


def _pose(robot: Robot, path: Trajectory, speed: float, **model: object) -> Trajectory:
    if speed:
        raise InputError("The path cannot be followed at waypoint 1: it has a velocity there, and no room to stop.")
    pose = Trajectory(np.zeros(1), path.position[:1], *np.zeros((2, *path.position[:1].shape)))
    if not (verdict := certify(robot, pose, **model)).is_certified:  # type: ignore[arg-type]
        found = verdict.violation
        what = f"{found.quantity} of {found.joint or 'the tip'}" if found else verdict.undecided[0][2]
        raise InputError(f"The path cannot be followed at waypoint 1: the {what} is not within its limit there.")
    return pose


def _spline(robot: Robot, timings: list[Timing], ways: list[Array], velocity: Array, step: float) -> Trajectory:
    """Return the B-spline's knots. Three equal control points make a stop."""
    parts = []
    for timing, way in zip(timings, ways, strict=True):
        leg = timing.leg
        parts += [[leg.first], leg.curve(way[1:-1]), [leg.last, leg.last]]
    points, limit = np.concatenate([*parts, parts[-1][:1]]), robot.limits.position
    if velocity.any():
        points = np.vstack([points[1] - 2 * step * velocity, points])
        offset, fade = (points[0] + 4 * points[1] + points[2]) / 6 - points[1], np.arange(len(points)) - 2.0
        points -= np.outer(np.cos(np.pi / 2 * (fade / min(_FADE, max(len(ways[0]) - 4, 1))).clip(0, 1)) ** 2, offset)
        points[3:] = points[3:].clip(limit.lower, limit.upper)
    else:
        points = np.vstack([points[:1], points[:1], points]).clip(limit.lower, limit.upper)
    moves = np.diff(points, axis=0)
    bends = np.diff(moves, axis=0)
    time = np.round(step * np.arange(len(bends)), 9)
    return Trajectory(time, points[1:-1] + bends / 6, (moves[1:] + moves[:-1]) / (2 * step), bends / step**2)
