"""A set in the axes of a link, and the sets that two arms share."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import null_space

from capability_monitor.capabilities.result import SET_NAMES, Capabilities
from capability_monitor.errors import InputError, unknown_name
from capability_monitor.model.robot import Robot, mechanism_of
from capability_monitor.sets import Polytope, minkowski_sum
from capability_monitor.sets.arrays import Array, ArrayLike, as_finite

_WIDEST_TURN = 1.0  # of a link over a box (rad)
_STRONGEST = 1e4  # an unbounded set of forces is cut here before it is added (N, or Nm)


def in_link_axes(robot: Robot, result: Capabilities, name: str, task: tuple[str, ...], link: str) -> Polytope:
    """Proof step 18: return the y that are in a Cartesian set when turned by the link's rotation, at every state.

    Over the box each row's normal stays in a cone about its central one, which a pyramid of normals encloses.
    """
    mechanism, box = mechanism_of(robot), result.box.position
    if name not in SET_NAMES[:3]:
        raise unknown_name("Cartesian set", name, SET_NAMES[:3])
    if link not in mechanism.frames:
        raise unknown_name("link", link, mechanism.frames)
    if task not in (("x", "y", "z"), ("rx", "ry", "rz"), ("x", "y", "z", "rx", "ry", "rz")):
        raise InputError(f"The task is {list(task)}; a set can be turned only for linear, angular or full.")
    (carrier, placement), polytope = mechanism.frames[link], getattr(result, name)
    turn = np.kron(np.eye(len(task) // 3), (mechanism.poses(box.mid)[carrier] @ placement)[:3, :3])
    turners = mechanism.carries[:, carrier] & ~mechanism.prismatic & (carrier >= 0)
    angle = float(turners @ np.abs(mechanism.coupling) @ box.rad)
    if polytope.is_empty or angle > _WIDEST_TURN:
        return Polytope.empty(len(task))
    rows, offsets, width = [], [], math.sqrt(len(task) - 1) * math.tan(angle + 1e-12)
    for normal, offset in zip(polytope.H @ turn, polytope.d, strict=True):
        across = null_space(normal[None]).T[: len(task) - 1] * width * np.linalg.norm(normal)
        rows.append(normal + np.vstack([across, -across]))
        offsets += [offset if offset >= 0 else offset / math.cos(angle)] * len(rows[-1])
    return Polytope(np.vstack(rows), offsets)


def shared_forces(first: Capabilities, second: Capabilities, rotation: ArrayLike | None = None) -> Polytope:
    """Return the forces that two arms can exert together on one object, in the first one's axes.

    `rotation` is that of the second base in the first. With angular axes, both tips must be the same point.
    """
    parts = [
        each if each.is_bounded else each.clipped(_STRONGEST) for each in (first.force, _turned(second.force, rotation))
    ]
    return minkowski_sum(*parts)


def shared_velocities(first: Capabilities, second: Capabilities, rotation: ArrayLike | None = None) -> Polytope:
    """Return the velocities of one object that both arms can follow. The arguments are those of `shared_forces`."""
    return first.velocity.intersection(_turned(second.velocity, rotation))


def _turned(polytope: Polytope, rotation: ArrayLike | None) -> Polytope:
    if rotation is None:
        return polytope
    turn: Array = as_finite("rotation", rotation, (3, 3))
    if polytope.dimension % 3 or not np.allclose(turn @ turn.T, np.eye(3), atol=1e-6):
        raise InputError("rotation must be orthonormal, and the task linear, angular or full; mend either.")
    return polytope.transformed(np.kron(np.eye(polytope.dimension // 3), turn))
