"""The four sets over one box, on one back end."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from capability_monitor.capabilities.cycle import Cycle, Summary
from capability_monitor.capabilities.motion import allocate_state, errors_of, joint_limits_of
from capability_monitor.capabilities.prediction import BAD_POSITION, allocate_forecast, predict, sweep
from capability_monitor.capabilities.result import SET_NAMES, Capabilities, StateBox, Status
from capability_monitor.capabilities.torque_bound import allocate_solve, bound_acceleration
from capability_monitor.enclosure.encloser import Encloser
from capability_monitor.enclosure.task import reachable_directions, task_matrix
from capability_monitor.errors import InputError
from capability_monitor.kernels.backends import Runner
from capability_monitor.kernels.records import Range, range_of
from capability_monitor.kernels.solvers import Rows
from capability_monitor.model.robot import Robot, mechanism_of, unlimited
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.sets.arrays import Array
from capability_monitor.sets.interval import unchecked
from capability_monitor.sets.polytope import Polytope, known_polytope

_MAX_SHRINKS = 2
_NOTHING = dict.fromkeys(SET_NAMES, Summary())


def missing_for_dynamics(robot: Robot) -> str:
    """Return why the robot has no force and acceleration sets, or "" when it has them."""
    if not robot.has_inertials:
        return "the URDF has no inertials: add <inertial> to its links"
    joints = unlimited(robot, "torque")
    return f"no torque limit is known for {', '.join(joints)}: set torque_limit" if joints else ""


class Evaluator:
    """Owns the storage of one cycle. Fill `state` and call `predict`, or fill `box`; then `enclose`, and `result`."""

    def __init__(
        self,
        robot: Robot,
        uncertainty: Uncertainty,
        axes: Sequence[str],
        sets: Sequence[str],
        backend: str,
        varied: Array | None = None,
    ) -> None:
        if joints := unlimited(robot, "velocity"):
            raise InputError(f"No velocity limit is known for {', '.join(joints)}; set velocity_limit.")
        mechanism, task, missing = mechanism_of(robot), task_matrix(axes), missing_for_dynamics(robot)
        along, across, moves_tip = reachable_directions(mechanism, task, bool(np.any(uncertainty.length)))
        self._along, self._across = along, np.vstack([across, -across])
        self.backend, self._joint_names = backend, robot.joint_names
        self.absent = {name: "it was not asked for" for name in SET_NAMES if name not in sets}
        self.absent.update({name: missing for name in SET_NAMES[1:] if missing and name in sets})
        n, self._wanted = len(moves_tip), {name for name in SET_NAMES if name not in self.absent}
        self._with_drift = "acceleration" in self._wanted
        self._with_dynamics = bool(self._wanted - {"velocity"} or (unlimited(robot, "acceleration") and not missing))
        self.encloser = Encloser(mechanism, uncertainty, along @ task, backend, varied)
        self.box, self.enclosure = self.encloser.box, self.encloser.enclosure
        self.state, self.limits, self._errors = (
            allocate_state(n),
            joint_limits_of(robot.limits),
            errors_of(uncertainty, n),
        )
        self.forecast, self._solve_work, self._run = allocate_forecast(n), allocate_solve(n), Runner(backend)
        torque, unmodelled = self.limits.torque, self._errors.torque
        self.torque = range_of(torque.lower + unmodelled, torque.upper - unmodelled)  # what the model can count on
        self.cycle = Cycle(self.enclosure, self.limits, moves_tip, backend)
        self._empty = {name: Polytope.empty(n if name == "joint_acceleration" else len(task)) for name in SET_NAMES}
        axes_only = np.eye(len(task))
        self._at_rest = known_polytope(
            np.vstack([axes_only, -axes_only]), np.zeros(2 * len(task)), 0, 0, is_empty=False
        )
        self._is_coupled, self.coupling = mechanism.is_coupled, np.abs(mechanism.coupling)

    def predict(self) -> int:
        """Fill `forecast` and `box` from the state, and enclose that box. Return prediction.py's bits."""
        run, state, limits, errors, forecast = self._run, self.state, self.limits, self._errors, self.forecast
        flags = run[predict](state, limits, errors, forecast, self.box)
        if flags != BAD_POSITION:
            self.enclose()
            for _ in range(_MAX_SHRINKS if self._with_dynamics else 0):
                if not run[bound_acceleration](
                    self.enclosure, state, limits, forecast, self._solve_work, forecast.acceleration
                ):
                    break
                run[sweep](state, limits, errors, forecast, self.box)
                self.enclose()
        return flags

    def enclose(self, with_dynamics: bool = False) -> None:
        """Fill the enclosure for `box`, with all that the sets need."""
        self.encloser.enclose(self._with_drift, self._with_dynamics or with_dynamics)

    def result(self, window: Range, status: Status = Status.OK) -> Capabilities:
        """Return the sets over the enclosure, with these torques in reach."""
        (position, velocity), box = self.box.ends.copy(), object.__new__(StateBox)
        vars(box).update(position=unchecked(*position), velocity=unchecked(*velocity))
        summaries, polytopes, reasons = self._summaries(window), {}, dict(self.absent)
        joints = {name: self._joint_names[each.joint] for name, each in summaries.items() if each.joint >= 0}
        for name, summary in summaries.items():
            if name in reasons:
                polytopes[name] = self._empty[name]
            elif summary.rows:
                polytopes[name] = self._polytope(name, summary.rows, summary.ball, summary.cube)
            elif name == "velocity":  # standing still is always possible
                polytopes[name] = self._at_rest
            else:
                polytopes[name], reasons[name] = self._empty[name], _why_empty(name, summaries, joints)
        # Mimic joints' own corners are no real states, so they prove no ceiling.
        ceilings = {name: math.inf if self._is_coupled else each.ceiling for name, each in summaries.items()}
        return Capabilities(
            box, status=status, reasons=reasons, radius_ceiling=ceilings, limiting_joint=joints, **polytopes
        )

    def _summaries(self, window: Range) -> dict[str, Summary]:
        cycle, wanted, summaries = self.cycle, self._wanted, _NOTHING.copy()
        if "velocity" in wanted:
            summaries["velocity"] = cycle.velocity(self.box.position)
        if "force" in wanted:
            summaries["force"] = cycle.force(self.torque)
        if "acceleration" in wanted or "joint_acceleration" in wanted:
            summaries["joint_acceleration"] = cycle.joint_acceleration(window)
        if "acceleration" in wanted and summaries["joint_acceleration"].rows:
            summaries["acceleration"] = cycle.acceleration(window)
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


def _why_empty(name: str, summaries: dict[str, Summary], joints: dict[str, str]) -> str:
    if name == "force":
        return f"{joints[name]} may need more than its torque limit to carry the arm"
    if name == "joint_acceleration":
        return f"no acceleration within the limits has a torque in reach at every state; nearest: {joints[name]}"
    if not summaries["joint_acceleration"].rows:
        return "no joint acceleration can be guaranteed"
    return "the pose is near a singularity, or J̇ q̇ varies more over the box than the joints can offset"
