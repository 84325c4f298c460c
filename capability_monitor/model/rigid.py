"""Poses, as 4 by 4 matrices, and rigid bodies."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from capability_monitor.errors import InputError
from capability_monitor.sets.arrays import Array, ArrayLike, as_finite


def rotation(axis: Array, angle: float) -> Array:
    """Return the rotation about a unit axis, by Rodrigues' formula."""
    cross = np.cross(np.eye(3), axis)
    return np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross


def pose(xyz: ArrayLike = (0, 0, 0), rpy: ArrayLike = (0, 0, 0)) -> Array:
    """Return the pose that a URDF <origin> stands for."""
    x, y, z = (rotation(axis, angle) for axis, angle in zip(np.eye(3), rpy, strict=True))
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = z @ y @ x, xyz
    return matrix


def joint_motion(axis: Array, position: float, prismatic: bool) -> Array:
    """Return the pose of a joint's child in the joint's frame."""
    matrix = pose(axis * position * prismatic)
    matrix[:3, :3] = rotation(axis, position * (not prismatic))
    return matrix


def z_onto(axis: Array) -> Array:
    """Return a pure rotation whose z is this unit axis. It is exact for a coordinate axis."""
    x = np.eye(3)[np.argmin(np.abs(axis))]
    x = x - (x @ axis) * axis
    x /= np.linalg.norm(x)
    matrix = np.eye(4)
    matrix[:3, :3] = np.column_stack([x, np.cross(axis, x), axis])
    return matrix


@dataclass(frozen=True, eq=False)
class Body:
    """A mass (kg), its centre (m), and its inertia about that centre (kg m²), all in one frame."""

    mass: float
    center: Array
    inertia: Array

    def moved(self, placement: Array) -> Body:
        """Return this body in the frame in which its own frame has that placement."""
        turn = placement[:3, :3]
        return Body(self.mass, turn @ self.center + placement[:3, 3], turn @ self.inertia @ turn.T)

    @property
    def second_moments(self) -> Array:
        """The eigenvalues of ∫ r rᵀ dm about the centre. A negative one shows an inertia that no body can have."""
        return np.linalg.eigvalsh(np.trace(self.inertia) / 2 * np.eye(3) - self.inertia)

    @property
    def parameters(self) -> Array:
        """What dynamics are linear in: m, m·c, and the inertia about the origin as xx yy zz xy xz yz."""
        c = self.center
        inertia = self.inertia + self.mass * (c @ c * np.eye(3) - np.outer(c, c))
        return np.r_[self.mass, self.mass * c, inertia[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]]


@dataclass(frozen=True)
class Payload:
    """A known load, in the tip's frame: its mass (kg), its centre (m), and its inertia about that centre (kg m²).

    The inertia is a 3 by 3 matrix, its diagonal, or the six numbers xx, yy, zz, xy, xz, yz.
    """

    mass: float = 0.0
    center: ArrayLike = (0.0, 0.0, 0.0)
    inertia: ArrayLike = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        if as_finite("The payload's mass", self.mass, ()) < 0:
            raise InputError(f"The payload's mass is {self.mass}; give one that is not negative.")
        inertia = as_finite("The payload's inertia", self.inertia).ravel()
        if len(inertia) not in (3, 6, 9):
            raise InputError(f"The payload's inertia has {len(inertia)} numbers; give 3, 6, or a 3 by 3 matrix.")
        six = inertia[[0, 4, 8, 1, 2, 5]] if len(inertia) == 9 else np.r_[inertia, 0, 0, 0][:6]
        object.__setattr__(self, "inertia", tuple(six.tolist()))
        object.__setattr__(self, "center", tuple(as_finite("The payload's centre", self.center, (3,)).tolist()))


def payload_body(payload: Payload) -> Body:
    """Return the payload as a body in the tip's frame."""
    inertia = np.take(payload.inertia, [[0, 3, 4], [3, 1, 5], [4, 5, 2]])
    return Body(float(payload.mass), np.array(payload.center), inertia)
