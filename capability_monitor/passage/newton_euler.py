"""The torque that each body takes of each joint, at one instant of each panel, by the Newton-Euler equations."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from capability_monitor.enclosure.compiled_backend import Frames, Spatial, turned
from capability_monitor.enclosure.corners import plain
from capability_monitor.enclosure.enclosure import Friction, friction_of
from capability_monitor.kernels.blocks import aligned_zeros
from capability_monitor.kernels.lanes import (
    Lanes,
    Vector,
    add,
    cross,
    dot,
    fill_turns,
    kernel,
    lanes_at,
    load,
    scale,
    splat,
    store,
    store_lanes,
    subtract,
    vector_at,
)
from capability_monitor.kernels.records import Record
from capability_monitor.model.mechanism import Mechanism
from capability_monitor.model.uncertain_model import UncertainModel
from capability_monitor.passage.panels import COUNT, Panels, state_in
from capability_monitor.sets.arrays import Array


class Bodies(Record):
    """B rigid bodies, each about the origin of the joint that carries it."""

    carrier: Array  # (B,)
    share: Array  # (B,)  by which its inertia may differ
    mass: Array  # (B,)
    moment: Array  # (B, 3)  the mass times its centre
    diagonal: Array  # (B, 3)  xx yy zz
    products: Array  # (B, 3)  xy xz yz


class Linkage(Record):
    """N moving joints, each at multiplier·(its driver's position) + offset, and P points that they carry."""

    parent: Array  # (N,)  N stands for the base, whose origin is that of the first joint
    prismatic: Array
    driver: Array
    multiplier: Array
    offset: Array
    placement: Frames
    rotors: Array  # (n,)
    friction: Friction
    bodies: Bodies
    point_carrier: Array  # (P,)
    point: Array  # (P, 3)


class Samples(Record):
    """One block of panels, at each node. The frames and what follows them are those of the last node."""

    torque: Array  # (n, COUNT, width)  of the nominal model, without Coulomb friction and offset
    of_body: Array  # (B·n, COUNT, width)  body b's part of joint i's, at b·n + i
    place: Array  # (P·COUNT, 3, width)  of point p, at p·COUNT + node
    frames: Frames  # (N + 1, 3, width)
    axes: Spatial  # each joint's motion, about the base's origin
    spin: Array  # ω
    acceleration: Spatial  # of each frame's origin, less gravity; and ω̇
    angle: Array  # (1, width)
    cos: Array
    sin: Array


def linkage_of(mechanism: Mechanism, model: UncertainModel, points: Sequence[tuple[int, Array]]) -> Linkage:
    """Return the constants. Exact bodies on one joint count as one."""
    moving, merged = len(mechanism.joints), dict[tuple[int, float, int], Array]()
    for b, ((carrier, body), share) in enumerate(zip(model.bodies, model.shares.tolist(), strict=True)):
        key = carrier, share, b if share else -1
        merged[key] = merged.get(key, 0.0) + body.parameters
    mass, moment, diagonal, products = map(plain, np.split(np.reshape(list(merged.values()), (-1, 10)), [1, 4, 7], 1))
    carriers, shares = np.array([key[0] for key in merged], dtype=np.int64), np.array([key[1] for key in merged], float)
    placement = mechanism.placement.copy()
    placement[mechanism.parent < 0, :3, 3] -= mechanism.placement[0, :3, 3]  # a far-off base must not cost digits
    return Linkage(
        parent=mechanism.parent % (moving + 1),
        prismatic=plain(mechanism.prismatic),
        driver=plain(mechanism.drivers),
        multiplier=mechanism.coupling.sum(1),
        offset=plain(mechanism.offset),
        placement=Frames(**{name: plain(placement[:, :3, k]) for k, name in enumerate(Frames.parts)}),
        rotors=plain(mechanism.rotor_inertia),
        friction=friction_of(mechanism),
        bodies=Bodies(
            carrier=carriers, share=shares, mass=mass.ravel(), moment=moment, diagonal=diagonal, products=products
        ),
        point_carrier=np.array([carrier % (moving + 1) for carrier, _ in points], dtype=np.int64),
        point=np.array([place - mechanism.placement[0, :3, 3] * (carrier < 0) for carrier, place in points]),
    )


def allocate_samples(linkage: Linkage, gravity: Array, width: int) -> Samples:
    """Return storage, with the base's own frame and acceleration filled in."""
    moving, n = len(linkage.parent), len(linkage.rotors)
    frames, axes, acceleration = (
        kind(**{name: aligned_zeros(moving + 1, 3, width) for name in kind.parts})
        for kind in (Frames, Spatial, Spatial)
    )
    frames.x[moving, 0] = frames.y[moving, 1] = frames.z[moving, 2] = 1.0  # type: ignore[union-attr]
    acceleration.linear[moving] = -gravity[:, None]  # type: ignore[union-attr]
    return Samples(
        torque=aligned_zeros(n, COUNT, width),
        of_body=aligned_zeros(len(linkage.bodies.mass) * n, COUNT, width),
        place=aligned_zeros(len(linkage.point) * COUNT, 3, width),
        frames=frames,
        axes=axes,
        spin=aligned_zeros(moving + 1, 3, width),
        acceleration=acceleration,
        **{name: aligned_zeros(1, width) for name in ("angle", "cos", "sin")},
    )


@kernel
def fill_samples(linkage: Linkage, panels: Panels, block: int, time: Lanes, node: int, out: Samples) -> None:
    """Proof step 20: fill one node's torques and places, for these times into the panels of a block."""
    for j in range(len(linkage.parent)):
        position, velocity, acceleration = state_in(panels, block, linkage.driver[j], time)
        factor = linkage.multiplier[j]
        _move_joint(linkage, j, factor * position + linkage.offset[j], factor * velocity, factor * acceleration, out)
    for i in range(len(linkage.rotors)):
        _, velocity, acceleration = state_in(panels, block, i, time)
        store(linkage.rotors[i] * acceleration + linkage.friction.viscous[i] * velocity, out.torque, i, node)
    for b in range(len(linkage.bodies.mass)):
        _add_body(linkage, b, node, out)
    for p in range(len(linkage.point)):
        j = linkage.point_carrier[p]
        place = add(lanes_at(out.frames.origin, j), turned(out.frames, j, vector_at(linkage.point, p)))
        store_lanes(place, out.place, p * COUNT + node)


@kernel
def _move_joint(linkage: Linkage, j: int, position: Lanes, velocity: Lanes, acceleration: Lanes, out: Samples) -> None:
    frames, placement, above = out.frames, linkage.placement, linkage.parent[j]
    x, y = turned(frames, above, vector_at(placement.x, j)), turned(frames, above, vector_at(placement.y, j))
    z, step = turned(frames, above, vector_at(placement.z, j)), turned(frames, above, vector_at(placement.origin, j))
    spin, turning = lanes_at(out.spin, above), lanes_at(out.acceleration.angular, above)
    swerve = scale(velocity, cross(spin, z))
    own = add(scale(acceleration, z), swerve)
    if linkage.prismatic[j]:
        step = add(step, scale(position, z))
    origin = add(lanes_at(frames.origin, above), step)
    linear = add(lanes_at(out.acceleration.linear, above), _swept(spin, turning, step))
    if linkage.prismatic[j]:
        linear, axes = add(linear, add(own, swerve)), (z, scale(0.0, z))
    else:
        store(position, out.angle, 0)
        fill_turns(out.angle[0], out.cos[0], out.sin[0])
        cos, sin = load(out.cos, 0), load(out.sin, 0)
        x, y = add(scale(cos, x), scale(sin, y)), subtract(scale(cos, y), scale(sin, x))
        spin, turning, axes = add(spin, scale(velocity, z)), add(turning, own), (cross(origin, z), z)
    store_lanes(x, frames.x, j)
    store_lanes(y, frames.y, j)
    store_lanes(z, frames.z, j)
    store_lanes(origin, frames.origin, j)
    store_lanes(axes[0], out.axes.linear, j)
    store_lanes(axes[1], out.axes.angular, j)
    store_lanes(spin, out.spin, j)
    store_lanes(linear, out.acceleration.linear, j)
    store_lanes(turning, out.acceleration.angular, j)


@kernel
def _swept(spin: Vector, turning: Vector, arm: Vector) -> Vector:
    """Return the acceleration of an arm's end, beside that of its start."""
    return add(cross(turning, arm), cross(spin, cross(spin, arm)))


@kernel
def _local(frames: Frames, j: int, rows: Array) -> Vector:
    """Return joint j's row of vectors in its own axes."""
    vector = lanes_at(rows, j)
    return dot(lanes_at(frames.x, j), vector), dot(lanes_at(frames.y, j), vector), dot(lanes_at(frames.z, j), vector)


@kernel
def _inertia_times(bodies: Bodies, b: int, w: Vector) -> Vector:
    (xx, yy, zz), (xy, xz, yz) = vector_at(bodies.diagonal, b), vector_at(bodies.products, b)
    return dot((xx, xy, xz), w), dot((xy, yy, yz), w), dot((xz, yz, zz), w)


@kernel
def _add_body(linkage: Linkage, b: int, node: int, out: Samples) -> None:
    bodies, frames, j, n = linkage.bodies, out.frames, linkage.bodies.carrier[b], len(linkage.rotors)
    spin, turning = _local(frames, j, out.spin), _local(frames, j, out.acceleration.angular)
    linear, moment = _local(frames, j, out.acceleration.linear), vector_at(bodies.moment, b)
    force = turned(frames, j, add(scale(bodies.mass[b], linear), _swept(spin, turning, moment)))
    torque = add(_inertia_times(bodies, b, turning), cross(spin, _inertia_times(bodies, b, spin)))
    torque = add(turned(frames, j, add(torque, cross(moment, linear))), cross(lanes_at(frames.origin, j), force))
    for i in range(n):
        store(splat(0.0), out.of_body, b * n + i, node)
    while j < len(linkage.parent):
        i = linkage.driver[j]
        power = dot(lanes_at(out.axes.linear, j), force) + dot(lanes_at(out.axes.angular, j), torque)
        store(load(out.of_body, b * n + i, node) + linkage.multiplier[j] * power, out.of_body, b * n + i, node)
        store(load(out.torque, i, node) + linkage.multiplier[j] * power, out.torque, i, node)
        j = linkage.parent[j]
