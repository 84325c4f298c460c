"""A robot: a chain of joints from a base to a tip, with its limits and its masses."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from capability_monitor.errors import InputError, ModelWarning
from capability_monitor.model.envelope import acceleration_envelope
from capability_monitor.model.limits import KINDS, LimitLike, Limits, filled, gather_limits, per_joint
from capability_monitor.model.mechanism import Mechanism, reduce_tree
from capability_monitor.model.rigid import Payload, payload_body, pose
from capability_monitor.model.text import PathLike
from capability_monitor.model.tips import choose_tip
from capability_monitor.model.urdf import Description, parse_urdf
from capability_monitor.model.xacro_input import read_urdf
from capability_monitor.sets.arrays import Array, ArrayLike, as_finite
from capability_monitor.sets.interval import Interval

_INERTIA_DIGITS = 1e-6  # URDFs round their inertias, so a thin rod may miss the triangle inequality by this share
_OF_DRIVES = {
    "rotor_inertia": "rotor_inertia",
    "viscous_friction": "viscous",
    "coulomb_friction": "coulomb",
    "torque_offset": "torque_offset",
}


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that a robot is built from."""

    urdf: str
    description: Description  # of that text, perhaps with what it lacks filled in
    options: Mapping[str, Any]  # the constructor's
    fallback: Mapping[str, LimitLike] = field(default_factory=dict)  # a preset's limits, by kind
    notes: tuple[str, ...] = ()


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
        jerk_limit: LimitLike = None,
        joint_limits: PathLike | None = None,
        payload: Payload | None = None,
        rotor_inertia: ArrayLike = 0.0,
        tool_offset: ArrayLike = (0.0, 0.0, 0.0),
        gravity: ArrayLike | None = None,
        viscous_friction: ArrayLike | None = None,
        coulomb_friction: ArrayLike | None = None,
        torque_offset: ArrayLike = 0.0,
    ) -> None:
        """Build a robot from a URDF's text.

        Args:
            urdf: the text.
            tip: the link whose origin the Cartesian sets describe. By default, the end of the only arm.
            base: the link whose axes they are given in. By default, the root.
            locked: positions for joints that do not move. Others off the chain are at 0.
            position_limit: overrides the URDF. Each limit is an `Interval`, one magnitude for all joints or one
                for each, or a mapping from joint names to an `Interval` or a magnitude.
            velocity_limit: likewise.
            acceleration_limit: likewise. Or "auto", which chooses one for each joint that has none. The sets then hold
                only while the arm keeps to it, as it does under a controller that keeps to `joint_acceleration`.
            torque_limit: likewise.
            torque_rate_limit: likewise. A URDF has none.
            jerk_limit: likewise.
            joint_limits: a MoveIt joint_limits.yaml. It overrides the URDF, and the arguments override it.
            payload: a known load, placed from the tip with its tool offset.
            rotor_inertia: added to the diagonal of M, as seen from the link (kg m² or kg).
            tool_offset: moves the tip, in its link's frame (m).
            gravity: in the base's axes (m/s²). By default 9.81 down the z of the URDF's root.
            viscous_friction: overrides the URDF's damping (Nm s/rad).
            coulomb_friction: overrides the URDF's friction (Nm).
            torque_offset: a constant torque that each joint needs beyond the model's (Nm).
        """
        options = {name: value for name, value in locals().items() if name not in ("self", "urdf")}
        self._build(Recipe(urdf, parse_urdf(urdf), options))
        for message in self._warnings:
            warnings.warn(message, ModelWarning, stacklevel=3)

    @classmethod
    def from_urdf(
        cls,
        path: PathLike,
        tip: str | None = None,
        *,
        xacro_args: Mapping[str, str] | None = None,
        package_path: Sequence[PathLike] = (),
        **options: Any,
    ) -> Robot:
        """Build a robot from a URDF or xacro file. The options are those of the constructor.

        A package that xacro asks for is sought in the folders of `package_path`, in ROS, and near the file.
        """
        return cls(read_urdf(path, xacro_args or {}, package_path), tip, **options)

    def _build(self, recipe: Recipe) -> None:
        description, option, notes = recipe.description, recipe.options.get, list(recipe.notes)
        self._recipe, self._base = recipe, option("base") or description.root
        self._tip = option("tip") or choose_tip(description, self._base)
        notes += [] if option("tip") else [f"The tip is {self._tip}. Set `tip` to choose another link."]
        tree = reduce_tree(description, self._base, self._tip, option("locked") or {})
        self._unloaded = _equipped(tree, recipe.options)
        self._load(option("payload") or Payload())
        given = {kind: option(f"{kind}_limit") for kind in KINDS}
        is_auto = isinstance(given["acceleration"], str) and given["acceleration"] == "auto"
        given["acceleration"] = None if is_auto else given["acceleration"]
        self._limits, left_out = gather_limits(tree, option("joint_limits"), given, recipe.fallback)
        if is_auto and unlimited(self, "acceleration"):
            self._limits = replace(
                filled(self._limits, "acceleration", acceleration_envelope(self._mechanism, self._limits)),
                is_assumed=True,
            )
            chosen = self._limits.acceleration.upper.tolist()
            notes.append(f"The acceleration limits are assumed to be {chosen}. The controller must keep to them.")
        self._warnings, self._notes = _doubts(description, tree, self._limits), tuple(notes)
        self._left_out = (*_unused_tags(tree), *left_out)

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
    def notes(self) -> tuple[str, ...]:
        """What was chosen or filled in for the user."""
        return self._notes

    @property
    def left_out(self) -> tuple[str, ...]:
        """What the description or the MoveIt file states, and the model does not use."""
        return self._left_out

    @property
    def urdf(self) -> str:
        """The URDF's text, with xacro expanded."""
        return self._recipe.urdf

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


def robot_of(recipe: Recipe) -> Robot:
    """Return a robot. Its warnings stay on it."""
    robot = object.__new__(Robot)
    robot._build(recipe)
    return robot


def recipe_of(robot: Robot) -> Recipe:
    """Return what the robot was built from."""
    return robot._recipe


def with_locked(robot: Robot, positions: Mapping[str, float]) -> Robot:
    """Return the robot with some of the joints that do not move in other positions. Its limits stay as they are."""
    other, recipe = copy.copy(robot), robot._recipe
    locked = {**(recipe.options.get("locked") or {}), **positions}
    other._recipe = replace(recipe, options={**recipe.options, "locked": locked})
    other._unloaded = _equipped(reduce_tree(recipe.description, robot.base, robot.tip, locked), recipe.options)
    other._load(robot.payload)
    return other


def mechanism_of(robot: Robot) -> Mechanism:
    """Return the robot's joints and bodies, for the rest of this package."""
    return robot._mechanism


def with_limit(robot: Robot, kind: str, limit: Interval) -> Robot:
    """Return the robot with one kind of limit replaced."""
    other = copy.copy(robot)
    other._limits = replace(robot.limits, **{kind: limit})  # type: ignore[arg-type]
    return other


def unlimited(robot: Robot, kind: str) -> list[str]:
    """Return the names of the joints that lack one kind of limit."""
    magnitudes = getattr(robot.limits, kind).mag
    return [name for name, magnitude in zip(robot.joint_names, magnitudes, strict=True) if np.isinf(magnitude)]


def missing_for_dynamics(robot: Robot) -> str:
    """Return why the robot has no force and acceleration sets, or "" when it has them."""
    if not robot.has_inertials:
        return "the URDF has no inertials: add <inertial> to its links"
    joints = unlimited(robot, "torque")
    return f"no torque limit is known for {', '.join(joints)}: set torque_limit" if joints else ""


def _equipped(mechanism: Mechanism, options: Mapping[str, Any]) -> Mechanism:
    """Return the mechanism with what the options say of its tool, its gravity and its drives."""
    changes = {"tip": mechanism.tip @ pose(as_finite("tool_offset", options.get("tool_offset", (0, 0, 0)), (3,)))}
    if options.get("gravity") is not None:
        changes["gravity"] = as_finite("gravity", options["gravity"], (3,))
    for name, attribute in _OF_DRIVES.items():
        if options.get(name) is not None:
            values = changes[attribute] = as_finite(name, per_joint(name, options[name], len(mechanism.variables)))
            if name != "torque_offset" and (values < 0).any():
                raise InputError(f"{name} holds {values.min()}; give values that are not negative.")
    return replace(mechanism, **changes)


def _unused_tags(mechanism: Mechanism) -> list[str]:
    owners: dict[str, list[str]] = {}
    for joint in mechanism.joints:
        for tag in joint.unused:
            owners.setdefault(tag, []).append(joint.name)
    return [f"in the URDF, {tag} of {', '.join(names)}" for tag, names in owners.items()]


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
