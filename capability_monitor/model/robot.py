"""A robot: a chain of joints from a base to a tip, with its limits and its masses."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from capability_monitor.errors import InputError, ModelWarning
from capability_monitor.model.limits import LimitLike, Limits, gather_limits, per_joint
from capability_monitor.model.mechanism import Mechanism, only_tip, reduce_tree
from capability_monitor.model.rigid import Payload, payload_body, pose
from capability_monitor.model.text import PathLike
from capability_monitor.model.urdf import Description, parse_urdf
from capability_monitor.model.xml_input import read_urdf
from capability_monitor.sets.arrays import Array, ArrayLike, as_finite
from capability_monitor.sets.interval import Interval

_INERTIA_DIGITS = 1e-6  # URDFs round their inertias, so a thin rod may miss the triangle inequality by this share


class Robot:
    """The chain of a URDF from `base` to `tip`. Immutable: build it with `from_urdf`, or from the text.

    Joints off the chain are locked, and their links' mass counts.
    """

    def __init__(
        self,
        urdf: str,
        tip: str | None = None,
        *,
        base: str | None = None,
        locked: Mapping[str, float] | None = None,
        position_limit: LimitLike = None,
        velocity_limit: LimitLike = None,
        acceleration_limit: LimitLike = None,
        torque_limit: LimitLike = None,
        torque_rate_limit: LimitLike = None,
        joint_limits: PathLike | None = None,
        payload: Payload | None = None,
        rotor_inertia: ArrayLike = 0.0,
        tool_offset: ArrayLike = (0.0, 0.0, 0.0),
        gravity: ArrayLike | None = None,
    ) -> None:
        """Build a robot from a URDF's text.

        Args:
            urdf: the text.
            tip: the link whose origin the Cartesian sets describe. By default, the only end link.
            base: the link whose axes they are given in. By default, the root.
            locked: positions for joints that do not move. Others off the chain are at 0.
            position_limit: overrides the URDF. Each limit is an `Interval`, one magnitude for all joints or one
                for each, or a mapping from joint names to an `Interval` or a magnitude.
            velocity_limit: likewise.
            acceleration_limit: likewise. A URDF has none.
            torque_limit: likewise.
            torque_rate_limit: likewise. A URDF has none.
            joint_limits: a MoveIt joint_limits.yaml. It overrides the URDF, and the arguments override it.
            payload: a known load, placed from the tip with its tool offset.
            rotor_inertia: added to the diagonal of M, as seen from the link (kg m² or kg).
            tool_offset: moves the tip, in its link's frame (m).
            gravity: in the base's axes (m/s²). By default 9.81 down the z of the URDF's root.
        """
        description = parse_urdf(urdf)
        self._urdf = urdf
        self._base = base or description.root
        self._tip = tip or only_tip(description, self._base)
        mechanism = reduce_tree(description, self._base, self._tip, locked or {})
        rotors = as_finite("rotor_inertia", per_joint("rotor_inertia", rotor_inertia, len(mechanism.variables)))
        if (rotors < 0).any():
            raise InputError(f"rotor_inertia holds {rotors.min()}; give values that are not negative.")
        self._unloaded = self._mechanism = replace(
            mechanism,
            tip=mechanism.tip @ pose(as_finite("tool_offset", tool_offset, (3,))),
            gravity=mechanism.gravity if gravity is None else as_finite("gravity", gravity, (3,)),
            rotor_inertia=rotors,
        )
        given = {
            "position": position_limit,
            "velocity": velocity_limit,
            "acceleration": acceleration_limit,
            "torque": torque_limit,
            "torque_rate": torque_rate_limit,
        }
        self._limits = gather_limits(mechanism, joint_limits, given)
        self._load(payload or Payload())
        self._warnings = _doubts(description, mechanism, self._limits)
        for message in self._warnings:
            warnings.warn(message, ModelWarning, stacklevel=3)

    @classmethod
    def from_urdf(
        cls, path: PathLike, tip: str | None = None, *, xacro_args: Mapping[str, str] | None = None, **options: Any
    ) -> Robot:
        """Build a robot from a URDF or xacro file. The options are those of the constructor."""
        return cls(read_urdf(path, xacro_args or {}), tip, **options)

    @property
    def joint_names(self) -> list[str]:
        """The joints of the chain, from base to tip. Every joint vector has this order."""
        return [joint.name for joint in self._mechanism.variables]

    @property
    def base(self) -> str:
        """The link in whose axes Cartesian sets are given."""
        return self._base

    @property
    def tip(self) -> str:
        """The link at whose origin, moved by the tool offset, Cartesian sets are taken."""
        return self._tip

    @property
    def limits(self) -> Limits:
        """The joints' limits."""
        return self._limits

    @property
    def payload(self) -> Payload:
        """The known load."""
        return self._payload

    @property
    def has_inertials(self) -> bool:
        """Whether the URDF gives the moving links any mass."""
        return bool(self._unloaded.bodies)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is missing or suspect in the description."""
        return self._warnings

    @property
    def urdf(self) -> str:
        """The URDF's text, with xacro expanded."""
        return self._urdf

    def with_payload(self, payload: Payload) -> Robot:
        """Return this robot with another known load, as after a grasp."""
        robot = copy.copy(self)
        robot._load(payload)
        return robot

    def tip_pose(self, position: ArrayLike) -> Array:
        """Return the tip's pose in the base's frame, as a 4 by 4 matrix."""
        mechanism = self._mechanism
        joints = as_finite("position", position, (len(mechanism.variables),))
        return mechanism.poses(joints)[mechanism.tip_joint] @ mechanism.tip

    def _load(self, payload: Payload) -> None:
        if not isinstance(payload, Payload):
            raise InputError(f"payload is {payload!r}; give a Payload, such as Payload(mass=1.0).")
        bare, body = self._unloaded, payload_body(payload)
        load = ((bare.tip_joint, body.moved(bare.tip)),) if body.mass or body.inertia.any() else ()
        self._payload, self._mechanism = payload, replace(bare, bodies=bare.bodies + load)

    def __repr__(self) -> str:
        return f"<Robot of {len(self.joint_names)} joints, from {self._base!r} to {self._tip!r}>"


def mechanism_of(robot: Robot) -> Mechanism:
    """Return the robot's joints and bodies, for the rest of this package."""
    return robot._mechanism


def with_limit(robot: Robot, kind: str, limit: Interval) -> Robot:
    """Return the robot with one kind of limit replaced."""
    other = copy.copy(robot)
    other._limits = replace(robot.limits, **{kind: limit})
    return other


def unlimited(robot: Robot, kind: str) -> list[str]:
    """Return the names of the joints that lack one kind of limit."""
    magnitudes = getattr(robot.limits, kind).mag
    return [name for name, magnitude in zip(robot.joint_names, magnitudes, strict=True) if np.isinf(magnitude)]


def _doubts(description: Description, mechanism: Mechanism, limits: Limits) -> tuple[str, ...]:
    doubts = []
    for link, (carrier, _) in mechanism.frames.items():
        body = description.links[link]
        if carrier >= 0 and body and body.second_moments[0] < -_INERTIA_DIGITS * np.abs(body.second_moments).sum():
            doubts.append(f"Link {link!r} has a physically impossible inertia. The bounds hold for it as written.")
    weighed = {carrier for carrier, _ in mechanism.bodies}
    for j, joint in enumerate(mechanism.joints):
        if weighed and not mechanism.carries[j, list(weighed)].any():
            doubts.append(f"Joint {joint.name!r} moves no mass. Add an <inertial> to {joint.child!r}, if it has any.")
    for joint, width in zip(mechanism.variables, limits.position.mag, strict=True):
        if joint.kind != "continuous" and np.isinf(width):
            doubts.append(f"Joint {joint.name!r} has no position limits, so none are assumed. Set position_limit.")
    return tuple(doubts)
