"""Why a set is empty, in words that name the cause."""

from __future__ import annotations

import numpy as np

from capability_monitor.enclosure.enclosure import Enclosure
from capability_monitor.kernels.records import Range
from capability_monitor.model.dynamics import Dynamics
from capability_monitor.model.limits import velocity_limits_at
from capability_monitor.model.robot import Robot, unlimited
from capability_monitor.sets.arrays import Array

_SINGULAR = 0.02  # a Jacobian whose weakest direction has this share of its strongest is near a singularity


def outside_limits(robot: Robot, position: Array, velocity: Array) -> list[str]:
    """Return a remark for each joint of a state that is outside its position or its velocity limit."""
    limits = robot.limits
    ranges = {
        "position": (position, limits.position.lower, limits.position.upper),
        "velocity": (velocity, *velocity_limits_at(limits, position, position)),
    }
    return [
        f"{robot.joint_names[j]} is outside its {kind} limit: {values[j]:g} is not within {lower[j]:g} to {upper[j]:g}"
        for kind, (values, lower, upper) in ranges.items()
        for j in np.flatnonzero((values < lower) | (values > upper))
    ]


class Reasons:
    """Looks at the box's centre, to tell what is wrong with the state itself from what the box's width costs."""

    def __init__(self, robot: Robot, enclosure: Enclosure) -> None:
        self._robot, self._enclosure, self._dynamics = robot, enclosure, Dynamics(robot)
        self._unlimited = ", ".join(unlimited(robot, "acceleration"))

    def of_torque(self, torque: Range, j: int, center: tuple[Array, Array]) -> str:
        """Return why joint j has too little of this torque for a set that holds throughout the box."""
        limit, name = self._robot.limits.torque, self._robot.joint_names[j]
        if not limit.lower[j] <= self._dynamics.gravity(center[0])[j] <= limit.upper[j]:
            return f"{name} needs more than its torque limit to carry the arm"
        needed = self._dynamics.bias(*center)[j]
        if not limit.lower[j] <= needed <= limit.upper[j]:
            return f"{name} needs more than its torque limit to keep up this velocity"
        enclosure = self._enclosure
        by_model = enclosure.doubts.whole_bias[j] + enclosure.margins.outside[j]
        if not torque.lower[j] + by_model <= needed <= torque.upper[j] - by_model:
            return f"the uncertainties leave {name} no torque to spare"
        return f"the torque that {name} needs varies too much over {self._wide_box()}"

    def of_window(self, window: Range, torque: Range, j: int, center: tuple[Array, Array]) -> str:
        """Return why no joint acceleration has its torque in this window."""
        name, needed = self._robot.joint_names[j], self._dynamics.bias(*center)[j]
        if (window.ends[:, j] == torque.ends[:, j]).all() or not torque.lower[j] <= needed <= torque.upper[j]:
            return self.of_torque(torque, j, center)
        if window.lower[j] > window.upper[j]:
            return f"the sample's age and the uncertainties take all that the torque of {name} can slew in time"
        if not window.lower[j] <= needed <= window.upper[j]:
            return f"the torque of {name} cannot slew to that of an allowed acceleration within the horizon"
        return f"the torque that {name} needs varies by more than it can slew, over {self._wide_box()}"

    def of_tip(self) -> str:
        """Return why the joint accelerations give no tip acceleration that holds throughout the box."""
        strengths = np.linalg.svd(self._enclosure.central, compute_uv=False)
        if len(strengths) < len(self._enclosure.central):
            return "the task has more axes than the arm has joints"
        if strengths[-1] < _SINGULAR * strengths[0]:
            return "the pose is near a singularity"
        return f"J̇ q̇ varies by more than the joints can offset, over {self._wide_box()}"

    def _wide_box(self) -> str:
        if self._unlimited:
            return f"the box, which is wide for want of an acceleration limit for {self._unlimited}"
        return "the box: a shorter horizon, or smaller uncertainties, would help"
