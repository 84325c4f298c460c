"""How much of each limit a motion uses, over time."""

from __future__ import annotations

import numpy as np

from capability_monitor.analysis.bisection import QUANTITIES
from capability_monitor.analysis.certification import farthest_of
from capability_monitor.control.trajectory import Trajectory
from capability_monitor.model.limits import velocity_limits_at
from capability_monitor.model.robot import Robot, mechanism_of, missing_for_dynamics
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.passage.passage import Passage
from capability_monitor.sets.arrays import Array

_BINDS = 0.97  # of a limit


def spline_shares(robot: Robot, motion: Trajectory, passage: Passage | None) -> Array:
    """Return (segments, 6, n): the most of each limit in `QUANTITIES` that a cubic spline takes; 0 for positions."""
    limits, span = robot.limits, np.diff(motion.time)[:, None]
    q, dq, ddq = motion.position, motion.velocity, motion.acceleration
    jerk, middle = np.diff(ddq, axis=0) / span, dq[:-1] + span * ddq[:-1] / 2  # the velocity's middle control point
    speeds = np.minimum(np.minimum(dq[:-1], dq[1:]), middle), np.maximum(np.maximum(dq[:-1], dq[1:]), middle)
    allowed = limits.velocity.lower, limits.velocity.upper
    if np.isfinite(limits.braking[2:]).any():
        allowed = velocity_limits_at(
            limits, *(q[:-1] + span * cut(each, 0) for cut, each in zip((np.minimum, np.maximum), speeds, strict=True))
        )
    shares = np.zeros((len(span), len(QUANTITIES), q.shape[1]))
    shares[:, 1] = _share(speeds[0], speeds[1], *allowed)
    ends = _share(ddq, ddq, limits.acceleration.lower, limits.acceleration.upper)
    shares[:, 2], shares[:, 3] = (
        np.maximum(ends[:-1], ends[1:]),
        _share(jerk, jerk, limits.jerk.lower, limits.jerk.upper),
    )
    if passage:
        terms = np.stack([q[:-1], dq[:-1], ddq[:-1] / 2, jerk / 6, 0 * jerk, 0 * jerk], axis=2)
        for k, values, limit in zip(
            (4, 5), passage.torque_ranges(terms, span[:, 0]), (limits.torque, limits.torque_rate), strict=True
        ):
            shares[:, k] = _share(values[0], values[1], limit.lower, limit.upper)
    return shares


def _share(low: Array, high: Array, lower: Array, upper: Array) -> Array:
    return np.maximum(low / np.minimum(lower, -1e-9), high / np.maximum(upper, 1e-9))


def usage(robot: Robot, motion: Trajectory, uncertainty: Uncertainty) -> dict[str, Array]:
    """Return the (segments, n) shares of a result of `retime`, for each limit that the robot has."""
    passage = None if missing_for_dynamics(robot) else Passage(mechanism_of(robot), uncertainty, farthest_of(motion))
    shares = spline_shares(robot, motion, passage)
    return {quantity: shares[:, k] for k, quantity in enumerate(QUANTITIES) if shares[:, k].any()}


def binding(shares: dict[str, Array], time: Array, joints: list[str]) -> list[tuple[float, float, str, str]]:
    """Return the stretches on which one limit is all but used up: start, end, the quantity and the joint."""
    table, names = np.hstack(list(shares.values())), [(quantity, joint) for quantity in shares for joint in joints]
    tightest = np.where(table.max(1) > _BINDS, table.argmax(1), -1)
    found: list[tuple[float, float, str, str]] = []
    for k in np.flatnonzero(tightest >= 0):
        is_same = found and found[-1][2:] == names[tightest[k]] and time[k] - found[-1][1] < 0.01 * time[-1]
        quantity, joint = names[tightest[k]]
        found.append((found.pop()[0] if is_same else float(time[k]), float(time[k + 1]), quantity, joint))
    return [each for each in found if each[1] - each[0] >= 0.005 * time[-1]]
