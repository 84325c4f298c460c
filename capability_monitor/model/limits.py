"""Joint limits: from the URDF, then from a MoveIt file, then from the caller."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from capability_monitor.errors import InputError, unknown_name
from capability_monitor.model.mechanism import Mechanism
from capability_monitor.model.text import PathLike, read_yaml
from capability_monitor.sets.arrays import Array, ArrayLike, as_floats, read_only
from capability_monitor.sets.interval import Interval

# An Interval, one magnitude for all joints or one for each, or a mapping from some joints' names to either.
LimitLike = Any

KINDS = ("position", "velocity", "acceleration", "torque", "torque_rate")
_LARGEST = 1e9  # files write 1e308 for "no real limit", whose square would overflow
_MOVEIT_NAMES = {"velocity": "velocity", "acceleration": "acceleration", "torque": "effort"}


@dataclass(frozen=True, eq=False)
class Limits:
    """Each joint's limits, in SI units. A limit that nobody stated is infinite."""

    position: Interval
    velocity: Interval
    acceleration: Interval
    torque: Interval
    torque_rate: Interval
    # (4, n): slope k, offset o, and ends L and U of the limit q̇ <= √(k (U - q)) - o, which is mirrored at L.
    # The ends are infinite where the velocity limit is constant.
    braking: Array


def per_joint(name: str, value: ArrayLike, count: int) -> Array:
    """Return one number for each joint, from one number for all or from that many."""
    values = as_floats(name, value)
    if values.ndim > 1 or values.size not in (1, count):
        raise InputError(f"{name} has {values.size} values, and the chain has {count} joints; give 1 or {count}.")
    if np.isnan(values).any():
        raise InputError(f"{name} holds NaN; give numbers.")
    return np.array(np.broadcast_to(values, count))


def gather_limits(mechanism: Mechanism, moveit_file: PathLike | None, given: Mapping[str, LimitLike]) -> Limits:
    """Return the limits of the mechanism's variables. Later sources override earlier ones."""
    joints = mechanism.variables
    names = [joint.name for joint in joints]
    ends = {kind: np.tile([[-np.inf], [np.inf]], len(joints)) for kind in KINDS}
    braking = np.tile([[1.0], [0.0], [-np.inf], [np.inf]], len(joints))
    for j, joint in enumerate(joints):
        followers = zip(mechanism.joints, np.abs(mechanism.coupling[:, j]), strict=True)
        speed = min(follower.velocity / ratio for follower, ratio in followers if ratio)
        ends["position"][:, j] = joint.lower, joint.upper
        ends["velocity"][:, j] = -speed, speed
        ends["torque"][:, j] = -joint.effort, joint.effort
        if joint.braking:
            braking[:, j] = *joint.braking, joint.lower, joint.upper
    for source in (_read_moveit(moveit_file, names) if moveit_file else {}, given):
        for kind, limit in source.items():
            if limit is not None:
                _override(ends[kind], f"{kind}_limit", limit, names)
    for kind in KINDS[1:]:
        lower, upper = ends[kind] = np.where(np.isfinite(ends[kind]), ends[kind].clip(-_LARGEST, _LARGEST), ends[kind])
        for j in np.flatnonzero((lower > 0) | (upper < 0) | (lower == upper)).tolist():
            raise InputError(f"{kind}_limit of {names[j]!r} is [{lower[j]}, {upper[j]}]; give a range that holds 0.")
    return Limits(**{kind: Interval(*ends[kind]) for kind in KINDS}, braking=read_only(braking))


def _override(ends: Array, name: str, limit: LimitLike, joint_names: Sequence[str]) -> None:
    if isinstance(limit, Mapping):
        for joint, value in limit.items():
            if joint not in joint_names:
                raise unknown_name(f"joint in {name}", joint, joint_names)
            j = joint_names.index(joint)
            _override(ends[:, j : j + 1], f"{name} of {joint!r}", value, [joint])
    elif isinstance(limit, Interval):
        ends[:] = [per_joint(name, end, len(joint_names)) for end in (limit.lower, limit.upper)]
    else:
        magnitude = per_joint(name, limit, len(joint_names))
        if (magnitude <= 0).any():
            raise InputError(f"{name} holds {magnitude.min()}; give positive magnitudes, or an Interval for two ends.")
        ends[:] = -magnitude, magnitude


def _read_moveit(path: PathLike, joint_names: Sequence[str]) -> dict[str, dict[str, Interval]]:
    """Return the limits that a joint_limits.yaml switches on. Its scaling factors are for planning, and are ignored."""
    table: Any = read_yaml(path)
    for _ in range(3):  # a ROS parameter file nests the table under a node's name
        if isinstance(table, dict) and "joint_limits" not in table and len(table) == 1:
            table = next(iter(table.values()))
    table = table.get("joint_limits") if isinstance(table, dict) else None
    if not isinstance(table, dict) or not any(name in table for name in joint_names):
        raise InputError(f"{str(path)!r} has no `joint_limits` entry for any of {list(joint_names)}; check the names.")
    limits: dict[str, dict[str, Interval]] = {kind: {} for kind in KINDS}
    for name in joint_names:
        entry = table.get(name) or {}
        try:
            for kind, key in {"position": "position", **_MOVEIT_NAMES}.items():
                switch = entry.get(f"has_{key}_limits", f"max_{key}" in entry)
                if not isinstance(switch, bool):
                    raise TypeError(f"has_{key}_limits is not true or false")
                if switch:
                    upper = float(entry[f"max_{key}"])
                    lower = entry["min_position"] if key == "position" else entry.get(f"min_{key}", -upper)
                    limits[kind][name] = Interval(float(lower), upper)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"In {str(path)!r}, a limit of {name!r} is missing or wrong ({error}); mend it.") from None
    return limits
