"""A closed surface of triangles around a point, grown one vertex at a time like a convex hull.

Soundness needs two things of it, and not convexity: that it is closed, and that each triangle faces away from the
inner point. Every step keeps both, the first by exact counting of edges, and the second by a test with a margin.
A vertex that would break them is left out.
"""

from __future__ import annotations

import math

import numpy as np

from capability_monitor.kernels.blocks import aligned_zeros, zero_blocks
from capability_monitor.kernels.lanes import (
    Vector,
    add,
    argmax,
    cross,
    dot,
    kernel,
    list_above,
    load,
    scale,
    store,
    subtract,
    vector_at,
)
from capability_monitor.kernels.records import Record
from capability_monitor.sets.arrays import Array

MAX_POINTS = 128
MAX_FACES = 2 * MAX_POINTS
_THIN = 1e-11  # a tetrahedron with less than this share of the volume of its edges' cube has no sure orientation
_LEVEL = 1e-10  # a point this near to a face, relative to the surface's size, is not above it


class SurfaceWork(Record):
    """Scratch."""

    height: Array  # (faces,)  of a point above each face
    height_lanes: Array  # (blocks, width)  the same memory, with a face in each lane
    normal_lanes: Array  # (3, blocks, width)  that of the surface's normals
    offset_lanes: Array  # (blocks, width)  and that of its offsets
    seen: Array  # (faces,)  the faces that it is above
    edges: Array  # (points, points)  how often each directed edge bounds those; all zero between calls


class Surface(Record):
    """The first `count` triangles are in use. Those past MAX_FACES are scratch."""

    count: int
    size: float  # the length of one edge
    points: Array  # (points, 3)
    inside: Array  # (1, 3)      the inner point
    faces: Array  # (faces, 3)  indices of points, wound outward
    normal: Array  # (3, faces)  unit, outward
    offset: Array  # (faces,)
    area: Array  # (faces,)
    is_settled: Array  # (faces,)    set by the caller, once nothing is known to lie beyond a face
    work: SurfaceWork


def allocate_surface(width: int | None) -> Surface:
    """Return an empty surface."""
    height, offset = (zero_blocks(4 * MAX_FACES + 4, width) for _ in range(2))
    faces, normal = height.size, aligned_zeros(3, *height.shape)
    lanes = {"height_lanes": height, "normal_lanes": normal, "offset_lanes": offset}
    edges = np.zeros((MAX_POINTS, MAX_POINTS), np.int16)
    return Surface(
        points=np.zeros((MAX_POINTS, 3)),
        inside=np.zeros((1, 3)),
        faces=np.zeros((faces, 3), np.int64),
        normal=normal.reshape(3, faces),
        offset=offset.reshape(faces),
        area=np.zeros(faces),
        is_settled=np.zeros(faces, dtype=bool),
        work=SurfaceWork(height=height.reshape(faces), seen=np.zeros(faces, np.int64), edges=edges, **lanes),
    )


@kernel
def normal_of(surface: Surface, face: int) -> Vector:
    """Return a face's outward unit normal."""
    return surface.normal[0, face], surface.normal[1, face], surface.normal[2, face]


@kernel
def start_surface(out: Surface) -> bool:
    """Make the surface the tetrahedron of its first four points, or return False if they are too near one plane."""
    a, b, c, d = 0, 1, 2, 3
    pa, pb = vector_at(out.points, a), vector_at(out.points, b)
    pc, pd = vector_at(out.points, c), vector_at(out.points, d)
    if dot(cross(subtract(pb, pa), subtract(pc, pa)), subtract(pd, pa)) > 0:
        b, c = c, b
    out.inside[0, 0], out.inside[0, 1], out.inside[0, 2] = scale(0.25, add(add(pa, pb), add(pc, pd)))
    out.size, out.count = math.sqrt(dot(subtract(pb, pa), subtract(pb, pa))), 4
    for face, (first, second, third) in enumerate(((a, b, c), (a, d, b), (b, d, c), (c, d, a))):
        if not _set_face(face, first, second, third, out):
            return False
    return True


@kernel
def _set_face(face: int, a: int, b: int, c: int, out: Surface) -> bool:
    corner = vector_at(out.points, a)
    normal = cross(subtract(vector_at(out.points, b), corner), subtract(vector_at(out.points, c), corner))
    if not dot(normal, subtract(corner, vector_at(out.inside, 0))) > _THIN * out.size**3:
        return False
    area = math.sqrt(dot(normal, normal))
    normal = scale(1 / area, normal)
    out.faces[face, 0], out.faces[face, 1], out.faces[face, 2] = a, b, c
    out.normal[0, face], out.normal[1, face], out.normal[2, face] = normal
    out.offset[face], out.area[face], out.is_settled[face] = dot(normal, corner), area, False
    return True


@kernel
def _fill_heights(point: Vector, count: int, out: SurfaceWork) -> None:
    normals, width = out.normal_lanes, out.height_lanes.shape[1]
    for block in range((count + width - 1) // width):
        normal = load(normals, 0, block), load(normals, 1, block), load(normals, 2, block)
        store(dot(point, normal) - load(out.offset_lanes, block), out.height_lanes, block)


@kernel
def _move_face(source: int, target: int, out: Surface) -> None:
    for k in range(3):
        out.faces[target, k], out.normal[k, target] = out.faces[source, k], out.normal[k, source]
    out.offset[target], out.area[target] = out.offset[source], out.area[source]
    out.is_settled[target] = out.is_settled[source]


@kernel
def add_vertex(index: int, out: Surface) -> bool:
    """Replace the faces that a point is above by a cone from it to their boundary. Return whether that was done."""
    faces, seen, edges, heights = out.faces, out.work.seen, out.work.edges, out.work.height[: out.count]
    _fill_heights(vector_at(out.points, index), out.count, out.work)
    found, end, sound = list_above(heights, _LEVEL * out.size, seen), out.count, True
    for i in range(found):
        for k in range(3):
            start, stop = faces[seen[i], k], faces[seen[i], (k + 1) % 3]
            if edges[stop, start] > 0:  # an edge between two such faces cancels
                edges[stop, start] -= 1
            else:
                edges[start, stop] += 1
    for i in range(found):
        for k in range(3):
            start, stop = faces[seen[i], k], faces[seen[i], (k + 1) % 3]
            if edges[start, stop] > 0:
                edges[start, stop] -= 1
                sound = sound and _set_face(end, start, stop, index, out)
                end += 1
    if not sound or end == out.count or end - found > MAX_FACES:
        return False
    for i in range(found - 1, -1, -1):
        end -= 1
        _move_face(end, seen[i], out)
    out.count = end
    return True


@kernel
def nearest_face(surface: Surface, origin: Vector) -> int:
    """Return the unsettled face that is nearest to a point inside, or -1 if all are settled."""
    _fill_heights(origin, surface.count, surface.work)
    return argmax(surface.work.height[: surface.count], surface.is_settled)


@kernel
def largest_face(surface: Surface) -> int:
    """Return the largest unsettled face, or -1 if all are settled."""
    return argmax(surface.area[: surface.count], surface.is_settled)
