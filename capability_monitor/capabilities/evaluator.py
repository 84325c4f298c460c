"""The four sets over one box, on one back end."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from capability_monitor.capabilities.cycle import Cycle, Summary
from capability_monitor.capabilities.motion import joint_limits_of
from capability_monitor.capabilities.prediction import BAD_POSITION, sweep
from capability_monitor.capabilities.predictor import Predictor
from capability_monitor.capabilities.reasons import Reasons, outside_limits
from capability_monitor.capabilities.result import SET_NAMES, Capabilities, StateBox, Status
from capability_monitor.capabilities.walls import fill_safe_accelerations
from capability_monitor.enclosure.box import allocate_box
from capability_monitor.enclosure.encloser import Encloser
from capability_monitor.enclosure.task import reachable_directions, task_matrix
from capability_monitor.errors import InputError
from capability_monitor.kernels.backends import Runner
from capability_monitor.kernels.records import range_of
from capability_monitor.kernels.solvers import Rows
from capability_monitor.model.robot import Robot, mechanism_of, missing_for_dynamics, unlimited
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.sets.arrays import Array
from capability_monitor.sets.interval import unchecked
from capability_monitor.sets.polytope import Polytope, known_polytope

NOT_ASKED_FOR = "it was not asked for"

_STATUSES = [Status(bits) for bits in range(32)]  # building a flag costs as much as a prediction
_NOTHING = dict.fromkeys(SET_NAMES, Summary())


class Evaluator:
    """Owns the storage of one cycle. Fill `state` and call `predicted`; or fill `box`, and call `over_box`."""

    def __init__(
        self,
        robot: Robot,
        uncertainty: Uncertainty,
        axes: Sequence[str],
        sets: Sequence[str],
        backend: str,
        varied: Array | None = None,
        keep_limits: bool = False,
    ) -> None:
        if joints := unlimited(robot, "velocity"):
            raise InputError(f"No velocity limit is known for {', '.join(joints)}; set velocity_limit.")
        if keep_limits and (joints := unlimited(robot, "acceleration")):
            raise InputError(f"keep_limits needs to know how {', '.join(joints)} can stop; set acceleration_limit.")
        mechanism, task, missing = mechanism_of(robot), task_matrix(axes), missing_for_dynamics(robot)
        along, across, moves_tip = reachable_directions(mechanism, task, bool(np.any(uncertainty.length)))
        self._along, self._across = along, np.vstack([across, -across])
        self.backend, self._robot, self._joint_names, self._run = backend, robot, robot.joint_names, Runner(backend)
        self.absent = {name: NOT_ASKED_FOR for name in SET_NAMES if name not in sets}
        self.absent.update({name: missing for name in SET_NAMES[1:] if missing and name in sets})
        n, self._wanted = len(moves_tip), {name for name in SET_NAMES if name not in self.absent}
        self._with_drift = "acceleration" in self._wanted
        self._with_dynamics = bool(self._wanted - {"velocity"} or (unlimited(robot, "acceleration") and not missing))
        self.encloser = Encloser(mechanism, uncertainty, along @ task, backend, varied)
        self.box, self.enclosure = self.encloser.box, self.encloser.enclosure
        self.predictor = Predictor(robot, uncertainty, self.encloser, self.enclose, backend)
        self.state, limits, lacking = self.predictor.state, self.predictor.limits, self.predictor.errors.torque
        self.torque = range_of(
            limits.torque.lower + lacking, limits.torque.upper - lacking
        )  # what the model can count on
        self.cycle = Cycle(self.enclosure, joint_limits_of(robot.limits, keep_limits), moves_tip, backend)
        self._keeps_limits, self._start, self._reasons = keep_limits, allocate_box(n), Reasons(robot, self.enclosure)
        self._limit = range_of(limits.acceleration.lower, limits.acceleration.upper)  # of the sets' accelerations
        self._torque = self._window = self.torque
        self._flags = int(Status.ASSUMED_ACCELERATION) * robot.limits.is_assumed
        self._empty = {name: Polytope.empty(n if name == "joint_acceleration" else len(task)) for name in SET_NAMES}
        axes_only = np.eye(len(task))
        self._at_rest = known_polytope(
            np.vstack([axes_only, -axes_only]), np.zeros(2 * len(task)), 0, 0, is_empty=False
        )
        self._is_coupled, self.coupling = mechanism.is_coupled, np.abs(mechanism.coupling)

    def predicted(self, may_lean: bool = True) -> Capabilities | None:
        """Return the sets over the box that follows from `state`, or None if its position is unusable."""
        predictor, state, forecast = self.predictor, self.state, self.predictor.forecast
        flags = predictor.predict(may_lean and self._with_dynamics)
        if flags == BAD_POSITION:
            return None
        self._torque, self._window = forecast.torque, forecast.window
        if self._keeps_limits:
            horizon, state.horizon = state.horizon, 0.0
            self._run[sweep](state, predictor.errors, forecast, self._start)
            state.horizon = horizon
            self._run[fill_safe_accelerations](predictor.limits, self._start, self.box.position, horizon, self._limit)
        return self.result(_STATUSES[flags | self._flags], predictor.doubt, is_predicted=True)

    def over_box(self, horizon: float = 0.0) -> Capabilities:
        """Return the sets over `box`, with the whole torque range in reach."""
        self._torque = self._window = self.torque
        self.enclose()
        if self._keeps_limits:
            self._run[fill_safe_accelerations](self.predictor.limits, self.box, self.box.position, horizon, self._limit)
        return self.result(Status.NO_TORQUE_WINDOW | self._flags)

    def prepare(self) -> None:
        """Build or load every kernel that a cycle may need."""
        self.predictor.prepare()
        self.cycle.prepare()

    def enclose(self) -> None:
        """Fill the enclosure for `box`, with all that the sets need."""
        self.encloser.enclose(self._with_drift, self._with_dynamics)

    def result(self, status: Status, doubt: str = "", is_predicted: bool = False) -> Capabilities:
        """Return the sets over the enclosure as it stands, with the torques of the last prediction or box."""
        ends, box = self.box.ends.copy(), object.__new__(StateBox)
        vars(box).update(position=unchecked(ends[0, 0], ends[0, 1]), velocity=unchecked(ends[1, 0], ends[1, 1]))
        summaries, polytopes, reasons, ceilings, joints = self._summaries(), {}, self.absent.copy(), {}, {}
        for name, (rows, ball, cube, ceiling, joint) in summaries.items():
            # Mimic joints' own corners are no real states, so they prove no ceiling.
            ceilings[name] = math.inf if self._is_coupled else ceiling
            if joint >= 0:
                joints[name] = self._joint_names[joint]
            if name in reasons:
                polytopes[name] = self._empty[name]
            elif rows:
                polytopes[name] = self._polytope(name, rows, ball, cube)
            elif name == "velocity":  # standing still is always possible
                polytopes[name] = self._at_rest
            else:
                polytopes[name], reasons[name] = (
                    self._empty[name],
                    self._why_empty(name, summaries, status, doubt, is_predicted),
                )
        result = object.__new__(Capabilities)  # a frozen dataclass's own constructor costs as much as a set
        vars(result).update(
            polytopes,
            box=box,
            status=status,
            reasons=reasons,
            radius_ceiling=ceilings,
            limiting_joint=joints,
            doubt=doubt,
        )
        return result

    def _summaries(self) -> dict[str, Summary]:
        cycle, wanted, summaries = self.cycle, self._wanted, _NOTHING.copy()
        if "velocity" in wanted:
            summaries["velocity"] = cycle.velocity(self.box.position)
        if "force" in wanted:
            summaries["force"] = cycle.force(self._torque)
        if "acceleration" in wanted or "joint_acceleration" in wanted:
            summaries["joint_acceleration"] = cycle.joint_acceleration(self._window, self._limit)
        if "acceleration" in wanted and summaries["joint_acceleration"].rows:
            summaries["acceleration"] = cycle.acceleration(self._window, self._limit)
        return summaries

    def _polytope(self, name: str, rows: Rows, ball: float, cube: float) -> Polytope:
        count = rows.count
        H, d = rows.H[:count].copy(), rows.d[:count].copy()
        if name == "joint_acceleration" or not len(self._across):
            return known_polytope(H, d, ball, cube, is_empty=False)
        H = H @ self._along
        if name == "force":  # the structure bears any force across the directions of motion
            return known_polytope(H, d, ball, Polytope(H, d).cube_radius, is_empty=False)
        return known_polytope(np.vstack([H, self._across]), np.r_[d, np.zeros(len(self._across))], 0, 0, is_empty=False)

    def _why_empty(
        self, name: str, summaries: dict[str, Summary], status: Status, doubt: str, is_predicted: bool
    ) -> str:
        if status & Status.PREDICTION_MISSED:
            return doubt
        middle, joint = self.enclosure.middle, summaries["force" if name == "force" else "joint_acceleration"]
        center = middle.position.center, middle.velocity.center
        if is_predicted:
            center = self.state.position, self.predictor.forecast.velocity.ends.mean(0)
        if name == "force":
            reason = self._reasons.of_torque(self._torque, joint.joint, center)
        elif (stuck := self._limit.lower > self._limit.upper).any():
            reason = f"{self._joint_names[stuck.argmax()]} can no longer stop inside its limits"
        elif joint.rows:
            reason = self._reasons.of_tip()
        else:
            reason = self._reasons.of_window(self._window, self._torque, joint.joint, center)
        return (
            "; ".join([reason, *outside_limits(self._robot, *center)[:1]]) if status & Status.OUTSIDE_LIMITS else reason
        )
