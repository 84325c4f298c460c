"""The four sets over one box, on one back end."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from capability_monitor.capabilities.cycle import CEILING, allocate_cycle, run_cycle
from capability_monitor.capabilities.prediction import motion_of, predict
from capability_monitor.capabilities.result import SET_NAMES, Capabilities, StateBox, Status
from capability_monitor.enclosure.encloser import Encloser, for_backend
from capability_monitor.enclosure.task import reachable_directions, task_matrix
from capability_monitor.errors import InputError
from capability_monitor.model.robot import Robot, mechanism_of, unlimited
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.sets.arrays import Array
from capability_monitor.sets.interval import unchecked
from capability_monitor.sets.polytope import Polytope, known_polytope

_MAX_SHRINKS = 2


def missing_for_dynamics(robot: Robot) -> str:
    """Return why the robot has no force and acceleration sets, or "" when it has them."""
    if not robot.has_inertials:
        return "the URDF has no inertials: add <inertial> to its links"
    joints = unlimited(robot, "torque")
    return f"no torque limit is known for {', '.join(joints)}: set torque_limit" if joints else ""


class Evaluator:
    """Owns the storage of one cycle. Write a state into `motion.state` and call `predict`, or write `box` itself."""

    def __init__(
        self,
        robot: Robot,
        uncertainty: Uncertainty,
        horizon: float,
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
        wanted = np.array([name not in self.absent for name in SET_NAMES])
        self._with_drift = bool(wanted[2])
        self._with_dynamics = bool(wanted[1:].any() or (unlimited(robot, "acceleration") and not missing))
        self.encloser = Encloser(mechanism, uncertainty, along @ task, backend, varied)
        self.motion = motion_of(robot.limits, uncertainty, horizon)
        self.box = self.encloser.enclosure.box
        self.cycle = allocate_cycle(self.encloser.enclosure, self.motion, wanted, moves_tip)
        self._rows = (*self.cycle.task_rows, self.cycle.joint_rows[0])
        self._empty = [Polytope.empty(len(task))] * 3 + [Polytope.empty(len(moves_tip))]
        axes_only = np.eye(len(task))
        self._at_rest = known_polytope(
            np.vstack([axes_only, -axes_only]), np.zeros(2 * len(task)), 0, 0, is_empty=False
        )
        self._is_coupled, self.coupling = mechanism.is_coupled, np.abs(mechanism.coupling)
        self._predict, self._run = for_backend(predict, backend), for_backend(run_cycle, backend)

    def predict(self) -> int:
        """Fill `box` from the state, and return prediction.py's bits."""
        return self._predict(self.motion, self.box)

    def run(self, may_shrink: bool = False) -> None:
        """Fill `cycle` for `box`, which the torque may first shrink if it was predicted."""
        shrinks = _MAX_SHRINKS if may_shrink and self._with_dynamics else 0
        while True:
            self.encloser.enclose(self._with_drift, self._with_dynamics)
            if self._run(self.encloser.enclosure, self.motion, self.cycle, shrinks > 0):
                break
            shrinks -= 1
        if self._is_coupled:  # mimic joints' own corners are no real states, so they prove no ceiling
            self.cycle.facts[:, CEILING] = np.inf

    def result(self, status: Status) -> Capabilities:
        """Return a copy of what `run` left."""
        box, state_box = self.box.copy(), object.__new__(StateBox)
        vars(state_box).update(position=unchecked(box[0], box[1]), velocity=unchecked(box[2], box[3]))
        polytopes, reasons, ceilings, joints = [], dict(self.absent), {}, {}
        for kind, (count, ball, cube, ceiling, joint) in enumerate(self.cycle.facts.tolist()):
            name = SET_NAMES[kind]
            ceilings[name] = ceiling
            if joint >= 0:
                joints[name] = self._joint_names[int(joint)]
            if name in reasons:
                polytopes.append(self._empty[kind])
            elif count:
                polytopes.append(self._polytope(kind, self._rows[kind][: int(count)], ball, cube))
            elif name == "velocity":  # standing still is always possible
                polytopes.append(self._at_rest)
            else:
                polytopes.append(self._empty[kind])
                reasons[name] = self._why_empty(name, joints)
        velocity, force, acceleration, joint_acceleration = polytopes
        return Capabilities(
            state_box, velocity, force, acceleration, joint_acceleration, status, reasons, ceilings, joints
        )

    def _polytope(self, kind: int, rows: Array, ball: float, cube: float) -> Polytope:
        H, d = rows[:, :-1].copy(), rows[:, -1].copy()
        if SET_NAMES[kind] == "joint_acceleration" or not len(self._across):
            return known_polytope(H, d, ball, cube, is_empty=False)
        H = H @ self._along
        if SET_NAMES[kind] == "force":  # the structure bears any force across the directions of motion
            return known_polytope(H, d, ball, Polytope(H, d).cube_radius, is_empty=False)
        return known_polytope(np.vstack([H, self._across]), np.r_[d, np.zeros(len(self._across))], 0, 0, is_empty=False)

    def _why_empty(self, name: str, joints: dict[str, str]) -> str:
        if name == "force":
            return f"{joints[name]} may need more than its torque limit to carry the arm"
        if name == "joint_acceleration":
            return f"no acceleration within the limits has a torque in reach at every state; nearest: {joints[name]}"
        if not self.cycle.facts[-1, 0]:
            return "no joint acceleration can be guaranteed"
        return "the pose is near a singularity, or J̇ q̇ varies more over the box than the joints can offset"
