"""Ball radii that a motion must keep."""

from __future__ import annotations

import math
from collections.abc import Mapping

from capability_monitor.capabilities.evaluator import Evaluator
from capability_monitor.capabilities.result import SET_NAMES
from capability_monitor.enclosure.task import TaskLike, task_axes
from capability_monitor.errors import InputError, unknown_name
from capability_monitor.kernels.backends import fastest_backend
from capability_monitor.model.robot import Robot
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.sets.arrays import Array


class RequiredRadii:
    """Holds boxes and states against radii such as {"force": 40}."""

    def __init__(self, robot: Robot, uncertainty: Uncertainty, radii: Mapping[str, float], task: TaskLike) -> None:
        for name, radius in radii.items():
            if name not in SET_NAMES:
                raise unknown_name("set", name, SET_NAMES)
            if not 0 < radius < math.inf:
                raise InputError(f"The required {name} radius is {radius}; give a positive number.")
        self._radii, self._evaluator = (
            radii,
            Evaluator(robot, uncertainty, task_axes(task), list(radii), fastest_backend()),
        )
        for name in set(radii) & set(self._evaluator.absent):
            raise InputError(f"This robot has no {name} set: {self._evaluator.absent[name]}.")

    def lacking(self, ends: Array) -> str:
        """Return the first radius that is not proved between a lower and an upper position and velocity, or ""."""
        self._evaluator.box.ends[:] = ends.swapaxes(0, 1)
        result = self._evaluator.over_box()
        return next(
            (f"{name} radius" for name, size in self._radii.items() if getattr(result, name).ball_radius < size), ""
        )

    def refuted(self, state: Array) -> tuple[str, str, float, float] | None:
        """Return a radius that a state surely lacks, with its joint, its ceiling and what is required."""
        self._evaluator.box.ends[:] = state[:, None]
        result = self._evaluator.over_box()
        for name, radius in self._radii.items():
            if (ceiling := result.radius_ceiling[name]) < radius:
                return f"{name} radius", result.limiting_joint.get(name, ""), ceiling, radius
        return None
