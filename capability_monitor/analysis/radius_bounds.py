"""Lower and upper bounds on a set's ball radius, over boxes of positions at rest."""

from __future__ import annotations

import hashlib
import threading
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from capability_monitor import __version__
from capability_monitor.capabilities.evaluator import Evaluator
from capability_monitor.capabilities.motion import HUGE
from capability_monitor.enclosure.corners import by_corner
from capability_monitor.enclosure.task import TaskLike, task_axes
from capability_monitor.errors import InputError, unknown_name
from capability_monitor.kernels.backends import fastest_backend
from capability_monitor.model.limits import KINDS, velocity_limits_at
from capability_monitor.model.robot import Robot, mechanism_of
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.sets.arrays import Array
from capability_monitor.sets.interval import Interval, as_bounded

CAPABILITIES = ("velocity", "force")
PAYLOAD = "payload"  # in place of a radius, the largest load at the tip (kg)
_OUTWARD = 1 + 1e-9  # outweighs the rounding of an upper bound

_local = threading.local()  # a worker's evaluators, which hold scratch


@dataclass(frozen=True, eq=False)
class Survey:
    """What is asked of each box. It travels to the workers."""

    robot: Robot
    capability: str
    region: Interval
    axes: tuple[str, ...]
    uncertainty: Uncertainty

    @cached_property
    def fingerprint(self) -> str:
        """A hash of everything that the bounds depend on."""
        mechanism, limits = mechanism_of(self.robot), self.robot.limits
        numbers = [
            getattr(mechanism, name)
            for name in (
                "parent",
                "placement",
                "coupling",
                "offset",
                "tip_joint",
                "tip",
                "gravity",
                "prismatic",
                "coulomb",
                "torque_offset",
            )
        ]
        numbers += [
            part for carrier, body in mechanism.bodies for part in (carrier, body.mass, body.center, body.inertia)
        ]
        numbers += [
            end
            for each in (self.region, *(getattr(limits, kind) for kind in KINDS))
            for end in (each.lower, each.upper)
        ]
        data = np.concatenate([np.ravel(each) for each in (*numbers, limits.braking)]).tobytes()
        return hashlib.sha256(
            data + repr((__version__, self.capability, self.axes, self.uncertainty)).encode()
        ).hexdigest()


def survey_of(
    robot: Robot, capability: str, region: Interval, task: TaskLike, uncertainty: Uncertainty | None
) -> Survey:
    """Check a user's arguments, and make sure that the machine code is here before any worker starts."""
    if capability not in (*CAPABILITIES, PAYLOAD):
        raise unknown_name("capability", capability, (*CAPABILITIES, PAYLOAD))
    if capability == PAYLOAD:
        task, uncertainty = "linear", replace(uncertainty or Uncertainty(), payload=0.0)
    region = as_bounded("region", region, 1)
    if len(region) != len(robot.joint_names) or region.mag.max() >= HUGE:
        raise InputError(f"The region has {len(region)} ranges; give a finite one for each of {robot.joint_names}.")
    survey = Survey(robot, capability, region, task_axes(task), uncertainty or Uncertainty())
    if reason := _evaluators(survey)[0].absent.get(_set_of(survey)):
        raise InputError(f"This robot has no {capability} set: {reason}.")
    return survey


def radius_bounds(survey: Survey, lower: Array, upper: Array) -> Array:
    """Return (boxes, 2): a radius that every position of a box has, and one that none of them exceeds.

    The first holds for every model. So the second need only hold for one, and the nominal one has the least margins.
    """
    (robust, nominal), bounds = _evaluators(survey), np.zeros((len(lower), 2))
    for k, ends in enumerate(zip(lower, upper, strict=True)):
        robust.box.position.ends[:] = nominal.box.position.ends[:] = ends
        if survey.capability == PAYLOAD:
            robust.enclose()
            bounds[k] = _load_bounds(robust, mechanism_of(survey.robot).gravity)
            continue
        polytope = getattr(robust.over_box(), survey.capability)
        if nominal is not robust:
            nominal.encloser.enclose(with_drift=False, with_dynamics=survey.capability == "force")
        if survey.capability == "force":
            bounds[k] = polytope.ball_radius, _force_ceiling(nominal)
        elif nominal.enclosure.corners.jacobian.shape[1] == len(survey.axes):  # otherwise the set is flat
            bounds[k] = polytope.ball_radius, _velocity_ceiling(nominal, survey.robot, polytope.H)
    return bounds


def _set_of(survey: Survey) -> str:
    return "force" if survey.capability == PAYLOAD else survey.capability


def _evaluators(survey: Survey) -> tuple[Evaluator, Evaluator]:
    """Return one for every model, and one for the nominal model; the same one, if there is only that."""
    if getattr(_local, "fingerprint", None) != survey.fingerprint:
        region, built = survey.region, {}
        for errors in (survey.uncertainty, replace(survey.uncertainty, mass=0, length=0, payload=0)):
            built[errors] = Evaluator(
                survey.robot, errors, survey.axes, [_set_of(survey)], fastest_backend(), region.upper > region.lower
            )
            built[errors].box.position.ends[:] = region.lower, region.upper
            built[errors].over_box()  # so that the machine code is here before any worker starts
        _local.evaluators, _local.fingerprint = (built[survey.uncertainty], built[errors]), survey.fingerprint
    return _local.evaluators


def _velocity_ceiling(evaluator: Evaluator, robot: Robot, rows: Array) -> float:
    """No ball is larger than the support along any direction. That is convex in J, so it is greatest at a corner."""
    enclosure = evaluator.enclosure
    jacobians, reach = (
        by_corner(enclosure.corners.jacobian),
        np.array(velocity_limits_at(robot.limits, *evaluator.box.position.ends[::-1])),
    )
    weakest = np.linalg.svd(jacobians.mean(0))[0][:, -1]
    lengths = np.linalg.norm(rows, axis=1)
    slopes = np.vstack([rows[lengths > 0] / lengths[lengths > 0, None], weakest, -weakest]) @ jacobians
    support = np.maximum(slopes * reach[0], slopes * reach[1]).sum(2).max(0).min()
    return float(_OUTWARD * (support + enclosure.margins.jacobian @ np.abs(reach).max(0)))


def _load_bounds(evaluator: Evaluator, gravity: Array) -> tuple[float, float]:
    """A load m adds m·lever to a torque, so each bound is a ratio of affine terms, and is extreme at a corner."""
    enclosure, torque, margins = evaluator.enclosure, evaluator.torque, evaluator.enclosure.margins
    levers = np.multiply.outer([1, -1], gravity @ by_corner(enclosure.corners.twist)[:, :3])
    doubt = np.linalg.norm(gravity) * margins.jacobian
    room = np.array([by_corner(enclosure.bias.lower) - torque.lower, torque.upper - by_corner(enclosure.bias.upper)])
    held = by_corner(enclosure.corners.gravity) + enclosure.friction.offset
    most = np.array([held - torque.lower, torque.upper - held]) + margins.gravity
    lower = (room / np.maximum(levers + doubt, 1e-100)).min()
    upper = np.where(levers.min(1) > doubt, (most / np.maximum(levers - doubt, 1e-100)).max(1), np.inf).min()
    return max(float(lower) / _OUTWARD, 0.0) if lower < HUGE else np.inf, max(float(upper) * _OUTWARD, 0.0)


def _force_ceiling(evaluator: Evaluator) -> float:
    """A ball of radius r needs r u·Jᵢ <= roomᵢ for any unit u. A ratio of affine terms is greatest at a corner."""
    enclosure, torque = evaluator.enclosure, evaluator.torque
    jacobians, gravity, margins = (
        by_corner(enclosure.corners.jacobian),
        by_corner(enclosure.corners.gravity) + enclosure.friction.offset,
        enclosure.margins,
    )
    room = np.array([gravity - torque.lower, torque.upper - gravity]) + margins.gravity
    if (room.max(1) < 0).any():
        return 0.0
    central = jacobians.mean(0)
    levers = (jacobians * central).sum(1) / np.maximum(np.linalg.norm(central, axis=0), 1e-300) - margins.jacobian
    pushes = levers.min(0) > 0
    return float(_OUTWARD * (room[..., pushes] / levers[:, pushes]).max(1).min(initial=np.inf))
