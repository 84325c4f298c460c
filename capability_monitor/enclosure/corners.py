"""The layout of the model's values at the corners of a position box."""

from __future__ import annotations

import numpy as np

from capability_monitor.kernels.blocks import aligned_zeros
from capability_monitor.kernels.records import Record
from capability_monitor.sets.arrays import Array, sign_patterns


class Corners(Record):
    """The model at each corner, for n joints and a task of m rows. lanes.py explains the first and last axes.

    A quadratic form in q̇ is stored as the coefficients of q̇ⱼ q̇ₖ for j <= k, and is zero below that diagonal.
    M and Γ do not depend on the first joint, so they may have half the blocks: read them at block % len(array).
    """

    twist: Array  # (blocks, 6, n, width)     the whole Jacobian: linear rows, then angular
    jacobian: Array  # (blocks, m, n, width)     its task rows
    drift: Array  # (blocks, m, n, n, width)  J̇ q̇, as a form
    gravity: Array  # (blocks, n, width)
    momentum: Array  # (blocks, n, width)        the length of the linear momentum for a unit velocity of each joint
    mass: Array  # (blocks, n, n, width)
    coriolis: Array  # (blocks, n, n, n, width)  c, as a form


def plain(array: Array) -> Array:
    """Return a writable copy in C order. Any other kind of array would make numba compile everything again."""
    return np.array(array, order="C")


def allocate_corners(blocks: int, width: int, joints: int, rows: int, dynamic_blocks: int) -> Corners:
    """Return zeroed storage."""
    n = joints
    return Corners(
        twist=aligned_zeros(blocks, 6, n, width),
        jacobian=aligned_zeros(blocks, rows, n, width),
        drift=aligned_zeros(blocks, rows, n, n, width),
        gravity=aligned_zeros(blocks, n, width),
        momentum=aligned_zeros(dynamic_blocks, n, width),
        mass=aligned_zeros(dynamic_blocks, n, n, width),
        coriolis=aligned_zeros(dynamic_blocks, n, n, n, width),
    )


def by_corner(array: Array, count: int | None = None) -> Array:
    """Return (blocks, ..., width) values as (corners, ...), repeated or cut to `count` corners."""
    values = np.moveaxis(array, -1, 1).reshape(len(array) * array.shape[-1], *array.shape[1:-1])
    return values if count is None else np.resize(values, (count, *values.shape[1:]))


def corner_signs(varied: Array) -> Array:
    """Return (corners, n) signs: ±1 for the varied joints, and 0 for those held at the box's centre.

    The first joint changes slowest, and then the last one. The last corner is opposite the first.
    """
    signs = np.zeros((2 ** int(varied.sum()), len(varied)))
    joints = np.flatnonzero(varied)
    signs[:, np.r_[joints[:1], np.roll(joints[1:], 1)]] = sign_patterns(len(joints))[:, ::-1]
    return signs


def fold_coupling(moving: Corners, coupling: Array, out: Corners) -> None:
    """Turn values for N independent joints into those for the n variables that drive them through `coupling`."""

    def form(values: Array) -> Array:
        full = np.moveaxis(coupling.T @ np.moveaxis(values, -1, 1) @ coupling, 1, -1)
        upper = np.triu(np.ones(2 * coupling.shape[1:])) - np.eye(coupling.shape[1]) / 2
        return (full + full.swapaxes(-2, -3)) * upper[..., None]

    out.twist[...] = coupling.T @ moving.twist
    out.jacobian[...] = coupling.T @ moving.jacobian
    out.drift[...] = form(moving.drift)
    out.gravity[...] = coupling.T @ moving.gravity
    out.mass[...] = np.einsum("ia,bijw,jc->bacw", coupling, moving.mass, coupling)
    out.coriolis[...] = np.einsum("ia,bijkw->bajkw", coupling, form(moving.coriolis))
