"""The largest unknown load at the tip that is proved to be safe."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from capability_monitor.analysis.bisection import Prover
from capability_monitor.analysis.certification import certify, farthest_of, findings_of, motion_of
from capability_monitor.control.trajectory import Trajectory, states_at
from capability_monitor.errors import InputError
from capability_monitor.model.robot import Robot, mechanism_of, missing_for_dynamics
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.passage.passage import Passage
from capability_monitor.sets.arrays import Array, ArrayLike, as_finite

HEAVIEST = 1e5  # no load past this is tried (kg)
_WITHIN = 1.002  # the proved load is found to within this factor
_INSTANTS = 2000


@dataclass(frozen=True)
class LoadLimit:
    """A point mass at the tip, beside the robot's known payload (kg)."""

    proved: float
    """With any mass from 0 to this, every limit holds, for every model within the uncertainty."""
    ceiling: float
    """No greater mass could be proved by any method."""
    joint: str
    """The joint that keeps a greater load from being proved, or "" if none does."""
    time: float
    """When it does."""
    unchecked: tuple[str, ...] = ()


def largest_payload(
    robot: Robot, where: Trajectory | ArrayLike, *, uncertainty: Uncertainty | None = None, allow_jumps: bool = False
) -> LoadLimit:
    """Return the largest load along a trajectory, or at rest at a pose. The uncertainty's own `payload` plays no part.

    It raises if `certify` does not pass the motion with no load at all.
    """
    if missing := missing_for_dynamics(robot):
        raise InputError(f"The largest load needs the dynamics, but {missing}.")
    if not isinstance(where, Trajectory):
        where = Trajectory(None, as_finite("The pose", where, (len(robot.joint_names),))[None])
    errors, motion = replace(uncertainty or Uncertainty(), payload=0.0), motion_of(robot, where)
    if not (bare := certify(robot, where, uncertainty=errors, allow_jumps=allow_jumps)).is_certified:
        found = bare.violation
        what = f"{found.quantity} of {found.joint} is past" if found else f"{bare.undecided[0][2]} may be past"
        raise InputError(f"No load is safe: even without one, the {what} its limit. Change the pose, or the motion.")
    ceiling, joint, time = _ceiling(robot, motion, errors)

    safe, unsafe = 0.0, min(ceiling, HEAVIEST)
    mass = unsafe / math.sqrt(_WITHIN)
    while unsafe > max(_WITHIN * safe, 1e-6):
        prover = Prover(robot, replace(errors, payload=mass), farthest_of(motion), {}, "linear")
        if isinstance(failure := next(findings_of(robot, prover, motion, allow_jumps), None), tuple):
            unsafe, time, joint = mass, failure[0], failure[2].partition(" of ")[2]
        else:
            safe, unsafe = (safe, mass) if failure else (mass, unsafe)
        mass = (safe + unsafe) / 2
    return LoadLimit(safe, ceiling, joint, time if motion is where else float(where.time[0]), bare.unchecked)


def _ceiling(robot: Robot, motion: Trajectory, errors: Uncertainty) -> tuple[float, str, float]:
    """At each of many instants the torque is linear in the load, for the worst pattern of masses."""
    mechanism, limits, farthest = mechanism_of(robot), robot.limits, farthest_of(motion)
    times = np.r_[np.linspace(motion.time[0], motion.time[-1], _INSTANTS), motion.time]
    q, dq, ddq = states_at(motion, times).swapaxes(0, 1)
    passage, loaded = Passage(mechanism, errors, farthest), Passage(mechanism, Uncertainty(payload=2.0), farthest)
    (nominal, _, doubt), kilogram = passage.loads_at(q, dq, ddq), loaded.loads_at(q, dq, ddq)[1]
    nominal, doubt = (
        nominal + mechanism.torque_offset + mechanism.coulomb * np.sign(dq),
        doubt + passage.allowances.torque,
    )
    masses = _room_over(limits.torque.upper - nominal - doubt, nominal - doubt - limits.torque.lower, kilogram)
    k, j = np.unravel_index(masses.argmin(), masses.shape)
    return float(masses[k, j]) * (1 + 1e-9), robot.joint_names[j] * bool(masses[k, j] < math.inf), float(times[k])


def _room_over(up: Array, down: Array, kilogram: Array) -> Array:
    is_felt = np.abs(kilogram) > 1e-9
    return np.where(is_felt, np.where(kilogram > 0, up, down) / np.abs(kilogram).clip(1e-9), math.inf)
