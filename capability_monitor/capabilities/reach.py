"""The tip positions that can surely be reached at the end of a horizon."""

from __future__ import annotations

import itertools
import math
import warnings

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from capability_monitor.capabilities.monitor import MAX_HORIZON, Monitor
from capability_monitor.capabilities.result import StateBox
from capability_monitor.enclosure.bounds import levers_on
from capability_monitor.enclosure.task import task_axes, task_matrix
from capability_monitor.errors import InputError, ModelWarning
from capability_monitor.model.dynamics import Dynamics
from capability_monitor.model.limits import per_joint, velocity_limits_at
from capability_monitor.model.robot import Robot, mechanism_of, missing_for_dynamics
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.sets import Interval, Polytope
from capability_monitor.sets.arrays import Array, ArrayLike, as_finite
from capability_monitor.sets.programs import maximize

_TRIES, _SHRINK = 8, 0.7
_INWARD = 1e-6  # outweighs the solver's tolerance


def reachable_positions(
    robot: Robot,
    position: ArrayLike,
    velocity: ArrayLike,
    horizon: float,
    *,
    task: str = "linear",
    uncertainty: Uncertainty | None = None,
) -> Polytope:
    """Proof step 19: return tip positions that some constant joint acceleration reaches, within the limits on the way.

    That holds for every model and start within the uncertainty. The task has axes among x, y and z. The acceleration is
    taken to set in at once, so limits on jerk and torque rate are left out, with a warning.
    """
    q, dq = (
        as_finite(name, each, (len(robot.joint_names),))
        for name, each in (("position", position), ("velocity", velocity))
    )
    if missing := missing_for_dynamics(robot):
        raise InputError(f"The reachable positions need the dynamics, but {missing}.")
    if not 0 < as_finite("horizon", horizon, ()) <= MAX_HORIZON or (rows := task_matrix(task_axes(task)))[:, 3:].any():
        raise InputError(f"Give a horizon above 0 and up to {MAX_HORIZON:g} s, and a task with axes among x, y and z.")
    if np.isfinite([robot.limits.jerk.mag, robot.limits.torque_rate.mag]).any():
        warnings.warn(
            "The reachable positions leave out the limits on jerk and torque rate.", ModelWarning, stacklevel=2
        )
    search, best = _Search(robot, q, dq, horizon, rows, uncertainty or Uncertainty()), Polytope.empty(len(rows))
    for k in range(_TRIES):  # wide accelerations cost wide margins, so the best width is sought
        found = search.within(_SHRINK**k)
        if found.largest_ball().radius > best.largest_ball().radius:
            best = found
        elif not best.is_empty:
            break
    return best


class _Search:
    def __init__(self, robot: Robot, q: Array, dq: Array, horizon: float, rows: Array, errors: Uncertainty) -> None:
        self._robot, self._span, self._rows, self._length = (
            robot,
            horizon,
            rows,
            per_joint("length", errors.length, len(q)),
        )
        self._monitor = Monitor(
            robot, backend="pinocchio", uncertainty=errors, task="full", sets=["joint_acceleration"]
        )
        limits, speed_error = robot.limits, per_joint("velocity", errors.velocity, len(q))
        if errors.time:
            speed_error = speed_error + np.minimum(limits.acceleration.mag * errors.time, 2 * limits.velocity.mag)
        self._velocity = Interval.around(dq, speed_error)
        self._position = Interval.around(
            q, per_joint("position", errors.position, len(q)) + self._velocity.mag * errors.time
        )
        self._coasted = self._position + self._velocity * horizon

    def within(self, share: float) -> Polytope:
        """Return the positions that accelerations within this share of their range reach."""
        limits, span, empty = self._robot.limits, self._span, Polytope.empty(len(self._rows))
        ends = self._allowed(limits.velocity.lower, limits.velocity.upper)
        swept = self._swept(*ends).position
        ends = self._allowed(*velocity_limits_at(limits, swept.lower, swept.upper))
        if not (ends[0] < ends[1]).all() or not limits.position.contains(self._position.mid):
            return empty
        nearest = np.clip(0.0, *ends)
        lower, upper = nearest + share * (ends - nearest)
        allowed = self._monitor.evaluate_box(self._swept(lower, upper)).joint_acceleration
        eye = np.eye(len(lower))
        allowed = allowed.intersection(Polytope(np.vstack([eye, -eye]), np.r_[upper, -lower]))
        if not allowed.largest_ball().radius > _INWARD:
            return empty
        place, jacobian, _ = Dynamics(self._robot).tip(self._coasted.mid, 0 * lower)
        gain, center = self._rows @ jacobian * span**2 / 2, allowed.largest_ball().center
        ways = np.array(list(itertools.product([-1, -0.4, 0, 0.4, 1], repeat=len(gain))))
        witnesses = np.array([maximize(way @ gain, allowed.H, allowed.d) for way in ways[np.abs(ways).max(1) == 1]])
        witnesses += _INWARD * (center - witnesses)
        witnesses = witnesses[(witnesses @ allowed.H.T <= allowed.d).all(1)]
        H, d = _hull(witnesses @ gain.T + self._rows[:, :3] @ place)
        return Polytope(H, d - self._bend(np.abs(witnesses).max(0, initial=0.0) * span**2 / 2))

    def _allowed(self, slowest: Array, fastest: Array) -> Array:
        """Return the ends of the constant accelerations that keep these velocities, and the position limits."""
        limits, span, ends = self._robot.limits, self._span, []
        for sign, side, top in ((-1, "lower", slowest), (1, "upper", fastest)):
            wall, most, start, speed = (
                sign * getattr(each, side)
                for each in (limits.position, limits.acceleration, self._position, self._velocity)
            )
            gap = np.maximum(wall - start, 1e-300)
            by_wall = np.where(speed * span <= 2 * gap, 2 * (gap - speed * span) / span**2, -(speed**2) / (2 * gap))
            ends.append(sign * np.minimum(np.minimum(most, by_wall), (sign * top - speed) / span))
        return np.array(ends)

    def _swept(self, lower: Array, upper: Array) -> StateBox:
        time, push = Interval(0.0, self._span), Interval(np.minimum(lower, upper), upper)
        return StateBox(self._position + (self._velocity + push * time / 2) * time, self._velocity + push * time)

    def _bend(self, moves: Array) -> float:
        """Bound how far the tip is from the linear model: by its curvature, the start's errors, and wrong lengths."""
        mechanism, coupling = mechanism_of(self._robot), np.abs(mechanism_of(self._robot).coupling)
        length, doubt = self._length[mechanism.drivers], coupling @ self._coasted.rad
        moves = coupling @ moves + doubt
        travel = mechanism.prismatic * (coupling @ np.abs(self._coasted.mid) + np.abs(mechanism.offset) + moves)
        levers = levers_on(mechanism, mechanism.tip_joint, mechanism.tip[:3, 3], 0 * length, travel)[0]
        turned = moves * ~mechanism.prismatic
        curved = levers @ (moves * (turned.cumsum() - turned / 2))
        return float(curved + levers @ doubt + math.sqrt(3) * (length.sum() + length.max()))


def _hull(points: Array) -> tuple[Array, Array]:
    """Return unit rows; or one that nothing meets, if the points are flat."""
    if points.shape[1] == 1 and len(points):
        return np.array([[1.0], [-1.0]]), np.array([points.max(), -points.min()])
    try:
        planes = ConvexHull(points).equations
    except (QhullError, ValueError):
        return np.zeros((1, points.shape[1])), np.array([-1.0])
    return planes[:, :-1], -planes[:, -1]
