"""What a monitor returns."""

from __future__ import annotations

import enum
from collections.abc import Mapping
from dataclasses import dataclass

from capability_monitor.errors import InputError
from capability_monitor.sets.interval import Interval, as_bounded
from capability_monitor.sets.polytope import Polytope

SET_NAMES = ("velocity", "force", "acceleration", "joint_acceleration")
UNITS = dict(zip(SET_NAMES, ("m/s", "N", "m/s²", "rad/s²"), strict=True))  # for a linear task, and revolute joints
ANGULAR_UNITS = dict(zip(SET_NAMES, ("rad/s", "Nm", "rad/s²", "rad/s²"), strict=True))


class Status(enum.IntFlag):
    """Why a set is as it is. The values are part of the messages' format.

    Bits below 256 qualify a set that is valid. Those from 256 on say why there is none.
    """

    OK = 0
    ASSUMED_ACCELERATION = 1
    """Some acceleration limit was chosen by `acceleration_limit="auto"`: the controller must keep to it."""
    NO_VELOCITY = 2
    """Some velocity was not measured, and was bounded instead."""
    NO_TORQUE_WINDOW = 4
    """Some effort or torque-rate limit is missing, so that joint's whole torque range counts as reachable."""
    OUTSIDE_LIMITS = 8
    """The measured state is outside a position or velocity limit, or may be unable to keep the latter."""
    PREDICTION_MISSED = 16
    """An assumption does not hold: lately a sample left an earlier box, or its torque did not fit the model."""
    SLOW_INPUT = 32
    """Samples or cycles come too seldom, or too late, for the horizon: a set expires before the next is out."""
    NO_STAMP = 64
    """The sample had no stamp, and its time of arrival stands in."""
    UNCHANGING = 128
    """The samples have been identical for a while: the robot is a simulation at rest, or its driver has frozen."""
    EMPTY = 256
    """Nothing can be guaranteed over this box."""
    UNAVAILABLE = 512
    """This set was not asked for, or the model lacks what it needs."""
    NO_MODEL = 1024
    """No usable robot description has come."""
    STALE_INPUT = 2048
    """Joint states have not come, have stopped, or repeat themselves."""
    BAD_INPUT = 4096
    """The joint states cannot be used."""


def status_text(status: int) -> str:
    """Return a status in words, such as "empty, outside limits"."""
    return ", ".join(name.lower().replace("_", " ") for name, bit in Status.__members__.items() if status & bit) or "ok"


@dataclass(frozen=True)
class StateBox:
    """The states whose positions and velocities lie in two intervals. A plain array is an interval of zero width."""

    position: Interval
    velocity: Interval

    def __post_init__(self) -> None:
        position, velocity = as_bounded("position", self.position, 1), as_bounded("velocity", self.velocity, 1)
        if position.shape != velocity.shape:
            raise InputError(f"The box has {len(position)} positions and {len(velocity)} velocities; they must agree.")
        vars(self).update(position=position, velocity=velocity)


@dataclass(frozen=True)
class Capabilities:
    """Inner polytopes of what the robot can do at every state of `box`, for every model within the uncertainty."""

    box: StateBox
    velocity: Polytope
    """The tip velocities J q̇ that the velocity limits allow."""
    force: Polytope
    """The y that the tip can exert: c + g + Jᵀ y is within the torque limits."""
    acceleration: Polytope
    """The tip accelerations J q̈ + J̇ q̇ of the joint accelerations below."""
    joint_acceleration: Polytope
    """The q̈ within the acceleration limits whose torque M q̈ + c + g is reachable by the end of the horizon."""
    status: Status
    reasons: Mapping[str, str]
    """For each empty set, why."""
    radius_ceiling: Mapping[str, float]
    """For each set, an upper bound on the ball radius that any method could guarantee over this box."""
    limiting_joint: Mapping[str, str]
    """For `force` and `joint_acceleration`, the joint whose limit is nearest."""
    doubt: str = ""
    """Which assumption does not hold at this state, if one does not."""


@dataclass(frozen=True)
class Constraints:
    """A set, with the time for which it holds: from `stamp` to `stamp + valid_for`, in seconds on the ROS clock."""

    polytope: Polytope
    stamp: float
    valid_for: float
    status: Status = Status.OK

    def usable_at(self, time: float) -> bool:
        """Say whether the set holds at this time, and has a point in it."""
        in_time = self.stamp <= time <= self.stamp + self.valid_for
        return in_time and self.status < Status.EMPTY and not self.polytope.is_empty
