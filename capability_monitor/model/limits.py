"""Joint limits, from all their sources."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from capability_monitor.errors import InputError, unknown_name
from capability_monitor.model.mechanism import Mechanism
from capability_monitor.model.moveit import Ends, read_moveit
from capability_monitor.model.text import PathLike
from capability_monitor.model.urdf import Joint
from capability_monitor.sets.arrays import Array, ArrayLike, as_floats, read_only
from capability_monitor.sets.interval import Interval

# An Interval, one magnitude for all joints or one for each, or a mapping from some joints' names to either.
LimitLike = Any

KINDS = ("position", "velocity", "acceleration", "torque", "torque_rate", "jerk")
_LARGEST = 1e9  # files write 1e308 for "no real limit", whose square would overflow
_OF_MOTION = ("position", "velocity", "acceleration", "jerk")


@dataclass(frozen=True, eq=False)
class Limits:
    """Each joint's limits, in SI units. A limit that nobody stated is infinite."""

    position: Interval
    velocity: Interval
    acceleration: Interval
    torque: Interval
    torque_rate: Interval
    jerk: Interval
    # (4, n): slope k, offset o, and ends L and U of the limit q̇ <= √(k (U - q)) - o, which is mirrored at L.
    # The ends are infinite where the velocity limit is constant.
    braking: Array
    is_assumed: bool = False  # whether some acceleration limit was chosen by acceleration_limit="auto"


def per_joint(name: str, value: ArrayLike, count: int) -> Array:
    """Return one number for each joint, from one number for all or from that many."""
    values = as_floats(name, value)
    if values.ndim > 1 or values.size not in (1, count):
        raise InputError(f"{name} has {values.size} values, and the chain has {count} joints; give 1 or {count}.")
    if np.isnan(values).any():
        raise InputError(f"{name} holds NaN; give numbers.")
    return np.array(np.broadcast_to(values, count))


def gather_limits(
    mechanism: Mechanism,
    moveit_file: PathLike | None,
    given: Mapping[str, LimitLike],
    fallback: Mapping[str, LimitLike],
) -> tuple[Limits, list[str]]:
    """Return the limits of the mechanism's variables, and what is left out.

    This is the one rule: the caller's limits win over the MoveIt file's, and those over the URDF's. A fallback, which
    is what a preset gives, counts only for a joint of which none of them speaks.
    """
    joints, names = mechanism.joints, [joint.name for joint in mechanism.variables]
    stated, left_out = read_moveit(moveit_file, [joint.name for joint in joints]) if moveit_file else ({}, [])
    ends = {}
    for kind in KINDS:
        of_joints = [_stated_ends(joint, kind, stated.get(kind, {}).get(joint.name)) for joint in joints]
        ends[kind], name = _folded(mechanism, kind, np.array(of_joints), left_out), f"{kind}_limit"
        if given.get(kind) is not None:
            before = ends[kind].copy()
            _override(ends[kind], name, given[kind], names)
            if lost := [
                j
                for j, same in zip(names, (before == ends[kind]).all(0), strict=True)
                if not same and j in stated.get(kind, {})
            ]:
                left_out.append(f"in the MoveIt file, the {kind} limit of {', '.join(lost)}, since {name} is set")
        if fallback.get(kind) is not None and np.isinf(ends[kind]).any():
            spare, limit = ends[kind].copy(), fallback[kind]
            _override(
                spare, name, {j: limit[j] for j in names if j in limit} if isinstance(limit, Mapping) else limit, names
            )
            ends[kind] = np.where(np.isinf(ends[kind]), spare, ends[kind])
    for kind in KINDS[1:]:
        lower, upper = ends[kind] = np.where(np.isfinite(ends[kind]), ends[kind].clip(-_LARGEST, _LARGEST), ends[kind])
        for j in np.flatnonzero((lower > 0) | (upper < 0) | (lower == upper)).tolist():
            raise InputError(f"{kind}_limit of {names[j]!r} is [{lower[j]}, {upper[j]}]; give a range that holds 0.")
    braking = np.transpose([joint.braking or (1.0, 0.0, -np.inf, np.inf) for joint in mechanism.variables]).copy()
    ranges: dict[str, Any] = {kind: Interval(*ends[kind]) for kind in KINDS}
    return Limits(**ranges, braking=read_only(braking)), left_out


def filled(limits: Limits, kind: str, magnitudes: Array) -> Limits:
    """Return the limits with these in place of the ends of one kind that nobody stated."""
    ends = np.array([getattr(limits, kind).lower, getattr(limits, kind).upper])
    return replace(limits, **{kind: Interval(*np.where(np.isinf(ends), [-magnitudes, magnitudes], ends))})  # type: ignore[arg-type]


def _stated_ends(joint: Joint, kind: str, moveit: Ends | None) -> tuple[float, float]:
    size = getattr(joint, {"torque": "effort"}.get(kind, kind), np.inf)
    own = (joint.lower, joint.upper) if kind == "position" else (-size, size)
    lower, upper = (end if other is None else other for end, other in zip(own, moveit or own, strict=True))
    if lower > upper:
        raise InputError(f"The {kind} limits of {joint.name!r} run from {lower} to {upper}; mend the MoveIt file.")
    return lower, upper


def _folded(mechanism: Mechanism, kind: str, of_joints: Array, left_out: list[str]) -> Array:
    """Return (2, n) ends. A mimic joint's limits on its motion bound its leader too."""
    ends = np.transpose([of_joints[mechanism.joints.index(joint)] for joint in mechanism.variables])
    for joint, own, row, offset in zip(mechanism.joints, of_joints, mechanism.coupling, mechanism.offset, strict=True):
        if joint in mechanism.variables or np.isinf(own).all():
            continue
        j = int(np.abs(row).argmax())
        lower, upper = np.sort((own - offset * (kind == "position")) / row[j])
        if kind not in _OF_MOTION:
            left_out.append(f"the {kind} limit of the mimic joint {joint.name}, whose leader bears its load")
        elif max(lower, ends[0, j]) < min(upper, ends[1, j]):
            ends[:, j] = max(lower, ends[0, j]), min(upper, ends[1, j])
        else:
            left_out.append(f"the {kind} limits of the mimic joint {joint.name}, which leave its leader no range")
    return ends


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


def velocity_limits_at(limits: Limits, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Return the lower velocity limits at some positions, and the upper ones at others, for any leading axes.

    For the ends of a range of positions, these hold throughout it. With the ends swapped, they hold somewhere in it.
    """
    slope, offset, low_wall, high_wall = limits.braking
    down, up = (
        np.maximum(np.sqrt(slope * np.maximum(gap, 0)) - offset, 0) for gap in (lower - low_wall, high_wall - upper)
    )
    return np.maximum(limits.velocity.lower, -down), np.minimum(limits.velocity.upper, up)
