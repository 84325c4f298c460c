"""A torque controller that keeps to the published joint accelerations. Needs no ROS."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from capability_monitor.capabilities.result import Constraints
from capability_monitor.enclosure.task import TaskLike, task_axes, task_matrix
from capability_monitor.errors import CapabilityError, InputError
from capability_monitor.model.dynamics import Dynamics
from capability_monitor.model.envelope import sample_poses
from capability_monitor.model.limits import velocity_limits_at
from capability_monitor.model.robot import Robot, missing_for_dynamics, unlimited
from capability_monitor.sets.arrays import Array, ArrayLike, as_finite, read_only

_RESERVE = 0.98  # the share of each rate limit that is used, since a torque is held for a whole period
_CLEARANCE = 0.005  # the share of each position range that is kept clear at either end
_SETTLING = 0.1  # the time constant with which a bound is approached, long enough for the torque to turn round (s)
_AGAINST_GRAVITY = 0.5  # the share of the torque beyond gravity that is counted on to stop; the rest is for c
_POSES = 2000
_LONGEST_LEAD = 0.01  # s
_DAMPING = 5.0  # on motions that a Cartesian task leaves free (1/s)
_POSTURE_WEIGHT = 1e-2
# While it brakes, bounds that conflict give way in this order of cost. The torque step never does.
_BRAKING_COST, _LIMIT_COST = 1e4, 1e8
_ENDLESS = 1e30  # DAQP's infinity


@dataclass(frozen=True, eq=False)
class Command:
    """What to apply for one period."""

    torque: Array
    """Within the torque limits, and within one step of the last command. Gravity is included."""
    acceleration: Array
    """What the model expects of it."""
    is_braking: bool
    """Whether the desired motion was ignored: the set was missing, expired, empty, or outside the other bounds."""
    is_saturated: bool
    """Whether the torque had to be cut to its limits, so that `acceleration` will not come about."""


class Controller:
    """Solves, each period, for the joint acceleration nearest to the desired one, subject to

    - the monitor's `joint_acceleration` set,
    - braking bounds, which keep the position and velocity limits within reach, and
    - the torque-rate limit, from the last command.

    If there is none, it brakes. At speed the set can lie wholly on the side of going faster, and must not be followed.
    """

    def __init__(self, robot: Robot, *, task: TaskLike = "linear", braking: float = 0.2) -> None:
        """`braking` is the share of each acceleration limit that is counted on to stop before a position limit.

        Less is counted on where gravity leaves a joint little torque, as under a heavy load.
        """
        lacking = unlimited(robot, "acceleration") + unlimited(robot, "velocity")
        if missing := missing_for_dynamics(robot) or (
            lacking and f"{lacking[0]} has no acceleration or velocity limit"
        ):
            raise InputError(f"The controller needs a whole model, but {missing}.")
        if not 0 < braking <= 1:
            raise InputError(f"braking is {braking}; give a share above 0, and at most 1.")
        try:
            import daqp  # noqa: PLC0415 - it has no rosdep key, so the rest of the package does without it
        except ImportError:
            raise CapabilityError("The controller needs the QP solver DAQP: run `pip install daqp`.") from None
        self._solve, self._dynamics, self._task = daqp.solve, Dynamics(robot), task_matrix(task_axes(task))
        self._limits, self._shape = robot.limits, (len(robot.joint_names),)
        position, acceleration = robot.limits.position, robot.limits.acceleration
        clearance = np.nan_to_num(_CLEARANCE * (position.upper - position.lower), posinf=0.0)
        self._walls = np.array([-position.lower, position.upper]) - clearance
        stated = braking * np.array([acceleration.upper, -acceleration.lower])
        self._deceleration = np.clip(_AGAINST_GRAVITY * self._least_deceleration(), stated / 10, stated)
        self._torque: Array | None = None
        self._acceleration = np.zeros(self._shape)

    def reset(self, torque: ArrayLike | None = None) -> None:
        """Say which torque acts now. By default it is the one that holds the present velocity."""
        self._torque = None if torque is None else as_finite("torque", torque, self._shape)

    def step(
        self,
        position: ArrayLike,
        velocity: ArrayLike,
        constraints: Constraints | None,
        *,
        now: float,
        period: float,
        joint_acceleration: ArrayLike | None = None,
        tip_acceleration: ArrayLike | None = None,
    ) -> Command:
        """Return the next command.

        Args:
            position: (n,) measured.
            velocity: (n,) measured.
            constraints: the newest `joint_acceleration` set.
            now: the time, on the clock of its stamp (s).
            period: the time since the last command, which sets the torque step (s).
            joint_acceleration: (n,) desired. With a desired tip acceleration it is only a preference.
            tip_acceleration: desired, along the task's axes. With neither, the arm comes to rest.
        """
        q, dq = as_finite("position", position, self._shape), as_finite("velocity", velocity, self._shape)
        if not 0 < period < np.inf:
            raise InputError(f"period is {period}; give a positive time.")
        ahead = min(period, _LONGEST_LEAD) / 2  # the torque is held, so the model is taken at the period's middle
        limits, middle = self._limits, q + ahead * dq
        mass, bias = self._dynamics.mass(middle), self._dynamics.bias(middle, dq + ahead * self._acceleration)
        last = np.clip(bias if self._torque is None else self._torque, limits.torque.lower, limits.torque.upper)
        lowest, highest = (
            last + _RESERVE * period * rate for rate in (limits.torque_rate.lower, limits.torque_rate.upper)
        )
        braking, acceleration = self._braking_bounds(q, dq), None
        if constraints is not None and constraints.usable_at(now):
            H, d = constraints.polytope.H, constraints.polytope.d
            if H.shape[1] != len(q):
                raise InputError(f"The constraints have {H.shape[1]} columns; pass the joint_acceleration set.")
            objective = self._objective(q, dq, joint_acceleration, tip_acceleration)
            acceleration = self._nearest(*objective, *_rows(mass, lowest - bias, highest - bias, H, d, braking))
        if is_braking := acceleration is None:
            lowest, highest = np.maximum(lowest, limits.torque.lower), np.minimum(highest, limits.torque.upper)
            acceleration = self._brake(dq, mass, lowest - bias, highest - bias, braking)
        wanted = last if acceleration is None else np.clip(mass @ acceleration + bias, lowest, highest)
        self._torque = np.clip(wanted, limits.torque.lower, limits.torque.upper)
        expected = np.linalg.solve(mass, wanted - bias) if acceleration is None else acceleration
        self._acceleration = expected
        return Command(read_only(self._torque), read_only(expected), is_braking, bool((self._torque != wanted).any()))

    def _least_deceleration(self) -> Array:
        """Return what the torque that gravity leaves can do upward (row 0) and downward, at the worst of many poses."""
        torque, spare = self._limits.torque, []
        for q in sample_poses(self._limits, _POSES):
            gravity, inertia = self._dynamics.gravity(q), self._dynamics.mass(q).diagonal().clip(1e-12)
            spare.append(np.array([torque.upper - gravity, gravity - torque.lower]) / inertia)
        return np.min(spare, axis=0)

    def _objective(self, q: Array, dq: Array, joint: ArrayLike | None, tip: ArrayLike | None) -> tuple[Array, Array]:
        """Return P and p of the cost q̈ᵀ P q̈ / 2 - p·q̈."""
        preferred = -_DAMPING * dq if joint is None else as_finite("joint_acceleration", joint, self._shape)
        if tip is None:
            return np.eye(len(q)), preferred
        _, jacobian, drift = self._dynamics.tip(q, dq)
        jacobian = self._task @ jacobian
        needed = as_finite("tip_acceleration", tip, (len(jacobian),)) - self._task @ drift
        return jacobian.T @ jacobian + _POSTURE_WEIGHT * np.eye(len(q)), needed @ jacobian + _POSTURE_WEIGHT * preferred

    def _braking_bounds(self, q: Array, dq: Array) -> Array:
        """Return the most that each joint may accelerate downward (row 0) and upward (row 1).

        Two margins may each shrink no faster than margin / settling time: the speed that is left below the limit,
        and the distance that would be left after a delay and a stop.
        """
        position, speed = np.array([-q, q]), np.array([-dq, dq])
        allowed = velocity_limits_at(self._limits, *2 * [q + 2 * _SETTLING * dq])
        onward = np.maximum(speed, 0.0)
        spare = self._walls - position - speed * _SETTLING - onward**2 / (2 * self._deceleration)
        by_position = (spare / _SETTLING - speed) / (_SETTLING + onward / self._deceleration)
        return np.minimum((_RESERVE * np.abs(allowed) - speed) / _SETTLING, by_position)

    def _nearest(self, cost: Array, pull: Array, rows: Array, lower: Array, upper: Array) -> Array | None:
        x, _, flag, _ = self._solve(cost, -pull, rows, upper, lower)
        return x.copy() if flag >= 1 and np.isfinite(x).all() else None

    def _brake(self, dq: Array, mass: Array, lowest: Array, highest: Array, braking: Array) -> Array | None:
        """Slow down on the nominal model. The braking bounds may give way, and as a last resort the limits on q̈."""
        n, eye, limit = len(dq), np.eye(len(dq)), self._limits.acceleration
        rows, lower, upper = _rows(
            mass, lowest, highest, np.vstack([eye, -eye]), np.r_[limit.upper, -limit.lower], braking
        )
        slack = np.zeros((len(rows), n + 1))
        slack[n : -2 * n, n], slack[-2 * n :, :n] = -(_LIMIT_COST**-0.5), np.vstack([eye, eye]) * -(_BRAKING_COST**-0.5)
        pull = np.r_[-2 * dq / _SETTLING, np.zeros(n + 1)]
        x = self._nearest(np.eye(2 * n + 1), pull, np.hstack([rows, slack]), lower, upper)
        return None if x is None else x[:n]


def _rows(mass: Array, lowest: Array, highest: Array, H: Array, d: Array, braking: Array) -> tuple[Array, Array, Array]:
    """Return a QP's rows, and their lower and upper ends: the torque step, a polytope, and the braking bounds."""
    eye, lengths = np.eye(len(mass)), np.linalg.norm(H, axis=1).clip(1e-12)
    rows = np.vstack([mass, H / lengths[:, None], -eye, eye])
    lower = np.r_[lowest, np.full(len(rows) - len(mass), -np.inf)].clip(min=-_ENDLESS)
    return rows, lower, np.r_[highest, d / lengths, braking.ravel()].clip(max=_ENDLESS)
