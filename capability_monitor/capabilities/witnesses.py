"""Chooses feasible joint-space points, and a surface of triangles over their images under the central Jacobian.

Soundness needs only that each witness is feasible: image_rows.py turns any such surface into rows. All else here
only makes those rows tight. A task of under three rows is padded with axes along which the set is a plain segment.
"""

from __future__ import annotations

import math

import numpy as np

from capability_monitor.capabilities.pushing import Pushing, push_out
from capability_monitor.enclosure.enclosure import Enclosure
from capability_monitor.kernels.lanes import (
    Vector,
    add,
    add_scaled,
    apply,
    apply_transposed,
    assign,
    cross,
    dot,
    greater,
    greatest,
    kernel,
    load,
    scale,
    splat,
    subtract,
    vector_at,
)
from capability_monitor.kernels.records import Range, Record
from capability_monitor.kernels.solvers import Program, maximize
from capability_monitor.kernels.surface import (
    MAX_POINTS,
    Surface,
    add_vertex,
    allocate_surface,
    largest_face,
    nearest_face,
    normal_of,
    start_surface,
)
from capability_monitor.sets.arrays import Array

# These trade time and rows against size. None affects soundness.
_PROGRAMS = 36  # linear programs spent on the acceleration set, by turns at its nearest and its largest face
_PROGRAMS_IN_DOUBT = 24  # for an uncertain model, whose margins take more than the last few would add
_DOMES = 6
_LEAST_GAIN = 0.5  # a witness must push its face out by this share of what the face's tilt costs anyway
_NO_TILT = 1e-6
_SQUARE = 0.999  # faces whose normals have a greater cosine share a dome


class Domain(Record):
    """The x whose image is wanted: a box, and for accelerations a program's polytope inside it."""

    is_acceleration: bool  # then the image is J x + drift, and otherwise J x
    box: Range
    program: Program
    pushing: Pushing


class Witnesses(Record):
    """Row s of each array belongs to witness s, which is point s of the surface."""

    padding: float  # half the length of the set along a padded axis
    surface: Surface
    joint: Array  # (points, n)
    image: Array  # (points, 3)  under the central Jacobian
    direction: Array  # (3,)  scratch: where the next one is sought
    gain: Array  # (n,)  scratch: the same, in joint space


def allocate_witnesses(n: int, width: int | None) -> Witnesses:
    """Return storage for n joints."""
    points = {"joint": np.zeros((MAX_POINTS, n)), "image": np.zeros((MAX_POINTS, 3))}
    return Witnesses(surface=allocate_surface(width), direction=np.zeros(3), gain=np.zeros(n), **points)


@kernel
def choose_witnesses(enclosure: Enclosure, domain: Domain, out: Witnesses) -> bool:
    """Fill the witnesses and their surface. Return False if no surface was found."""
    central, surface, with_drift = enclosure.central, out.surface, domain.is_acceleration
    out.padding, tilt = _size_and_tilt(enclosure, domain.box)
    if not (out.padding > 0 and _seed(central, domain, out)):
        return False
    origin, count = (_undrifted(enclosure, 0), _undrifted(enclosure, 1), _undrifted(enclosure, 2)), 4
    origin = origin if with_drift else (0.0, 0.0, 0.0)
    in_doubt = len(enclosure.doubts.mass) > 0
    programs = _PROGRAMS_IN_DOUBT if in_doubt else _PROGRAMS
    for query in range(programs if with_drift else 4 * MAX_POINTS):
        face = largest_face(surface) if with_drift and query % 2 else nearest_face(surface, origin)
        if face < 0 or count >= MAX_POINTS - _DOMES:
            break
        normal, offset = normal_of(surface, face), surface.offset[face]
        surface.is_settled[face] = True
        if _find_witness(central, domain, normal, count, out):
            if with_drift and in_doubt and query % 2 == 0:  # those near the ball are worth it
                push_out(enclosure, domain.program, domain.pushing, out.joint[count])
                _place(central, count, out)
            gap = dot(normal, vector_at(out.image, count)) - offset
            if gap > _LEAST_GAIN * tilt * abs(offset - dot(normal, origin)) and add_vertex(count, surface):
                count += 1
    return tilt <= _NO_TILT or _dome(origin, tilt, count, out)


@kernel
def _undrifted(enclosure: Enclosure, r: int) -> float:
    """Return a coordinate of the image that the central drift takes to 0."""
    value = enclosure.drift.value
    return -(value[0, r, 0, 0] + value[-1, r, 0, -1]) / 2 if r < len(enclosure.central) else 0.0


@kernel
def _size_and_tilt(enclosure: Enclosure, box: Range) -> tuple[float, float]:
    """Return a bound on the image's width, and about the angle through which its faces turn over the state box."""
    jacobian, central = enclosure.corners.jacobian, enclosure.central
    moved = size = 0.0
    for j in range(central.shape[1]):
        change = length = 0.0
        for r in range(len(central)):
            highs = splat(0.0)
            for block in range(len(jacobian)):
                highs = greater(highs, abs(load(jacobian, block, r, j) - central[r, j]))
            length, change = length + central[r, j] ** 2, change + greatest(highs) ** 2
        moved += math.sqrt(change) * (box.upper[j] - box.lower[j])
        size += math.sqrt(length) * (box.upper[j] - box.lower[j])
    return size, moved / size if size > 0 else 0.0


@kernel
def _find_witness(central: Array, domain: Domain, normal: Vector, slot: int, out: Witnesses) -> bool:
    """Store the feasible x whose image goes farthest along the normal."""
    x, m = out.joint[slot], len(central)
    out.direction[0], out.direction[1], out.direction[2] = normal
    apply_transposed(central, out.direction[:m], out.gain)
    if domain.is_acceleration:
        if not maximize(domain.program, out.gain, domain.box, out=x):
            return False
    else:
        for j in range(len(x)):
            x[j] = domain.box.upper[j] if out.gain[j] >= 0 else domain.box.lower[j]
    _place(central, slot, out)
    return True


@kernel
def _place(central: Array, slot: int, out: Witnesses) -> None:
    image, m = out.image[slot], len(central)
    apply(central, out.joint[slot], image[:m])
    for r in range(m, 3):
        image[r] = out.padding if out.direction[r] >= 0 else -out.padding
    assign(out.surface.points[slot], 1.0, image)


@kernel
def _seed(central: Array, domain: Domain, out: Witnesses) -> bool:
    """Start the surface from four witnesses, each as far as can be from the span of those before it."""
    image, normal = out.image, (0.8, 0.48, 0.36)
    if not _find_witness(central, domain, normal, 0, out):
        return False
    first = vector_at(image, 0)
    for slot in range(1, 4):
        if slot > 1:
            other = (0.28, -0.96, 0.0123) if slot == 2 else subtract(vector_at(image, 2), first)
            normal = cross(subtract(vector_at(image, 1), first), other)
        for at, sign in ((slot, 1.0), (slot + 1, -1.0)):
            if not _find_witness(central, domain, scale(sign, normal), at, out):
                return False
        if dot(normal, add(vector_at(image, slot), vector_at(image, slot + 1))) < 2 * dot(normal, first):
            _find_witness(central, domain, scale(-1.0, normal), slot, out)
    return start_surface(out.surface)


@kernel
def _dome(origin: Vector, tilt: float, count: int, out: Witnesses) -> bool:
    """Turn the faces nearest to the origin into shallow domes.

    A wide face that tilts inside the box loses most at its rim, while the ball touches it near the middle. So add
    a witness where the ball touches, draw the far witnesses in by as much as the tilt, and take the hull again.
    """
    surface = out.surface
    for face in range(surface.count):
        surface.is_settled[face] = False
    face = nearest_face(surface, origin)
    radius = surface.offset[face] - dot(normal_of(surface, face), origin)
    if radius < 0.1 * tilt * surface.size:  # the origin is outside, or nearly: there is no ball to help
        return True
    for _ in range(_DOMES):
        face = nearest_face(surface, origin)
        if face < 0:
            break
        ray = normal_of(surface, face)
        _mix_witness(origin, _face_toward(origin, ray, surface), ray, count, out)
        count += 1
    for s in range(count):
        ray = subtract(vector_at(out.image, s), origin)
        drawn = scale(1 / (1 + tilt * math.sqrt(dot(ray, ray)) / radius), ray)
        surface.points[s, 0], surface.points[s, 1], surface.points[s, 2] = drawn
    if not start_surface(surface):
        return False
    for s in range(4, count):
        add_vertex(s, surface)
    return True


@kernel
def _face_toward(origin: Vector, ray: Vector, out: Surface) -> int:
    """Return the face that a ray from the origin leaves through, and settle those that are square to the ray."""
    hit, best = 0, -math.inf
    for face in range(out.count):
        alignment = dot(normal_of(out, face), ray)
        if alignment > _SQUARE:
            out.is_settled[face] = True
        if alignment > 0.5:
            a, b, c = _shares(out, face, origin, ray)
            if a + b + c > 0 and min(a, b, c) / (a + b + c) > best:
                hit, best = face, min(a, b, c) / (a + b + c)
    return hit


@kernel
def _shares(surface: Surface, face: int, origin: Vector, ray: Vector) -> Vector:
    """Return barycentric coordinates, up to a factor, of the point where a ray meets a face's plane."""
    first, second, third = vector_at(surface.faces, face)
    a, b = subtract(vector_at(surface.points, first), origin), subtract(vector_at(surface.points, second), origin)
    c = subtract(vector_at(surface.points, third), origin)
    return dot(ray, cross(b, c)), dot(ray, cross(c, a)), dot(ray, cross(a, b))


@kernel
def _mix_witness(origin: Vector, face: int, ray: Vector, slot: int, out: Witnesses) -> None:
    """Store the convex mix of a face's witnesses whose image lies on the ray."""
    a, b, c = _shares(out.surface, face, origin, ray)
    a, b, c = max(a, 1e-300), max(b, 1e-300), max(c, 1e-300)
    out.joint[slot].fill(0.0)
    out.image[slot].fill(0.0)
    for k in range(3):
        share, source = (a, b, c)[k] / (a + b + c), out.surface.faces[face, k]
        add_scaled(out.joint[slot], share, out.joint[source])
        add_scaled(out.image[slot], share, out.image[source])
