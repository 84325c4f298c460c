"""The paper's Tables I and II for any robot: interval bounds on the model, and the sets that follow from them.

These take J, M and the rest as interval matrices, as the paper does. `Monitor.evaluate_box` keeps the dependence
between their entries, and so gives larger sets where it applies.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from capability_monitor.capabilities.monitor import Monitor
from capability_monitor.capabilities.result import StateBox
from capability_monitor.enclosure.box import fill_box
from capability_monitor.enclosure.corners import by_corner
from capability_monitor.enclosure.encloser import Encloser
from capability_monitor.enclosure.enclosure import friction_range
from capability_monitor.enclosure.forms import Spread, swing_range
from capability_monitor.enclosure.task import TaskLike, task_axes, task_matrix
from capability_monitor.errors import InputError
from capability_monitor.model.limits import per_joint, velocity_limits_at
from capability_monitor.model.robot import Robot, mechanism_of, missing_for_dynamics, unlimited, with_limit
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.sets import (
    Interval,
    Polytope,
    SingularError,
    image_set,
    inverse,
    minkowski_sum,
    solve,
    tolerance_set,
)
from capability_monitor.sets.arrays import Array, ArrayLike, sign_patterns
from capability_monitor.sets.interval import as_interval


class ModelBounds:
    """Outer bounds on a robot's model over a box of states, and inner sets of the paper's seven use cases.

    Attributes `J`, `J_dot`, `drift` (J̇ q̇), `M`, `c` and `g` are intervals. Each set holds at every state of the box,
    and h is c + g with the friction.
    A box of zero width with an exact model is the point case: its sets use the plain matrices.
    """

    def __init__(
        self, robot: Robot, box: StateBox, *, task: TaskLike = "linear", uncertainty: Uncertainty | None = None
    ) -> None:
        mechanism, rows, errors = mechanism_of(robot), task_matrix(task_axes(task)), uncertainty or Uncertainty()
        if len(box.position) != len(robot.joint_names):
            raise InputError(f"The box has {len(box.position)} joints; give one for each of {robot.joint_names}.")
        encloser = Encloser(mechanism, errors, rows, "pinocchio", varied=box.position.rad > 0)
        enclosure = encloser.enclosure
        fill_box(box.position, box.velocity, encloser.box)
        encloser.enclose()
        corners, margins = enclosure.corners, enclosure.margins
        velocity, shares = enclosure.middle.velocity, by_corner(encloser.bounds.bodies.share)
        self._robot, self._box = robot, box
        self._lacking = per_joint("The torque uncertainty", errors.torque, len(box.position)) + margins.outside
        self._is_point = not (box.position.rad.any() or any(map(np.any, (errors.mass, errors.length, errors.payload))))
        self._is_at_one_speed = not box.velocity.rad.any()
        drags = [friction_range(enclosure.friction, j, *ends) for j, ends in enumerate(encloser.box.velocity.ends.T)]
        self._friction = Interval(*np.transpose(drags))
        gravities, forms = (
            by_corner(each)[: len(shares)] for each in (encloser.bodies.gravity, encloser.bodies.coriolis)
        )
        self.J = _hull(corners.jacobian, margins.jacobian)
        self.J_dot = rows @ _jacobian_rate(encloser, mechanism.coupling @ box.velocity) @ mechanism.coupling
        self.drift = _form_range(enclosure.drift, margins.drift)
        self.M = _hull(corners.mass, margins.mass + enclosure.doubts.whole_mass)
        self.c = _form_range(
            enclosure.coriolis, margins.coriolis + shares @ np.abs(forms @ velocity.center @ velocity.center)
        )
        self.g = _hull(corners.gravity, margins.gravity + shares @ np.abs(gravities))

    @cached_property
    def operational_mass(self) -> Interval:
        """Λ = (J M⁻¹ Jᵀ)⁻¹. It raises `SingularError` near a singular pose, or when the box is too wide."""
        return inverse(self.J @ self._mobility)

    @cached_property
    def operational_coriolis(self) -> Interval:
        """μ = Λ (J M⁻¹ c - J̇ q̇)."""
        return self.operational_mass @ (self._mobility.T @ self.c - self.drift)

    @cached_property
    def operational_gravity(self) -> Interval:
        """p = Λ J M⁻¹ g."""
        return self.operational_mass @ (self._mobility.T @ self.g)

    def tip_velocities(self, joint_velocity: Interval | None = None) -> Polytope:
        """Return Ω(J, [q̇]). By default [q̇] is the velocity limits that hold throughout the box."""
        if joint_velocity is None and not unlimited(self._robot, "velocity"):
            position = self._box.position
            joint_velocity = Interval(*velocity_limits_at(self._robot.limits, position.lower, position.upper))
        return image_set(self._matrix(self.J), self._given(joint_velocity, "velocity"))

    def joint_torques(self, wrench: Interval) -> Polytope:
        """Return Ω(Jᵀ, [f]). With more joints than task rows it is flat, and over a box often just the origin."""
        return image_set(self._matrix(self.J).T, wrench)

    def tip_accelerations(
        self, joint_acceleration: Interval | None = None, *, free_velocity: Interval | None = None
    ) -> Polytope:
        """Return the ẍ = J q̈ + J̇ q̇ that some q̈ in [q̈] gives, whatever the drift J̇ q̇ is in the box.

        With `free_velocity` it is the paper's Ω(J̇, [q̇]) + Ω(J, [q̈]) instead. That treats the q̇ of J̇ q̇ as a choice,
        which it is not: the result is no guarantee, and must not go to a controller.
        """
        driven = image_set(self._matrix(self.J), self._given(joint_acceleration, "acceleration"))
        if free_velocity is not None:
            return minkowski_sum(image_set(self._matrix(self.J_dot, self._is_at_one_speed), free_velocity), driven)
        drift = as_interval(self._matrix(self.drift, self._is_at_one_speed))
        return Polytope(driven.H, (driven.H @ drift + driven.d).lower)

    def joint_velocities(self, twist: Interval) -> Polytope:
        """Return Σ(J, [ẋ]), which is unbounded for a redundant arm."""
        return tolerance_set(self._matrix(self.J), twist)

    def wrenches(self, torque: Interval | None = None, *, with_bias: bool = False) -> Polytope:
        """Return the kinetostatic set Σ(Jᵀ, [τ]), by default of the limits. `with_bias` first takes h from [τ]."""
        bias = self._bias() if with_bias else Interval(-self._lacking, self._lacking)
        return _tolerated(self._matrix(self.J).T, self._given(torque, "torque"), bias)

    def tendon_forces(
        self, moment_arms: Interval | ArrayLike, tensions: Interval, *, with_bias: bool = True
    ) -> Polytope:
        """Return the forces f for which some tensions t in [t] give N t = Jᵀ f + h, for every N in [N].

        N has a row for each joint, and a column for each tendon, cable or muscle. The torque limits play no part.
        """
        if (shape := as_interval(moment_arms).shape)[:1] != self.g.shape:
            raise InputError(f"moment_arms has shape {shape}; give a row for each of {self._robot.joint_names}.")
        torques = image_set(moment_arms, tensions)
        bias = self._bias() if with_bias else Interval(-self._lacking, self._lacking)
        slopes, room = as_interval(torques.H @ self._matrix(self.J).T), (torques.d - torques.H @ bias).lower
        signs = sign_patterns(self.J.shape[0])[: None if slopes.rad.any() else 1, None]
        return Polytope((slopes.mid + signs * slopes.rad).reshape(-1, self.J.shape[0]), np.tile(room, len(signs)))

    def joint_accelerations(self, torque: Interval | None = None) -> Polytope:
        """Return Σ(M, [τ] less every h). The acceleration limits do not enter."""
        return _tolerated(self._matrix(self.M), self._given(torque, "torque"), self._bias())

    def operational_accelerations(self, wrench: Interval) -> Polytope:
        """Return Σ(Λ, [f] less every μ + p), and the empty set where Λ cannot be bounded."""
        try:
            bias = self.operational_mass @ (self._mobility.T @ self._bias() - self.drift)
        except SingularError:
            return Polytope.empty(self.J.shape[0])
        return _tolerated(self._matrix(self.operational_mass), as_interval(wrench), bias)

    @cached_property
    def _mobility(self) -> Interval:
        return solve(self.M, self.J.T)

    def _bias(self) -> Interval:
        if not self._robot.has_inertials:
            raise InputError(f"This set needs the dynamics, but {missing_for_dynamics(self._robot)}.")
        return Interval.around(self.c + self.g + self._friction, self._lacking)

    def _matrix(self, bounds: Interval, exact_too: bool = True) -> Interval | Array:
        return bounds.mid if self._is_point and exact_too else bounds

    def _given(self, box: Interval | None, kind: str) -> Interval:
        chosen = getattr(self._robot.limits, kind) if box is None else as_interval(box)
        if box is None and not np.isfinite(chosen.mag).all():
            raise InputError(f"The robot has no {kind} limit on some joint; pass an Interval, or set {kind}_limit.")
        return chosen


def predict_from_torque(
    robot: Robot,
    position: ArrayLike,
    velocity: ArrayLike,
    effort: ArrayLike | None,
    horizon: float,
    uncertainty: Uncertainty | None = None,
) -> StateBox:
    """Return the paper's torque-only prediction, made sound: it assumes no acceleration limit, and no contact.

    M⁻¹(τ - c - g) is bounded over a first box that comes from the velocity limits, not at the present state alone.
    """
    if missing := missing_for_dynamics(robot):
        raise InputError(f"This prediction needs the dynamics, but {missing}.")
    endless = np.full(len(robot.joint_names), np.inf)
    free = with_limit(robot, "acceleration", Interval(-endless, endless))
    monitor = Monitor(free, horizon, backend="pinocchio", uncertainty=uncertainty, task="full", sets=())
    return monitor.evaluate(position, velocity, effort).box


def _hull(values: Array, margin: Array) -> Interval:
    corners = by_corner(values)
    return Interval.around(Interval(corners.min(0), corners.max(0)), margin)


def _form_range(spread: Spread, margin: Array | float) -> Interval:
    swing = np.transpose([swing_range(spread, r) for r in range(len(spread.squares))])
    return _hull(spread.value[:, :, 0], margin + spread.worst_residual) + Interval(*swing)


def _jacobian_rate(encloser: Encloser, velocity: Interval) -> Interval:
    """Bound all six rows of J̇. Column j changes with joint k by ω_min x v_max, and by ωₖ x ωⱼ if k is above j."""
    twist, margins = encloser.moving.twist, encloser.enclosure.margins
    j, k = np.ogrid[: len(velocity), : len(velocity)]
    upper, lower = np.minimum(j, k), np.maximum(j, k)
    linear = np.cross(twist[:, 3:, upper], twist[:, :3, lower], axis=1)
    angular = np.cross(twist[:, 3:, upper], twist[:, 3:, lower], axis=1) * (k < j)[..., None]
    margin = np.repeat(
        [(margins.linear + encloser.bounds.reach_error)[lower], margins.angular[lower] * (k < j)], 3, axis=0
    )
    return _hull(np.concatenate([linear, angular], axis=1), margin) @ velocity


def _tolerated(matrix: Interval | Array, limits: Interval, bias: Interval) -> Polytope:
    if limits.shape != bias.shape:
        raise InputError(f"The box has shape {limits.shape}; give it shape {bias.shape}.")
    lower, upper = limits.lower - bias.lower, limits.upper - bias.upper  # the bias holds the rounding margin
    return tolerance_set(matrix, Interval(lower, upper)) if (lower <= upper).all() else Polytope.empty(matrix.shape[1])
