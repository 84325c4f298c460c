"""Proves, by halving time, that a continuous motion keeps its limits; or finds an instant at which it does not."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from capability_monitor.analysis.workers import Progress
from capability_monitor.capabilities.evaluator import Evaluator
from capability_monitor.capabilities.motion import HUGE
from capability_monitor.capabilities.result import SET_NAMES, Status
from capability_monitor.control.trajectory import Trajectory, control_points
from capability_monitor.enclosure.corners import by_corner
from capability_monitor.enclosure.task import TaskLike, task_axes
from capability_monitor.errors import InputError, unknown_name
from capability_monitor.model.dynamics import Dynamics
from capability_monitor.model.limits import velocity_limits_at
from capability_monitor.model.robot import Robot, missing_for_dynamics, unlimited
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.sets.arrays import Array

MAX_SLOW_DOWN = 1024.0
_SHORTEST = 1e-5  # a stretch is halved down to this length (s)
_SHORTEST_HOPELESS = 2e-3  # or to this one, if not even its middle instant can be proved
_MAX_HALVINGS = 200_000
_SLOW_DOWN_STEP = 1.005  # the least slow-down is found to within this factor
_ROUNDING = 1e-11  # of control points, relative to the largest of their segment
_JUMP = 1e-9  # a smaller step in velocity is rounding

# De Casteljau's scheme at the middle: the control points of the left half, and of the right.
_LEFT = np.array([[math.comb(i, k) / 2**i for k in range(6)] for i in range(6)])
_RIGHT = _LEFT[::-1, ::-1]


@dataclass(frozen=True)
class Violation:
    """An instant at which the nominal model breaks a limit, or surely lacks a required radius."""

    time: float
    quantity: str
    """position, velocity, acceleration, torque, "velocity jump", or such as "force radius"."""
    joint: str
    """Empty where no one joint is to blame."""
    value: float
    limit: float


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
    """Check the position, velocity, acceleration and torque limits, and required ball radii such as {"force": 40}.

    Waypoints without velocities make the velocity jump, which no finite torque can do. `allow_jumps` lets that pass.
    """
    if trajectory.position.shape[1] != len(robot.joint_names):
        raise InputError(f"The trajectory has {trajectory.position.shape[1]} joints; give it {robot.joint_names}.")
    prover = _Prover(robot, dict(radii or {}), task_axes(task), uncertainty or Uncertainty(), allow_jumps)
    violation, undecided = None, list[tuple[float, float, str]]()
    for finding in prover.findings(trajectory, progress):
        if isinstance(finding, Violation):
            violation = finding
        elif undecided and undecided[-1][1:] == finding[::2]:
            undecided[-1] = undecided[-1][0], *finding[1:]
        else:
            undecided.append(finding)
    certificate = Certificate(violation, tuple(undecided), 1.0, _unchecked(robot, trajectory, allow_jumps))
    return (
        certificate
        if certificate.is_certified
        else replace(certificate, slow_down=_slow_down(prover, trajectory, progress))
    )


def _slow_down(prover: _Prover, trajectory: Trajectory, progress: Progress) -> float | None:
    def holds(factor: float) -> bool:
        progress(f"trying a slow-down of {factor:.3f}")
        return next(prover.findings(trajectory.slowed(factor), lambda _: None), None) is None

    failed, held = 1.0, 2.0
    while not holds(held):
        failed, held = held, 2 * held
        if held > MAX_SLOW_DOWN:
            return None
    while held > _SLOW_DOWN_STEP * failed:
        middle = round(math.sqrt(failed * held), 3)  # so that the printed factor is the one that was proved
        failed, held = (failed, middle) if holds(middle) else (middle, held)
    return held


def _unchecked(robot: Robot, trajectory: Trajectory, allow_jumps: bool) -> tuple[str, ...]:
    notes = [f"torque, since {missing}"] if (missing := missing_for_dynamics(robot)) else []
    if joints := unlimited(robot, "acceleration"):
        notes.append(f"the acceleration of {', '.join(joints)}, which has no limit")
    if control_points(trajectory)[[0, -1], 1, [0, -1]].round(9).any():
        notes.append("the start and the stop, since the motion is not at rest at its ends")
    return (*notes, "jumps in velocity at the waypoints") if allow_jumps else tuple(notes)


class _Prover:
    """A stretch is its control points, of shape (3, 6, n)."""

    def __init__(
        self, robot: Robot, radii: dict[str, float], axes: tuple[str, ...], uncertainty: Uncertainty, allow_jumps: bool
    ) -> None:
        for name, radius in radii.items():
            if name not in SET_NAMES:
                raise unknown_name("set", name, SET_NAMES)
            if not 0 < radius < math.inf:
                raise InputError(f"The required {name} radius is {radius}; give a positive number.")
        self._evaluator = Evaluator(robot, uncertainty, axes, list(radii), "compiled")
        for name in set(radii) & set(self._evaluator.absent):
            raise InputError(f"This robot has no {name} set: {self._evaluator.absent[name]}.")
        self._names, self._limits, self._radii, self._allow_jumps = robot.joint_names, robot.limits, radii, allow_jumps
        self._dynamics = None if missing_for_dynamics(robot) else Dynamics(robot)

    def findings(self, trajectory: Trajectory, progress: Progress) -> Iterator[Violation | tuple[float, float, str]]:
        """Yield the undecided stretches in order of time, and stop after the first violation."""
        segments, times, halvings = control_points(trajectory), (trajectory.time - trajectory.time[0]).tolist(), 0
        origin = float(trajectory.time[0])
        for k, segment in enumerate(segments):
            progress(f"segment {k + 1} of {len(segments)}")
            jump = segment[1, 0] - segments[k - 1, 1, -1] if k and not self._allow_jumps else np.zeros(1)
            if np.abs(jump).max() > _JUMP:
                j = int(np.abs(jump).argmax())
                yield Violation(origin + times[k], "velocity jump", self._names[j], float(jump[j]), 0.0)
                return
            rounding, waiting = _ROUNDING * np.abs(segment).max(1), [(times[k], times[k + 1], segment)]
            while waiting:
                start, end, points = waiting.pop()
                if not (doubt := self._doubt(points.min(1) - rounding, points.max(1) + rounding)):
                    continue
                left, middle, halvings = _LEFT @ points, (start + end) / 2, halvings + 1
                if violation := self._violation(origin + middle, left[:, -1], rounding):
                    yield violation
                    return
                is_short = end - start < _SHORTEST_HOPELESS and (
                    end - start < _SHORTEST or self._doubt(left[:, -1] - rounding, left[:, -1] + rounding)
                )
                if is_short or halvings > _MAX_HALVINGS:
                    yield origin + start, origin + end, doubt
                else:
                    waiting += [(middle, end, _RIGHT @ points), (start, middle, left)]

    def _ranges(self, lower: Array, upper: Array) -> dict[str, Array]:
        """Return the limits that hold at all these positions."""
        position, acceleration = self._limits.position, self._limits.acceleration
        return {
            "position": np.array([position.lower, position.upper]),
            "velocity": np.array(velocity_limits_at(self._limits, lower, upper)),
            "acceleration": np.array([acceleration.lower, acceleration.upper]),
        }

    def _doubt(self, lower: Array, upper: Array) -> str:
        """Return the first thing that cannot be proved over a box of positions, velocities and accelerations."""
        for low, high, (quantity, limit) in zip(lower, upper, self._ranges(lower[0], upper[0]).items(), strict=True):
            if not (within := (low >= np.maximum(limit[0], -HUGE)) & (high <= np.minimum(limit[1], HUGE))).all():
                return f"{quantity} of {self._names[within.argmin()]}"
        evaluator = self._evaluator
        evaluator.box.ends[:] = (lower[0], upper[0]), (lower[1], upper[1])
        if self._dynamics or self._radii:
            evaluator.encloser.enclose(with_dynamics=bool(self._dynamics))
        if self._dynamics and not (within := self._torque_is_within(lower[2], upper[2])).all():
            return f"torque of {self._names[within.argmin()]}"
        if self._radii:
            result = evaluator.result(Status.OK)
            return next(
                (
                    f"{name} radius"
                    for name, radius in self._radii.items()
                    if getattr(result, name).ball_radius < radius
                ),
                "",
            )
        return ""

    def _torque_is_within(self, lower: Array, upper: Array) -> Array:
        """M q̈ + c + g is linear in M, c and g, so it is extreme at a corner, give or take the margins."""
        enclosure, limit = self._evaluator.enclosure, self._evaluator.torque
        least, most = by_corner(enclosure.bias.lower), by_corner(enclosure.bias.upper)
        mass, center, radius = by_corner(enclosure.corners.mass, len(least)), (lower + upper) / 2, (upper - lower) / 2
        doubt = np.abs(mass) @ radius + (enclosure.margins.mass + enclosure.doubts.whole_mass) @ (
            np.abs(center) + radius
        )
        inertial = mass @ center
        return ((inertial - doubt + least >= limit.lower) & (inertial + doubt + most <= limit.upper)).all(0)

    def _violation(self, time: float, state: Array, rounding: Array) -> Violation | None:
        checks = list(zip(self._ranges(state[0], state[0]).items(), state, rounding, strict=True))
        if self._dynamics:
            torque = self._limits.torque
            checks.append((("torque", np.array([torque.lower, torque.upper])), self._dynamics.torque(*state), _JUMP))
        for (quantity, limit), value, error in checks:
            excess = np.array([limit[0] - value, value - limit[1]]) - error
            if excess.max() > 0:
                side, j = np.unravel_index(excess.argmax(), excess.shape)
                return Violation(time, quantity, self._names[j], float(value[j]), float(limit[side, j]))
        if self._radii:
            self._evaluator.box.ends[:] = state[:2, None]
            result = self._evaluator.over_box()
            for name, radius in self._radii.items():
                if result.radius_ceiling[name] < radius:
                    return Violation(
                        time, f"{name} radius", result.limiting_joint.get(name, ""), result.radius_ceiling[name], radius
                    )
        return None
