"""The moving part of a URDF: its joints, with everything else welded to them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from capability_monitor.errors import InputError, SizeLimitError, unknown_name
from capability_monitor.model.rigid import Body, joint_motion, z_onto
from capability_monitor.model.urdf import MOVABLE, Description, Joint
from capability_monitor.sets.arrays import Array, as_finite

MAX_JOINTS = 12
MAX_MOVING_JOINTS = 16  # mimic joints included


@dataclass(frozen=True, eq=False)
class Mechanism:
    """A tree of N moving joints, each about or along its own z, driven by n variables: coupling·q + offset.

    Without mimic joints it is a chain, N = n, and the coupling is the identity.
    """

    variables: tuple[Joint, ...]
    joints: tuple[Joint, ...]  # depth first
    parent: Array  # (N,) index of the joint above, or -1 for the base
    placement: Array  # (N, 4, 4) in the frame of the joint above
    coupling: Array  # (N, n)
    offset: Array  # (N,)
    frames: dict[str, tuple[int, Array]]  # for each link below the base, the joint that carries it and its pose there
    bodies: tuple[tuple[int, Body], ...]  # the joint that carries each, and the body in that joint's frame
    tip_joint: int
    tip: Array  # 4 by 4, in the frame of tip_joint
    gravity: Array  # (3,) in the base's axes
    rotor_inertia: Array  # (n,)
    viscous: Array  # (n,) the torque that each variable also needs is viscous·q̇ + coulomb·sign(q̇) + torque_offset
    coulomb: Array  # (n,)
    torque_offset: Array  # (n,)

    @cached_property
    def prismatic(self) -> Array:
        """Which of the N joints slide."""
        return np.array([joint.kind == "prismatic" for joint in self.joints])

    @cached_property
    def turns(self) -> Array:
        """Which of the n variables are angles."""
        return np.array([joint.kind != "prismatic" for joint in self.variables])

    @cached_property
    def drivers(self) -> Array:
        """For each of the N joints, the variable that drives it."""
        return np.abs(self.coupling).argmax(1)

    @cached_property
    def carries(self) -> Array:
        """carries[i, j] says whether joint j is joint i, or lies below it."""
        carries = np.eye(len(self.joints), dtype=bool)
        for j, above in enumerate(self.parent):
            if above >= 0:
                carries[:, j] |= carries[:, above]
        return carries

    @cached_property
    def is_coupled(self) -> bool:
        """Whether mimic joints set the N joints apart from the n variables."""
        return self.joints != self.variables

    def poses(self, position: Array) -> Array:
        """Return the N joints' frames in the base's, with the base's own last, so that index -1 finds it."""
        poses = np.tile(np.eye(4), (len(self.joints) + 1, 1, 1))
        for j, value in enumerate(self.coupling @ position + self.offset):
            motion = joint_motion(np.array([0.0, 0.0, 1.0]), value, self.prismatic[j])
            poses[j] = poses[self.parent[j]] @ self.placement[j] @ motion
        return poses


def _driver(description: Description, joint: Joint, locked: Mapping[str, float]) -> tuple[Joint, float, float]:
    """Follow mimic tags to the joint that drives this one, and return it with the multiplier and the offset."""
    multiplier, offset = 1.0, 0.0
    for _ in description.joints:
        if joint.mimic is None or joint.name in locked:
            return joint, multiplier, offset
        leader, factor, shift = joint.mimic
        if leader not in description.joints:
            raise unknown_name(f"joint, mimicked by {joint.name!r},", leader, description.joints)
        joint, multiplier, offset = description.joints[leader], multiplier * factor, offset + multiplier * shift
    raise InputError(f"The mimic tags at joint {joint.name!r} form a loop; remove one.")


def leader_of(description: Description, joint: Joint) -> Joint:
    """Return the joint that drives this one through mimic tags, or else itself."""
    return _driver(description, joint, {})[0]


def _variables(description: Description, base: str, tip: str, locked: Mapping[str, float]) -> list[Joint]:
    above, path = description.path_to(base), description.path_to(tip)
    if path[: len(above)] != above:
        raise InputError(f"The base {base!r} is not between the URDF's root and the tip {tip!r}; choose one that is.")
    variables: list[Joint] = []
    for joint in path[len(above) :]:
        if joint.kind in ("floating", "planar"):
            raise InputError(f"Joint {joint.name!r} is {joint.kind}; set `base` to {joint.child!r}, or below it.")
        driver, multiplier, _ = _driver(description, joint, locked)
        if multiplier and driver.kind in MOVABLE and driver.name not in locked and driver not in variables:
            variables.append(driver)
    if not variables:
        raise InputError(f"No joint moves between {base!r} and {tip!r}; choose a tip further along the arm.")
    if len(variables) > MAX_JOINTS:
        raise SizeLimitError(
            f"The chain to {tip!r} has {len(variables)} joints, and the limit is {MAX_JOINTS}; "
            "choose a nearer base or tip, or lock some joints."
        )
    return variables


def reduce_tree(description: Description, base: str, tip: str, locked: Mapping[str, float]) -> Mechanism:
    """Return the mechanism that moves the tip. Other joints are locked at their given value, or at 0."""
    for name, value in locked.items():
        if name not in description.joints or description.joints[name].kind not in MOVABLE:
            raise unknown_name(
                "joint to lock", name, [j.name for j in description.joints.values() if j.kind in MOVABLE]
            )
        as_finite(f"The locked position of {name!r}", value, ())
    variables = _variables(description, base, tip, locked)

    def held(joint: Joint) -> Array:
        driver, multiplier, offset = _driver(description, joint, locked)
        value = multiplier * locked.get(driver.name, 0.0) + offset if joint.kind in MOVABLE else 0.0
        return joint.origin @ joint_motion(joint.axis, value, joint.kind == "prismatic")

    frames: dict[str, tuple[int, Array]] = {base: (-1, np.eye(4))}
    moving: list[tuple[Joint, int, Array, Array, float]] = []
    for joint in description.joints.values():
        if joint.parent not in frames:
            continue
        carrier, placement = frames[joint.parent]
        driver, multiplier, offset = _driver(description, joint, locked)
        if driver in variables and multiplier:
            align, row = z_onto(joint.axis), multiplier * np.eye(len(variables))[variables.index(driver)]
            frames[joint.child] = len(moving), align.T
            moving.append((joint, carrier, placement @ joint.origin @ align, row, offset))
        else:
            frames[joint.child] = carrier, placement @ held(joint)
    joints = tuple(entry[0] for entry in moving)
    if len(joints) > MAX_MOVING_JOINTS:
        raise SizeLimitError(
            f"With mimic joints, {len(joints)} joints move; the limit is {MAX_MOVING_JOINTS}: lock some."
        )
    for joint in description.joints.values():
        driver, multiplier, _ = _driver(description, joint, locked)
        if joint not in joints and driver in variables and multiplier:
            raise InputError(f"Joint {joint.name!r} moves with the chain, but is not below the base; move `base` up.")

    base_pose = np.eye(4)
    for joint in description.path_to(base):
        base_pose = base_pose @ held(joint)
    bodies = tuple(
        (carrier, body.moved(placement))
        for link, (carrier, placement) in frames.items()
        if carrier >= 0 and (body := description.links[link]) is not None and (body.mass or body.inertia.any())
    )
    parent, placements, coupling, offsets = (np.array([entry[k] for entry in moving]) for k in range(1, 5))
    return Mechanism(
        variables=tuple(variables),
        joints=joints,
        parent=parent,
        placement=placements,
        coupling=coupling,
        offset=offsets,
        frames=frames,
        bodies=bodies,
        tip_joint=frames[tip][0],
        tip=frames[tip][1],
        gravity=-9.81 * base_pose[2, :3],
        rotor_inertia=np.zeros(len(variables)),
        viscous=np.array([joint.damping for joint in joints]) @ coupling**2,
        coulomb=np.array([joint.friction for joint in joints]) @ np.abs(coupling),
        torque_offset=np.zeros(len(variables)),
    )
