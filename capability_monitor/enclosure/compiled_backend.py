"""The compiled back end: the model at eight corners at a time, from closed forms.

Spatial vectors are (linear, angular) pairs in the base's axes, taken about the tip, so that a joint's motion
axis Sⱼ is its column of the Jacobian. With Iₖ the inertia of everything that joint k carries:

    Mᵢⱼ = Sᵢ·Iⱼ Sⱼ                          for i above j
    ∂Mᵢⱼ/∂qₖ = T(i, k, j) + T(j, k, i)      where T(i, k, j) = (Sᵢ x Sₖ)·I_max(j,k) Sⱼ for i strictly above k, else 0
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from capability_monitor.enclosure.corners import Corners, aligned_zeros, allocate_corners, in_blocks, plain
from capability_monitor.kernels.lanes import (
    WIDTH,
    Vector,
    add,
    cross,
    dot,
    kernel,
    load,
    scale,
    splat,
    store,
    subtract,
)
from capability_monitor.model.mechanism import Mechanism
from capability_monitor.model.rigid import Body
from capability_monitor.sets.arrays import Array


class Tree(NamedTuple):
    """A mechanism's constants, and scratch for one block of corners."""

    parent: Array
    prismatic: Array
    carries: Array
    placement: Array
    tip_joint: int
    tip: Array
    gravity: Array
    rotors: Array  # (N,)
    task: Array  # (m, 6)
    signs: Array  # (blocks, N, width)
    bodies: Array  # (1 or blocks, N, 10, width)  Body.parameters of what is welded to each joint
    waves: Array  # (N, 4)                        cosine and sine of the centre, and of the half-width
    frame: Array  # (N + 1, 12, width)            the axes x, y, z and the origin; the base's come last
    axis: Array  # (N, 6, width)                  S
    inertia: Array  # (N, 10, width)              I, in the layout of Body.parameters
    momentum: Array  # (N², 6, width)             Iₖ Sⱼ, at j·N + k
    slope: Array  # (N, N, N, width)              T


class CompiledBackend:
    """Evaluates a mechanism at centre + sign·half-width, for each row of signs, into `corners`."""

    width: int | None = WIDTH

    def __init__(
        self,
        mechanism: Mechanism,
        task: Array,
        signs: Array,
        loads: Sequence[Sequence[tuple[int, Body]]],
        rotors: Array,
    ) -> None:
        """Take either one set of bodies for all rows of signs, or one for each row."""
        from capability_monitor.kernels.jit import compiled  # noqa: PLC0415 - the other back end needs no numba

        n = len(mechanism.joints)
        bodies = np.zeros((len(loads), n, 10))
        for parameters, bodies_of_row in zip(bodies, loads, strict=True):
            for carrier, body in bodies_of_row:
                parameters[carrier] += body.parameters
        placement = mechanism.placement.copy()
        placement[mechanism.parent < 0, :3, 3] -= placement[0, :3, 3]  # a far-off base must not cost digits
        frame = aligned_zeros(n + 1, 12, WIDTH)
        frame[n, [0, 4, 8]] = 1.0
        self._tree = Tree(
            parent=plain(mechanism.parent),
            prismatic=plain(mechanism.prismatic),
            carries=plain(mechanism.carries),
            placement=plain(placement),
            tip_joint=mechanism.tip_joint,
            tip=plain(mechanism.tip),
            gravity=plain(mechanism.gravity),
            rotors=plain(rotors),
            task=plain(task),
            signs=in_blocks(signs, WIDTH),
            bodies=in_blocks(bodies, WIDTH),
            waves=np.zeros((n, 4)),
            frame=frame,
            axis=aligned_zeros(n, 6, WIDTH),
            inertia=aligned_zeros(n, 10, WIDTH),
            momentum=aligned_zeros(n * n, 6, WIDTH),
            slope=aligned_zeros(n, n, n, WIDTH),
        )
        blocks = len(self._tree.signs)
        halved = blocks > 1 and signs[0, 0] != 0 and mechanism.carries[0].all()
        self.corners = allocate_corners(blocks, WIDTH, n, len(task), blocks // 2 if halved else blocks)
        self._evaluate = compiled(evaluate_tree)

    def evaluate(self, center: Array, half: Array, with_drift: bool, with_dynamics: bool) -> None:
        """Fill `corners`."""
        self._evaluate(self._tree, center, half, with_drift, with_dynamics, self.corners)


@kernel
def evaluate_tree(tree: Tree, center: Array, half: Array, with_drift: bool, with_dynamics: bool, out: Corners) -> None:
    """Fill the corner values, block by block."""
    for j in range(len(center)):
        tree.waves[j, 0], tree.waves[j, 1] = math.cos(center[j]), math.sin(center[j])
        tree.waves[j, 2], tree.waves[j, 3] = math.cos(half[j]), math.sin(half[j])
    for block in range(len(tree.signs)):
        _place_joints(tree, center, half, block)
        _fill_jacobian(tree, block, out)
        if with_drift:
            _fill_drift(tree, block, out.drift)
        if with_dynamics:
            _gather_inertia(tree, block, block < len(out.mass), out.gravity)
            if block < len(out.mass):
                _fill_mass(tree, block, out.mass)
                _fill_coriolis(tree, block, out.coriolis)


@kernel
def _get(array: Array, i: int, first: int) -> Vector:
    return load(array, i, first), load(array, i, first + 1), load(array, i, first + 2)


@kernel
def _put(vector: Vector, array: Array, i: int, first: int) -> None:
    store(vector[0], array, i, first)
    store(vector[1], array, i, first + 1)
    store(vector[2], array, i, first + 2)


@kernel
def _mix(x: Vector, y: Vector, z: Vector, weights: Vector) -> Vector:
    return add(add(scale(weights[0], x), scale(weights[1], y)), scale(weights[2], z))


@kernel
def _column(pose: Array, column: int) -> Vector:
    return pose[0, column], pose[1, column], pose[2, column]


@kernel
def _place_joints(tree: Tree, center: Array, half: Array, block: int) -> None:
    """Fill `frame`, with origins taken from the tip."""
    frame, n = tree.frame, len(center)
    for j in range(n):
        above, placement = tree.parent[j] if tree.parent[j] >= 0 else n, tree.placement[j]
        px, py, pz = _get(frame, above, 0), _get(frame, above, 3), _get(frame, above, 6)
        x, y = _mix(px, py, pz, _column(placement, 0)), _mix(px, py, pz, _column(placement, 1))
        z = _mix(px, py, pz, _column(placement, 2))
        origin = add(_get(frame, above, 9), _mix(px, py, pz, _column(placement, 3)))
        sign = load(tree.signs, block, j)
        if tree.prismatic[j]:
            origin = add(origin, scale(center[j] + sign * half[j], z))
        else:
            step_cos, step_sin = 1.0 + abs(sign) * (tree.waves[j, 2] - 1.0), sign * tree.waves[j, 3]
            cos = tree.waves[j, 0] * step_cos - tree.waves[j, 1] * step_sin
            sin = tree.waves[j, 1] * step_cos + tree.waves[j, 0] * step_sin
            x, y = add(scale(cos, x), scale(sin, y)), subtract(scale(cos, y), scale(sin, x))
        _put(x, frame, j, 0)
        _put(y, frame, j, 3)
        _put(z, frame, j, 6)
        _put(origin, frame, j, 9)
    last = tree.tip_joint
    tip = _mix(_get(frame, last, 0), _get(frame, last, 3), _get(frame, last, 6), _column(tree.tip, 3))
    tip = add(tip, _get(frame, last, 9))
    for j in range(n):
        _put(subtract(_get(frame, j, 9), tip), frame, j, 9)


@kernel
def _task_row(task: Array, r: int, linear: Vector, angular: Vector) -> Vector:
    return dot((task[r, 0], task[r, 1], task[r, 2]), linear) + dot((task[r, 3], task[r, 4], task[r, 5]), angular)


@kernel
def _fill_jacobian(tree: Tree, block: int, out: Corners) -> None:
    for j in range(len(tree.parent)):
        z = _get(tree.frame, j, 6)
        linear, angular = (z, scale(0.0, z)) if tree.prismatic[j] else (cross(_get(tree.frame, j, 9), z), z)
        _put(linear, tree.axis, j, 0)
        _put(angular, tree.axis, j, 3)
        if tree.carries[j, tree.tip_joint]:
            for r in range(6):
                store(load(tree.axis, j, r), out.twist, block, r, j)
            for r in range(len(tree.task)):
                store(_task_row(tree.task, r, linear, angular), out.jacobian, block, r, j)


@kernel
def _fill_drift(tree: Tree, block: int, drift: Array) -> None:
    """For j above k, the tip accelerates by 2 ωⱼ x vₖ, and turns by ωⱼ x ωₖ, times q̇ⱼ q̇ₖ."""
    for k in range(len(tree.parent)):
        if tree.carries[k, tree.tip_joint]:
            for j in range(k + 1):
                if tree.carries[j, k]:
                    spin = _get(tree.axis, j, 3)
                    linear = scale(1.0 if j == k else 2.0, cross(spin, _get(tree.axis, k, 0)))
                    angular = cross(spin, _get(tree.axis, k, 3))
                    for r in range(len(tree.task)):
                        store(_task_row(tree.task, r, linear, angular), drift, block, r, j, k)


@kernel
def _times_inertia(diagonal: Vector, products: Vector, w: Vector) -> Vector:
    xy, xz, yz = products
    return dot((diagonal[0], xy, xz), w), dot((xy, diagonal[1], yz), w), dot((xz, yz, diagonal[2]), w)


@kernel
def _gather_inertia(tree: Tree, block: int, with_rotation: bool, gravity: Array) -> None:
    """Fill `inertia`, and from it the gravity torque, which needs only masses and first moments."""
    frame, inertia, bodies, n = tree.frame, tree.inertia, tree.bodies[block % len(tree.bodies)], len(tree.parent)
    for j in range(n):
        x, y, z, origin = _get(frame, j, 0), _get(frame, j, 3), _get(frame, j, 6), _get(frame, j, 9)
        mass, moment = load(bodies, j, 0), _mix(x, y, z, _get(bodies, j, 1))
        store(mass, inertia, j, 0)
        _put(add(moment, scale(mass, origin)), inertia, j, 1)
        if with_rotation:
            # R I Rᵀ, then the parallel-axis shift 2 (o·a) 1 - o aᵀ - a oᵀ, with a = moment + mass·o / 2.
            r0, r1, r2 = (x[0], y[0], z[0]), (x[1], y[1], z[1]), (x[2], y[2], z[2])
            diagonal, products = _get(bodies, j, 4), _get(bodies, j, 7)
            t1, t2 = _times_inertia(diagonal, products, r1), _times_inertia(diagonal, products, r2)
            yy, zz = dot(r1, t1), dot(r2, t2)
            xx = diagonal[0] + diagonal[1] + diagonal[2] - yy - zz
            o, a = origin, add(moment, scale(0.5 * mass, origin))
            sx, sy, sz = 2.0 * o[0] * a[0], 2.0 * o[1] * a[1], 2.0 * o[2] * a[2]
            _put((xx + sy + sz, yy + sx + sz, zz + sx + sy), inertia, j, 4)
            shift = o[0] * a[1] + o[1] * a[0], o[0] * a[2] + o[2] * a[0], o[1] * a[2] + o[2] * a[1]
            _put(subtract((dot(r0, t1), dot(r0, t2), dot(r1, t2)), shift), inertia, j, 7)
    lift = -tree.gravity[0], -tree.gravity[1], -tree.gravity[2]
    for j in range(n - 1, -1, -1):
        force, torque = scale(load(inertia, j, 0), lift), cross(_get(inertia, j, 1), lift)
        store(dot(_get(tree.axis, j, 0), force) + dot(_get(tree.axis, j, 3), torque), gravity, block, j)
        if tree.parent[j] >= 0:
            for p in range(10 if with_rotation else 4):
                store(load(inertia, tree.parent[j], p) + load(inertia, j, p), inertia, tree.parent[j], p)


@kernel
def _fill_mass(tree: Tree, block: int, mass: Array) -> None:
    """Fill M, and `momentum` on the way."""
    axis, inertia, n = tree.axis, tree.inertia, len(tree.parent)
    for k in range(n):
        weight, moment = load(inertia, k, 0), _get(inertia, k, 1)
        for j in range(k + 1):
            if tree.carries[j, k]:
                linear, angular = _get(axis, j, 0), _get(axis, j, 3)
                force = add(scale(weight, linear), cross(angular, moment))
                torque = add(_times_inertia(_get(inertia, k, 4), _get(inertia, k, 7), angular), cross(moment, linear))
                _put(force, tree.momentum, j * n + k, 0)
                _put(torque, tree.momentum, j * n + k, 3)
                entry = dot(_get(axis, k, 0), force) + dot(_get(axis, k, 3), torque)
                store(entry, mass, block, j, k)
                store(entry + splat(tree.rotors[k] if j == k else 0.0), mass, block, k, j)


@kernel
def _fill_coriolis(tree: Tree, block: int, coriolis: Array) -> None:
    """Fill cᵢ = Σ (∂Mᵢⱼ/∂qₖ - ½ ∂Mⱼₖ/∂qᵢ) q̇ⱼ q̇ₖ. Entries of T that are never written stay 0."""
    axis, slope, n = tree.axis, tree.slope, len(tree.parent)
    for k in range(n):
        for i in range(k):
            if tree.carries[i, k]:
                spin, next_spin = _get(axis, i, 3), _get(axis, k, 3)
                linear = add(cross(spin, _get(axis, k, 0)), cross(_get(axis, i, 0), next_spin))
                angular = cross(spin, next_spin)
                for j in range(n):
                    if tree.carries[min(j, k), max(j, k)]:
                        at = j * n + max(j, k)
                        value = dot(linear, _get(tree.momentum, at, 0)) + dot(angular, _get(tree.momentum, at, 3))
                        store(value, slope, i, k, j)
    for i in range(n):
        for j in range(n):
            for k in range(j, n):
                along = load(slope, i, k, j) + load(slope, j, k, i) + load(slope, i, j, k)  # T(k, j, i) is 0
                value = along - load(slope, j, i, k) - load(slope, k, i, j)
                store(value * (0.5 if j == k else 1.0), coriolis, block, i, j, k)
