"""Fits a load, friction and offsets to a recording, and finds the torque uncertainty that is left."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from capability_monitor.analysis.regression import LOAD, OF_JOINTS, Equations, windows_of
from capability_monitor.analysis.replays import rounded_up
from capability_monitor.analysis.workers import Progress
from capability_monitor.errors import InputError
from capability_monitor.formats.assembly import robot_from
from capability_monitor.formats.recordings import JointSample
from capability_monitor.formats.settings import Settings
from capability_monitor.model.rigid import Body, payload_body
from capability_monitor.model.robot import Robot, mechanism_of, missing_for_dynamics, recipe_of
from capability_monitor.sets.arrays import Array

_FITTED_SHARE = 0.7
_SPARE = 1.15  # on the largest residual, for motion that the recording lacks
_SHORTEST = 1.0  # s
_FARTHEST_CENTER = 0.5  # m
_SURE = 2.0  # standard errors that a load must differ by
_POINTS = 2048  # of the plot
_SETTINGS = dict(zip(OF_JOINTS, ("friction.viscous", "friction.coulomb", "torque_offset"), strict=True))

Samples = Callable[[], Iterable[JointSample]]


@dataclass(frozen=True, eq=False)
class Fit:
    """What was found. Residuals are means over 50 ms."""

    changes: dict[str, Any]  # of the settings
    findings: list[str]
    left_alone: list[str]
    split: float  # the recording was fitted on up to this time
    before: Array  # (n,) the largest residual after that time
    after: Array
    trace: Array  # (points, 3, n) the time, and the residual before and after


def fit(robot: Robot, settings: Settings, samples: Samples, progress: Progress) -> Fit:
    """Read the samples twice: to fit on their first part, and to measure the residual on all of them."""
    if missing := missing_for_dynamics(robot):
        raise InputError(f"A fit needs the dynamics, but {missing}.")
    if not settings["use_effort"]:
        raise InputError("use_effort is false, so the effort is no joint torque; a fit needs a recording of torques.")
    equations, n = _gathered(robot, samples, progress), len(robot.joint_names)
    (sums, split), mechanism = equations.first_part(_FITTED_SHARE), mechanism_of(robot)
    is_excited, stated = (
        equations.is_excited(sums),
        np.array([mechanism.viscous, mechanism.coulomb, mechanism.torque_offset]),
    )
    lowest, nothing = np.r_[np.full(LOAD, -np.inf), -stated[:2].ravel(), np.full(n, -np.inf)], np.zeros(len(is_excited))
    free = equations.solve(sums, is_excited, nothing, lowest)
    changes, findings, load = _load(robot, settings, free[:LOAD], is_excited, equations.spread(sums)[0])
    drives = equations.solve(sums, is_excited & (np.arange(len(free)) >= LOAD), np.r_[load, nothing[LOAD:]], lowest)
    left_alone = [
        f"the load's {what}"
        for what, part in (("mass", [0]), ("centre", [1, 2, 3]), ("inertia", [4, 5, 6]))
        if not is_excited[part].any()
    ]
    for kind, values, is_fitted in zip(
        OF_JOINTS, stated + drives[LOAD:].reshape(3, n), is_excited[LOAD:].reshape(3, n), strict=True
    ):
        what = "torque offset" if kind == "offset" else f"{kind.replace('coulomb', 'Coulomb')} friction"
        if is_fitted.any():
            changes[_SETTINGS[kind]] = (np.where(is_fitted, values.round(3), values) + 0.0).tolist()
            findings.append(f"The {what} is {changes[_SETTINGS[kind]]}.")
        if not is_fitted.all():
            names = ", ".join(np.compress(~is_fitted, robot.joint_names)) if is_fitted.any() else "any joint"
            left_alone.append(f"the {what} of {names}")
    largest, trace = _residuals(robot, robot_from(settings | changes), samples, split, progress)
    changes["uncertainty.torque"] = [rounded_up(_SPARE * value) for value in largest[:, 1].max(0)]
    return Fit(changes, findings, left_alone, split, largest[1, 0], largest[1, 1], trace)


def _gathered(robot: Robot, samples: Samples, progress: Progress) -> Equations:
    equations, time, sizes = Equations(robot), 0.0, np.zeros(2)
    for window in windows_of(robot, samples()):
        equations.add(window)
        time, sizes = time + window.span, sizes + np.square([window.effort, window.effort - window.residual]).sum(1)
        progress(f"fitting, at {window.end:.0f} s")
    if not time:
        raise InputError(
            "The recording has no effort, or no velocity, or under 20 samples a second; a fit needs all three."
        )
    if not 1 / 2.5 < (ratio := math.sqrt(sizes[0] / max(sizes[1], 1e-12))) < 2.5:
        raise InputError(
            f"The effort is {ratio:.2g} times the torque that the model needs, so it is no joint torque: a motor "
            "current, perhaps, or a torque without gravity. Convert it to Nm, with gravity included."
        )
    if time < _SHORTEST:
        raise InputError(
            f"Only {time:.2f} s of the recording have velocities and efforts; record at least {_SHORTEST:g} s."
        )
    return equations


def _removable(robot: Robot) -> dict[str, Array]:
    """Return, for each link that is fixed at the arm's end, the parameters of all from it on, in the tip's frame."""
    mechanism, description = mechanism_of(robot), recipe_of(robot).description
    into_tip, found = np.linalg.inv(mechanism.tip), dict[str, Array]()
    own = len(description.path_to(mechanism.joints[mechanism.tip_joint].child))
    for link, (carrier, pose) in mechanism.frames.items():
        if carrier == mechanism.tip_joint and (body := description.links[link]) and body.mass:
            for joint in description.path_to(link)[own:]:
                if (top := description.links[joint.child]) and top.mass:
                    found[joint.child] = found.get(joint.child, 0.0) + body.moved(into_tip @ pose).parameters
    return found


def _load(
    robot: Robot, settings: Settings, change: Array, is_excited: Array, spread: float
) -> tuple[dict[str, Any], list[str], Array]:
    """Return the settings for a load that can exist, words for it, and the change of parameters that they make."""
    if not (is_excited[0] and abs(change[0]) > _SURE * spread):
        return {}, ["The load at the tip is as stated."] * bool(is_excited[0]), 0 * change
    stated, changes, findings = payload_body(robot.payload), dict[str, Any](), []
    wanted, removed, parts = stated.parameters + change, 0 * change, _removable(robot)
    if wanted[0] < -_SURE * spread and parts:
        link = min(parts, key=lambda name: abs(wanted[0] + parts[name][0]))
        if wanted[0] < -parts[link][0] / 2:
            removed, changes["absent_links"] = parts[link], [*(settings["absent_links"] or []), link]
            wanted = wanted + removed
            findings.append(
                f"The arm is {-change[0]:.2f} kg lighter at its end: {link}, of {removed[0]:.2f} kg, is not there."
            )
    body = Body(0.0, np.zeros(3), np.zeros((3, 3)))
    if wanted[0] > _SURE * spread:
        center = np.where(is_excited[1:4], wanted[1:4] / wanted[0], stated.center).clip(
            -_FARTHEST_CENTER, _FARTHEST_CENTER
        )
        body = Body(round(float(wanted[0]), 3), center.round(4) + 0.0, stated.inertia)
        inertia = np.take(
            (wanted - Body(body.mass, body.center, 0 * body.inertia).parameters)[4:], [[0, 3, 4], [3, 1, 5], [4, 5, 2]]
        )
        if is_excited[4:].all() and Body(body.mass, body.center, inertia).second_moments[0] > 0:
            body = Body(body.mass, body.center, inertia.round(5))
        findings.append(
            f"The tip carries {body.mass:.2f} kg, with its centre at {body.center.round(3).tolist()} in its frame."
        )
    elif wanted[0] < -_SURE * spread:
        findings.append(
            f"The arm's end is {-wanted[0]:.2f} kg lighter than any load could make it; check its inertials."
        )
    elif stated.mass:
        findings.append(f"The stated payload of {stated.mass:g} kg is not there.")
    six = body.inertia[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]].tolist()
    changes |= {
        "payload.mass": body.mass,
        "payload.center": body.center.tolist(),
        "payload.inertia": six if any(six) else six[:3],
    }
    return changes, findings, body.parameters - stated.parameters - removed


def _residuals(robot: Robot, fitted: Robot, samples: Samples, split: float, progress: Progress) -> tuple[Array, Array]:
    """Return the largest residuals, of shape (early or late, before or after, n), and the plot's points."""
    largest, trace, stride = np.zeros((2, 2, len(robot.joint_names))), list[Array](), 1
    for count, (old, new) in enumerate(zip(windows_of(robot, samples()), windows_of(fitted, samples()), strict=True)):
        row, part = np.array([0 * old.residual + old.end, old.residual, new.residual]), int(old.end > split)
        largest[part] = np.maximum(largest[part], np.abs(row[1:]))
        trace += [row] * (count % stride == 0)
        if len(trace) == _POINTS:
            trace, stride = trace[::2], 2 * stride
        progress(f"checking, at {old.end:.0f} s")
    return largest, np.array(trace)
