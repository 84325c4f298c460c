"""Inner polytopes of {J x + drift : x feasible} in up to three dimensions, from witnesses.

A witness is one feasible x. Their images under the central Jacobian give a surface of triangles. Each triangle
gives a row: its normal u, and the least u·(J x + drift) over its three witnesses and over the whole box.
docs/guarantee.md proves that any such rows are sound. All else here only chooses witnesses and normals well.

A task of fewer rows is padded with axes along which the set is a plain segment.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from capability_monitor.enclosure.corners import aligned_zeros
from capability_monitor.enclosure.encloser import Enclosure
from capability_monitor.enclosure.forms import allowed_for_tilt, least_change
from capability_monitor.kernels.lanes import (
    Vector,
    add,
    add_scaled,
    apply,
    compiled_as,
    cross,
    dot,
    inner,
    kernel,
    least,
    lesser,
    load,
    load_along,
    scale,
    splat,
    store,
    subtract,
)
from capability_monitor.kernels.solvers import Program, maximize
from capability_monitor.kernels.surface import (
    MAX_POINTS,
    Surface,
    add_vertex,
    allocate_surface,
    next_face,
    normal_of,
    point_at,
    start_surface,
)
from capability_monitor.sets.arrays import Array

# These trade time and rows against size. None affects soundness.
_PROGRAMS = 36  # linear programs spent on the acceleration set, by turns at its nearest and its largest face
_DOMES = 6
_LEAST_GAIN = 0.5  # a witness must push its face out by this share of what the face's tilt costs anyway
_WORTH_REFINING = 0.04  # a face gets the finer bound on the drift where the coarse one costs this share of it
_NO_TILT = 1e-6
_SQUARE = 0.999  # faces whose normals have a greater cosine share a dome


class Witnesses(NamedTuple):
    """Storage for n joints. Row s of each array belongs to witness s."""

    surface: Surface
    joint: Array  # (points, n)
    image: Array  # (points, 3)  under the central Jacobian
    cloud: Array  # (points, blocks, 3, width)  J x + drift at each corner
    margin: Array  # (points,)  on the cloud's length; negative until the cloud is filled
    central: Array  # (max(m, 3), n)  the central Jacobian
    gain: Array  # (n,)
    direction: Array  # (3,)


def allocate_witnesses(jacobian: Array) -> Witnesses:
    """Return storage to suit a Jacobian over corners."""
    blocks, m, n, width = jacobian.shape
    return Witnesses(
        surface=allocate_surface(),
        joint=np.zeros((MAX_POINTS, n)),
        image=np.zeros((MAX_POINTS, 3)),
        cloud=aligned_zeros(MAX_POINTS, blocks, 3, width),
        margin=np.zeros(MAX_POINTS),
        central=np.zeros((max(m, 3), n)),
        gain=np.zeros(n),
        direction=np.zeros(3),
    )


@kernel
def fill_image_rows(
    enclosure: Enclosure, reach: Array, program: Program, with_drift: bool, work: Witnesses, rows: Array
) -> int:
    """Write [H | d], and return the number of rows, or 0 for none that are sound.

    x ranges over the box `reach`, and, with drift, over the program's polytope inside it.
    """
    jacobian, surface = enclosure.corners.jacobian, work.surface
    m, n = jacobian.shape[1], jacobian.shape[2]
    moved = size = 0.0
    for j in range(n):
        change = length = 0.0
        for r in range(m):
            length += work.central[r, j] ** 2
            change += _spread_of(jacobian, r, j, work.central[r, j])
        moved += math.sqrt(change) * (reach[1, j] - reach[0, j])
        size += math.sqrt(length) * (reach[1, j] - reach[0, j])
    if not size > 0:
        return 0
    tilt = moved / size  # about the angle through which faces turn inside the box
    work.direction.fill(0.0)
    for r in range(m if with_drift else 0):
        work.direction[r] = -(enclosure.drift.value[0, r, 0, 0] + enclosure.drift.value[-1, r, 0, -1]) / 2
    origin = work.direction[0], work.direction[1], work.direction[2]  # the image that the drift takes to 0

    count = _seed(reach, program, with_drift, m, size, work)
    if count == 0:
        return 0
    for query in range(_PROGRAMS if with_drift else 4 * MAX_POINTS):
        face = next_face(surface, origin, query % 2 == 0 or not with_drift)
        if face < 0 or count >= MAX_POINTS - _DOMES:
            break
        normal, offset = normal_of(surface, face), surface.planes[3, face]
        surface.planes[5, face] = 1.0
        if _find_witness(reach, program, with_drift, m, size, normal, count, work):
            gap = dot(normal, point_at(work.image, count)) - offset
            if gap > _LEAST_GAIN * tilt * abs(offset - dot(normal, origin)) and add_vertex(surface, count):
                count += 1
    if tilt > _NO_TILT and not _dome(origin, tilt, count, work):
        return 0
    return _certify(enclosure, with_drift, work, rows)


@kernel
def _spread_of(jacobian: Array, r: int, j: int, central: float) -> float:
    lows = splat(0.0)
    for block in range(len(jacobian)):
        lows = lesser(lows, -abs(load(jacobian, block, r, j) - central))
    return least(lows) ** 2


@kernel
def _find_witness(
    reach: Array, program: Program, use_program: bool, m: int, size: float, normal: Vector, slot: int, work: Witnesses
) -> bool:
    """Store the feasible x whose image goes farthest along the normal."""
    x = work.joint[slot]
    work.direction[0], work.direction[1], work.direction[2] = normal
    apply(work.central.T, len(x), work.direction, work.gain)
    if use_program:
        if not maximize(program, work.gain, reach, x):
            return False
    else:
        for j in range(len(x)):
            x[j] = reach[1, j] if work.gain[j] >= 0 else reach[0, j]
    apply(work.central, 3, x, work.image[slot])
    for r in range(3):
        if r >= m:
            work.image[slot, r] = size if work.direction[r] >= 0 else -size
        work.surface.points[slot, r] = work.image[slot, r]
    return True


@kernel
def _seed(reach: Array, program: Program, use_program: bool, m: int, size: float, work: Witnesses) -> int:
    """Start the surface from four witnesses, each as far as can be from the span of those before it."""
    image, normal = work.image, (0.8, 0.48, 0.36)
    if not _find_witness(reach, program, use_program, m, size, normal, 0, work):
        return 0
    for slot in range(1, 4):
        if slot > 1:
            other = (0.28, -0.96, 0.0123) if slot == 2 else subtract(point_at(image, 2), point_at(image, 0))
            normal = cross(subtract(point_at(image, 1), point_at(image, 0)), other)
        for at, sign in ((slot, 1.0), (slot + 1, -1.0)):
            if not _find_witness(reach, program, use_program, m, size, scale(sign, normal), at, work):
                return 0
        if dot(normal, add(point_at(image, slot), point_at(image, slot + 1))) < 2 * dot(normal, point_at(image, 0)):
            _find_witness(reach, program, use_program, m, size, scale(-1.0, normal), slot, work)
    return 4 if start_surface(work.surface, 0, 1, 2, 3) else 0


@kernel
def _dome(origin: Vector, tilt: float, count: int, work: Witnesses) -> bool:
    """Turn the faces nearest to the origin into shallow domes.

    A wide face that tilts inside the box loses most at its rim, while the ball touches it near the middle. So add
    a witness where the ball touches, draw the far witnesses in by as much as the tilt, and take the hull again.
    """
    surface = work.surface
    for face in range(surface.count[0]):
        surface.planes[5, face] = 0.0
    face = next_face(surface, origin, True)
    radius = surface.planes[3, face] - dot(normal_of(surface, face), origin)
    if radius < 0.1 * tilt * surface.inside[3]:  # the origin is outside, or nearly: there is no ball to help
        return True
    for _ in range(_DOMES):
        face = next_face(surface, origin, True)
        if face < 0:
            break
        _mix_witness(
            origin, _face_toward(surface, origin, normal_of(surface, face)), normal_of(surface, face), count, work
        )
        count += 1
    for s in range(count):
        ray = subtract(point_at(work.image, s), origin)
        drawn = scale(1 / (1 + tilt * math.sqrt(dot(ray, ray)) / radius), ray)
        surface.points[s, 0], surface.points[s, 1], surface.points[s, 2] = drawn
    if not start_surface(surface, 0, 1, 2, 3):
        return False
    for s in range(4, count):
        add_vertex(surface, s)
    return True


@kernel
def _face_toward(surface: Surface, origin: Vector, ray: Vector) -> int:
    """Return the face that a ray from the origin leaves through, and mark those that are square to the ray."""
    hit, best = 0, -math.inf
    for face in range(surface.count[0]):
        alignment = dot(normal_of(surface, face), ray)
        if alignment > _SQUARE:
            surface.planes[5, face] = 1.0
        if alignment > 0.5:
            a, b, c = _shares(surface, face, origin, ray)
            if a + b + c > 0 and min(a, b, c) / (a + b + c) > best:
                hit, best = face, min(a, b, c) / (a + b + c)
    return hit


@kernel
def _shares(surface: Surface, face: int, origin: Vector, ray: Vector) -> Vector:
    """Return barycentric coordinates, up to a factor, of the point where a ray meets a face's plane."""
    a = subtract(point_at(surface.points, surface.faces[face, 0]), origin)
    b = subtract(point_at(surface.points, surface.faces[face, 1]), origin)
    c = subtract(point_at(surface.points, surface.faces[face, 2]), origin)
    return dot(ray, cross(b, c)), dot(ray, cross(c, a)), dot(ray, cross(a, b))


@kernel
def _mix_witness(origin: Vector, face: int, ray: Vector, slot: int, work: Witnesses) -> None:
    """Store the convex mix of a face's witnesses whose image lies on the ray."""
    a, b, c = _shares(work.surface, face, origin, ray)
    shares = max(a, 1e-300), max(b, 1e-300), max(c, 1e-300)
    work.joint[slot].fill(0.0)
    work.image[slot].fill(0.0)
    for k in range(3):
        share, source = shares[k] / (shares[0] + shares[1] + shares[2]), work.surface.faces[face, k]
        add_scaled(work.joint[slot], share, work.joint[source])
        add_scaled(work.image[slot], share, work.image[source])


def _fill_cloud_loops(jacobian: Array, drift: Array, weight: float, x: Array, cloud: Array) -> None:
    for block in range(len(jacobian)):
        for r in range(jacobian.shape[1]):
            value = weight * load(drift, block, r, 0)
            for j in range(len(x)):
                value += load(jacobian, block, r, j) * x[j]
            store(value, cloud, block, r)


@compiled_as(_fill_cloud_loops)
def _fill_cloud(jacobian: Array, drift: Array, weight: float, x: Array, cloud: Array) -> None:
    cloud[:, : jacobian.shape[1]] = x @ jacobian + weight * drift[:, :, 0]


def _least_along_loops(normal: Vector, cloud: Array) -> float:
    lows = splat(math.inf)
    for block in range(len(cloud)):
        lows = lesser(lows, dot(normal, (load(cloud, block, 0), load(cloud, block, 1), load(cloud, block, 2))))
    return least(lows)


@compiled_as(_least_along_loops)
def _least_along(normal: Vector, cloud: Array) -> float:
    return least(np.dot(normal, cloud[0]))


@kernel
def _certify(enclosure: Enclosure, with_drift: bool, work: Witnesses, rows: Array) -> int:
    """Write each face's row. This is the only step that the guarantee rests on."""
    jacobian, margins, surface = enclosure.corners.jacobian, enclosure.margins, work.surface
    m = jacobian.shape[1]
    work.margin.fill(-1.0)
    for face in range(surface.count[0]):
        normal, row = normal_of(surface, face), rows[face, :m]
        for r in range(m):
            row[r] = normal[r]
        length, offset = math.sqrt(inner(row, row)), math.inf
        for k in range(3):
            s = surface.faces[face, k]
            if work.margin[s] < 0:
                _fill_cloud(jacobian, enclosure.drift.value, 1.0 if with_drift else 0.0, work.joint[s], work.cloud[s])
                work.margin[s] = 0.0
                for j in range(len(margins.jacobian)):
                    work.margin[s] += margins.jacobian[j] * abs(work.joint[s, j])
            value = _least_along(normal, work.cloud[s])
            for r in range(m, 3):
                value += normal[r] * work.image[s, r]
            offset = min(offset, value - length * work.margin[s])
        if with_drift:
            change = least_change(enclosure.drift, row) - length * margins.drift[0]
            allowed = allowed_for_tilt(enclosure.drift, row)
            if allowed > _WORTH_REFINING * abs(offset + change):
                offset = max(offset, _least_with_tilt(enclosure.drift.tilt, face, row, work) + allowed)
            offset += change
        rows[face, m] = offset
    return surface.count[0]


@kernel
def _least_with_tilt(tilt: Array, face: int, row: Array, work: Witnesses) -> float:
    """Return a face's least u·(J x + drift), less the drift's tilt along u at that same corner."""
    normal, length, lows = normal_of(work.surface, face), math.sqrt(inner(row, row)), splat(math.inf)
    for block in range(len(tilt)):
        loss = splat(0.0)
        for j in range(tilt.shape[2]):
            loss += abs(load_along(row, tilt, block, j))
        for k in range(3):
            s = work.surface.faces[face, k]
            fixed = -length * work.margin[s]
            for r in range(len(row), 3):
                fixed += normal[r] * work.image[s, r]
            value = splat(fixed) - loss
            for r in range(len(row)):
                value += load(work.cloud[s], block, r) * row[r]
            lows = lesser(lows, value)
    return least(lows)
