"""Which rows of the tip's motion a task picks, and which directions among them the robot can ever move in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from capability_monitor.errors import InputError, unknown_name
from capability_monitor.model.mechanism import Mechanism
from capability_monitor.model.pinocchio_model import PinocchioModel
from capability_monitor.model.rigid import pose
from capability_monitor.sets.arrays import Array
from capability_monitor.sets.geometry import split_space

TaskLike = str | Sequence[str]

AXES = ("x", "y", "z", "rx", "ry", "rz")
_NAMED = {"linear": AXES[:3], "angular": AXES[3:], "full": AXES}
_NEVER = 1e-13  # a share of J that stays below this at every probe is zero by construction
_PROBES = 24


def task_axes(task: TaskLike) -> tuple[str, ...]:
    """Return the axes of "linear", "angular" or "full", or of a list such as ["x", "z"] or "x, z"."""
    try:
        words = task.replace(",", " ").split() if isinstance(task, str) else list(task)
    except TypeError:
        words = [str(task)]
    for word in words:
        if word not in (*_NAMED, *AXES):
            raise unknown_name("task", word, [*_NAMED, *AXES])
    axes = tuple(axis for word in words for axis in _NAMED.get(word, (word,)))
    if not axes or len(set(axes)) < len(axes):
        raise InputError(f"The task {task!r} is empty, or names an axis twice; name each axis once.")
    return axes


def task_matrix(axes: Sequence[str]) -> Array:
    """Return the (m, 6) matrix that picks these axes."""
    return np.eye(6)[[AXES.index(axis) for axis in axes]]


def reachable_directions(mechanism: Mechanism, task: Array, uncertain_lengths: bool) -> tuple[Array, Array, Array]:
    """Return orthonormal rows along and across the task directions that J ever spans, and which columns are not 0.

    A planar arm's sets are flat, and would vanish under any margin, so they are computed along the plane.
    J is analytic: a combination of its entries that is 0 at generic configurations is 0 at all of them.
    """
    random, n = np.random.default_rng(0), len(mechanism.joints)
    probes = []
    for _ in range(_PROBES):
        shifts = np.array([pose(shift) - np.eye(4) for shift in random.normal(size=(n + 1, 3))]) * uncertain_lengths
        shaken = replace(mechanism, placement=mechanism.placement + shifts[1:], tip=mechanism.tip + shifts[0])
        probes.append(task @ PinocchioModel(shaken, ()).jacobian(random.uniform(-3, 3, n)) @ mechanism.coupling)
    moving = np.abs(probes).max(axis=(0, 1)) > _NEVER
    along, across = split_space(np.hstack(probes * moving).T, _NEVER)
    if not len(along):
        raise InputError("No joint moves the tip along this task's axes; choose another task, or another tip.")
    used = np.abs(along).max(0) > _NEVER
    if used.sum() == len(along):  # keep the base's own axes where they do
        along, across = np.eye(len(task))[used], np.eye(len(task))[~used]
    return along, across, moving
