"""The compiled back end: the model at eight corners at a time, from closed forms.

Spatial vectors are (linear, angular) pairs in the base's axes, taken about the tip, so that a joint's motion
axis Sⱼ is its column of the Jacobian. With Iₖ the inertia of everything that joint k carries:

    Mᵢⱼ = Sᵢ·Iⱼ Sⱼ                          for i above j
    ∂Mᵢⱼ/∂qₖ = T(i, k, j) + T(j, k, i)      where T(i, k, j) = (Sᵢ x Sₖ)·I_max(j,k) Sⱼ for i strictly above k, else 0
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from capability_monitor.enclosure.box import Centered
from capability_monitor.enclosure.corners import Corners, allocate_corners, plain
from capability_monitor.kernels.backends import Runner
from capability_monitor.kernels.blocks import aligned_zeros, in_blocks
from capability_monitor.kernels.lanes import (
    WIDTH,
    Lanes,
    Vector,
    add,
    cross,
    dot,
    fill_turns,
    kernel,
    lanes_at,
    load,
    norm,
    scale,
    splat,
    store,
    store_lanes,
    subtract,
    vector_at,
)
from capability_monitor.kernels.records import Record
from capability_monitor.model.mechanism import Mechanism
from capability_monitor.sets.arrays import Array


class Frames(Record):
    """Poses, each as its three axes and its origin: (frames, 3), or (frames, 3, width) over corners."""

    x: Array
    y: Array
    z: Array
    origin: Array


class Spatial(Record):
    """Spatial vectors: (vectors, 3), or (vectors, 3, width) over corners."""

    linear: Array
    angular: Array


class Inertias(Record):
    """Rigid bodies, about the origin of their frame."""

    mass: Array  # (bodies, width)
    moment: Array  # (bodies, 3, width)  the mass times its centre
    diagonal: Array  # (bodies, 3, width)  xx yy zz
    products: Array  # (bodies, 3, width)  xy xz yz


class Tree(Record):
    """A mechanism's constants."""

    tip_joint: int
    parent: Array  # (N,)  N stands for the base
    prismatic: Array  # (N,)
    carries: Array  # (N, N)
    placement: Frames  # of each joint in its parent's frame, and last of the tip in that of its joint
    lift: Array  # (1, 3)  minus gravity
    rotors: Array  # (N,)
    task: Spatial  # its m rows
    signs: Array  # (blocks, N, width)
    origins: Array  # (·, 3, width)  of the joints, in place of the placement's: N for all blocks, or N for each
    bodies: Inertias  # what is welded to each joint, likewise


class Turns(Record):
    """The cosine and the sine of N angles."""

    cos: Array
    sin: Array


class TreeWork(Record):
    """Scratch for one block of corners."""

    center: Turns
    half: Turns
    frames: Frames  # of the N joints, and last of the base
    axes: Spatial  # S
    inertias: Inertias  # I
    momenta: Spatial  # Iₖ Sⱼ, at j·N + k
    slope: Array  # (N, N, N, width)  T


class CompiledBackend:
    """Evaluates a mechanism at centre + sign·half-width, for each row of signs, into `corners`."""

    width: int | None = WIDTH

    def __init__(self, models: Sequence[Mechanism], task: Array, signs: Array, rotors: Array) -> None:
        """Take one model for all rows of signs, or one for each. They differ only in bodies and in joints' origins."""
        mechanism, n = models[0], len(models[0].joints)
        placement = np.concatenate([mechanism.placement, mechanism.tip[None]])
        origins = np.array([model.placement[:, :3, 3] for model in models])
        origins[:, mechanism.parent < 0] -= placement[0, :3, 3]  # a far-off base must not cost digits
        self._tree = Tree(
            parent=mechanism.parent % (n + 1),
            prismatic=plain(mechanism.prismatic),
            carries=plain(mechanism.carries),
            placement=Frames(**{name: plain(placement[:, :3, k]) for k, name in enumerate(Frames.parts)}),
            tip_joint=mechanism.tip_joint,
            lift=-mechanism.gravity[None],
            rotors=plain(rotors),
            task=Spatial(linear=plain(task[:, :3]), angular=plain(task[:, 3:])),
            signs=in_blocks(signs, WIDTH),
            origins=in_blocks(origins, WIDTH).reshape(-1, 3, WIDTH),
            bodies=_inertias_of(models),
        )
        self._work, blocks = _allocate_work(n), len(self._tree.signs)
        halved = blocks > 1 and signs[0, 0] != 0 and mechanism.carries[0].all()
        self.corners = allocate_corners(blocks, WIDTH, n, len(task), blocks // 2 if halved else blocks)
        self._run = Runner("compiled")

    def evaluate(self, position: Centered, with_drift: bool, with_dynamics: bool) -> None:
        """Fill `corners`."""
        self._run[evaluate_tree](self._tree, position, with_drift, with_dynamics, self._work, self.corners)


def _inertias_of(models: Sequence[Mechanism]) -> Inertias:
    parameters = np.zeros((len(models), len(models[0].joints), 10))
    for of_joints, model in zip(parameters, models, strict=True):
        for carrier, body in model.bodies:
            of_joints[carrier] += body.parameters
    mass, *vectors = (in_blocks(part, WIDTH) for part in np.split(parameters, [1, 4, 7], axis=2))
    moment, diagonal, products = (vector.reshape(-1, 3, WIDTH) for vector in vectors)
    return Inertias(mass=mass.reshape(-1, WIDTH), moment=moment, diagonal=diagonal, products=products)


def _allocate_work(n: int) -> TreeWork:
    def vectors(count: int, *names: str) -> dict[str, Array]:
        return {name: aligned_zeros(count, 3, WIDTH) for name in names}

    frames = Frames(**vectors(n + 1, *Frames.parts))
    frames.x[n, 0] = frames.y[n, 1] = frames.z[n, 2] = 1.0
    return TreeWork(
        center=Turns(cos=np.zeros(n), sin=np.zeros(n)),
        half=Turns(cos=np.zeros(n), sin=np.zeros(n)),
        frames=frames,
        axes=Spatial(**vectors(n, *Spatial.parts)),
        inertias=Inertias(mass=aligned_zeros(n, WIDTH), **vectors(n, "moment", "diagonal", "products")),
        momenta=Spatial(**vectors(n * n, *Spatial.parts)),
        slope=aligned_zeros(n, n, n, WIDTH),
    )


@kernel
def evaluate_tree(
    tree: Tree, position: Centered, with_drift: bool, with_dynamics: bool, work: TreeWork, out: Corners
) -> None:
    """Proof step 4: fill the corner values, block by block."""
    fill_turns(position.center, work.center.cos, work.center.sin)
    fill_turns(position.half, work.half.cos, work.half.sin)
    for block in range(len(tree.signs)):
        _place_joints(tree, position, work.center, work.half, block, out=work.frames)
        _fill_axes(tree, work.frames, out=work.axes)
        _fill_jacobian(tree, work.axes, block, out)
        if with_drift:
            _fill_drift(tree, work.axes, block, out.drift)
        if with_dynamics:
            with_mass = block < len(out.mass)
            _gather_inertias(tree, work.frames, block, with_mass, out=work.inertias)
            _fill_gravity(tree, work.axes, work.inertias, block, out.gravity)
            if with_mass:
                _fill_momenta(tree, work.axes, work.inertias, out=work.momenta)
                _fill_mass(tree, work.axes, work.momenta, block, out)
                _fill_slope(tree, work.axes, work.momenta, out=work.slope)
                _fill_coriolis(work.slope, block, out.coriolis)


@kernel
def turned(frames: Frames, j: int, local: Vector) -> Vector:
    """Return a vector of frame j in the base's axes."""
    x, y, z = lanes_at(frames.x, j), lanes_at(frames.y, j), lanes_at(frames.z, j)
    return add(add(scale(local[0], x), scale(local[1], y)), scale(local[2], z))


@kernel
def _power(first: Spatial, i: int, second: Spatial, j: int) -> Lanes:
    """Return the scalar product of two spatial vectors."""
    linear = dot(lanes_at(first.linear, i), lanes_at(second.linear, j))
    return linear + dot(lanes_at(first.angular, i), lanes_at(second.angular, j))


@kernel
def _place_joints(tree: Tree, position: Centered, center: Turns, half: Turns, block: int, out: Frames) -> None:
    """Fill the joints' frames, with origins taken from the tip."""
    placement, n = tree.placement, len(tree.parent)
    for j in range(n):
        above, sign = tree.parent[j], load(tree.signs, block, j)
        x, y = turned(out, above, vector_at(placement.x, j)), turned(out, above, vector_at(placement.y, j))
        z = turned(out, above, vector_at(placement.z, j))
        offset = lanes_at(tree.origins, (block * n + j) % len(tree.origins))
        origin = add(lanes_at(out.origin, above), turned(out, above, offset))
        if tree.prismatic[j]:
            origin = add(origin, scale(position.center[j] + sign * position.half[j], z))
        else:
            step_cos, step_sin = 1.0 + abs(sign) * (half.cos[j] - 1.0), sign * half.sin[j]
            cos = center.cos[j] * step_cos - center.sin[j] * step_sin
            sin = center.sin[j] * step_cos + center.cos[j] * step_sin
            x, y = add(scale(cos, x), scale(sin, y)), subtract(scale(cos, y), scale(sin, x))
        store_lanes(x, out.x, j)
        store_lanes(y, out.y, j)
        store_lanes(z, out.z, j)
        store_lanes(origin, out.origin, j)
    tip = add(turned(out, tree.tip_joint, vector_at(placement.origin, n)), lanes_at(out.origin, tree.tip_joint))
    for j in range(n):
        store_lanes(subtract(lanes_at(out.origin, j), tip), out.origin, j)


@kernel
def _fill_axes(tree: Tree, frames: Frames, out: Spatial) -> None:
    for j in range(len(tree.parent)):
        z = lanes_at(frames.z, j)
        linear, angular = (z, scale(0.0, z)) if tree.prismatic[j] else (cross(lanes_at(frames.origin, j), z), z)
        store_lanes(linear, out.linear, j)
        store_lanes(angular, out.angular, j)


@kernel
def _task_row(task: Spatial, r: int, linear: Vector, angular: Vector) -> Lanes:
    return dot(vector_at(task.linear, r), linear) + dot(vector_at(task.angular, r), angular)


@kernel
def _fill_jacobian(tree: Tree, axes: Spatial, block: int, out: Corners) -> None:
    for j in range(len(tree.parent)):
        if tree.carries[j, tree.tip_joint]:
            for r in range(3):
                store(load(axes.linear, j, r), out.twist, block, r, j)
                store(load(axes.angular, j, r), out.twist, block, 3 + r, j)
            linear, angular = lanes_at(axes.linear, j), lanes_at(axes.angular, j)
            for r in range(len(tree.task.linear)):
                store(_task_row(tree.task, r, linear, angular), out.jacobian, block, r, j)


@kernel
def _fill_drift(tree: Tree, axes: Spatial, block: int, out: Array) -> None:
    """For j above k, the tip accelerates by 2 ωⱼ x vₖ, and turns by ωⱼ x ωₖ, times q̇ⱼ q̇ₖ."""
    for k in range(len(tree.parent)):
        if tree.carries[k, tree.tip_joint]:
            for j in range(k + 1):
                if tree.carries[j, k]:
                    spin = lanes_at(axes.angular, j)
                    linear = scale(1.0 if j == k else 2.0, cross(spin, lanes_at(axes.linear, k)))
                    angular = cross(spin, lanes_at(axes.angular, k))
                    for r in range(len(tree.task.linear)):
                        store(_task_row(tree.task, r, linear, angular), out, block, r, j, k)


@kernel
def _times_inertia(bodies: Inertias, b: int, w: Vector) -> Vector:
    (xx, yy, zz), (xy, xz, yz) = lanes_at(bodies.diagonal, b), lanes_at(bodies.products, b)
    return dot((xx, xy, xz), w), dot((xy, yy, yz), w), dot((xz, yz, zz), w)


@kernel
def _gather_inertias(tree: Tree, frames: Frames, block: int, with_rotation: bool, out: Inertias) -> None:
    """Fill the inertia of all that each joint carries. Gravity needs only the masses and the first moments."""
    bodies, n = tree.bodies, len(tree.parent)
    for j in range(n):
        b, origin = (block * n + j) % len(bodies.mass), lanes_at(frames.origin, j)
        mass, moment = load(bodies.mass, b), turned(frames, j, lanes_at(bodies.moment, b))
        store(mass, out.mass, j)
        store_lanes(add(moment, scale(mass, origin)), out.moment, j)
        if with_rotation:
            _place_rotation(bodies, b, frames, j, add(moment, scale(0.5 * mass, origin)), out)
    for j in range(n - 1, -1, -1):
        above = tree.parent[j]
        if above < n:
            store(load(out.mass, above) + load(out.mass, j), out.mass, above)
            _pass_up(j, above, out.moment)
            if with_rotation:
                _pass_up(j, above, out.diagonal)
                _pass_up(j, above, out.products)


@kernel
def _pass_up(j: int, above: int, out: Array) -> None:
    store_lanes(add(lanes_at(out, above), lanes_at(out, j)), out, above)


@kernel
def _place_rotation(bodies: Inertias, b: int, frames: Frames, j: int, a: Vector, out: Inertias) -> None:
    """Fill R I Rᵀ, with the parallel-axis shift 2 (o·a) 1 - o aᵀ - a oᵀ, where a = moment + mass·o / 2."""
    x, y, z, o = lanes_at(frames.x, j), lanes_at(frames.y, j), lanes_at(frames.z, j), lanes_at(frames.origin, j)
    r0, r1, r2 = (x[0], y[0], z[0]), (x[1], y[1], z[1]), (x[2], y[2], z[2])
    t1, t2, diagonal = _times_inertia(bodies, b, r1), _times_inertia(bodies, b, r2), lanes_at(bodies.diagonal, b)
    yy, zz = dot(r1, t1), dot(r2, t2)
    xx = diagonal[0] + diagonal[1] + diagonal[2] - yy - zz
    sx, sy, sz = 2.0 * o[0] * a[0], 2.0 * o[1] * a[1], 2.0 * o[2] * a[2]
    store_lanes((xx + sy + sz, yy + sx + sz, zz + sx + sy), out.diagonal, j)
    shift = o[0] * a[1] + o[1] * a[0], o[0] * a[2] + o[2] * a[0], o[1] * a[2] + o[2] * a[1]
    store_lanes(subtract((dot(r0, t1), dot(r0, t2), dot(r1, t2)), shift), out.products, j)


@kernel
def _fill_gravity(tree: Tree, axes: Spatial, inertias: Inertias, block: int, out: Array) -> None:
    lift = vector_at(tree.lift, 0)
    for j in range(len(tree.parent)):
        force, torque = scale(load(inertias.mass, j), lift), cross(lanes_at(inertias.moment, j), lift)
        store(dot(lanes_at(axes.linear, j), force) + dot(lanes_at(axes.angular, j), torque), out, block, j)


@kernel
def _fill_momenta(tree: Tree, axes: Spatial, inertias: Inertias, out: Spatial) -> None:
    n = len(tree.parent)
    for k in range(n):
        mass, moment = load(inertias.mass, k), lanes_at(inertias.moment, k)
        for j in range(k + 1):
            if tree.carries[j, k]:
                linear, angular = lanes_at(axes.linear, j), lanes_at(axes.angular, j)
                store_lanes(add(scale(mass, linear), cross(angular, moment)), out.linear, j * n + k)
                store_lanes(add(_times_inertia(inertias, k, angular), cross(moment, linear)), out.angular, j * n + k)


@kernel
def _fill_mass(tree: Tree, axes: Spatial, momenta: Spatial, block: int, out: Corners) -> None:
    n = len(tree.parent)
    for k in range(n):
        store(norm(lanes_at(momenta.linear, k * n + k)), out.momentum, block, k)
        for j in range(k + 1):
            if tree.carries[j, k]:
                entry = _power(axes, k, momenta, j * n + k)
                store(entry, out.mass, block, j, k)
                store(entry + splat(tree.rotors[k] if j == k else 0.0), out.mass, block, k, j)


@kernel
def _fill_slope(tree: Tree, axes: Spatial, momenta: Spatial, out: Array) -> None:
    """Fill T. Entries that are never written stay 0."""
    n = len(tree.parent)
    for k in range(n):
        for i in range(k):
            if tree.carries[i, k]:
                spin, next_spin = lanes_at(axes.angular, i), lanes_at(axes.angular, k)
                linear = add(cross(spin, lanes_at(axes.linear, k)), cross(lanes_at(axes.linear, i), next_spin))
                angular = cross(spin, next_spin)
                for j in range(n):
                    if tree.carries[min(j, k), max(j, k)]:
                        at = j * n + max(j, k)
                        value = dot(linear, lanes_at(momenta.linear, at)) + dot(angular, lanes_at(momenta.angular, at))
                        store(value, out, i, k, j)


@kernel
def _fill_coriolis(slope: Array, block: int, out: Array) -> None:
    """Fill cᵢ = Σ (∂Mᵢⱼ/∂qₖ - ½ ∂Mⱼₖ/∂qᵢ) q̇ⱼ q̇ₖ."""
    n = len(slope)
    for i in range(n):
        for j in range(n):
            for k in range(j, n):
                along = load(slope, i, k, j) + load(slope, j, k, i) + load(slope, i, j, k)  # T(k, j, i) is 0
                value = along - load(slope, j, i, k) - load(slope, k, i, j)
                store(value * (0.5 if j == k else 1.0), out, block, i, j, k)
