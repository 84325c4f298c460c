"""What is not known about the measurements and the model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

from capability_monitor.errors import InputError
from capability_monitor.sets.arrays import as_finite

PerJoint = float | Sequence[float]


@dataclass(frozen=True, kw_only=True)
class Uncertainty:
    """Bounds on errors. The guarantee holds for every measurement and every model within them.

    All but `time`, `payload`, `force` and `moment` take one number, or one for each joint.
    """

    time: float = 0.0
    """How much older than its stamp a sample may be (s)."""
    position: PerJoint = 0.0
    """The error of a measured position (rad or m)."""
    velocity: PerJoint = 0.0
    """The error of a measured velocity (rad/s or m/s)."""
    effort: PerJoint = 0.0
    """The error of a measured torque (Nm or N)."""
    torque: PerJoint = 0.0
    """Joint torque that the model lacks, such as friction (Nm or N)."""
    mass: PerJoint = 0.0
    """Each link's whole inertia scales by its own factor within 1 ± mass. A joint's value is for the links on it."""
    length: PerJoint = 0.0
    """The error of each coordinate of each moving joint's origin, and of the tip, which takes the largest (m)."""
    payload: float = 0.0
    """An unknown point mass at the tip, from 0 to this (kg)."""
    force: float = 0.0
    """An unknown outside force on the tip, in any direction (N)."""
    moment: float = 0.0
    """An unknown outside moment on it, about any axis (Nm)."""

    def __post_init__(self) -> None:
        for field in fields(self):
            name = f"The {field.name} uncertainty"
            value = as_finite(name, getattr(self, field.name))
            if value.ndim > (field.name not in ("time", "payload", "force", "moment")) or value.size == 0:
                raise InputError(f"{name} has shape {value.shape}; give one number, or one for each joint if it may.")
            if (value < 0).any():
                raise InputError(f"{name} is {value.min()}; give a bound that is not negative.")
            if field.name == "mass" and (value > 1).any():
                raise InputError(f"{name} is {value.max()}; give a share of at most 1, such as 0.05 for 5%.")
            object.__setattr__(self, field.name, tuple(value.tolist()) if value.ndim else float(value))
