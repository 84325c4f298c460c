"""A closed surface of triangles around a point, grown one vertex at a time like a convex hull.

Soundness needs two things of it, and not convexity: that it is closed, and that each triangle faces away from the
inner point. Every step keeps both, the first by exact counting of edges, and the second by a test with a margin.
A vertex that would break them is left out.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from capability_monitor.kernels.lanes import Vector, add, compiled_as, cross, dot, kernel, scale, subtract
from capability_monitor.sets.arrays import Array

MAX_POINTS = 128
MAX_FACES = 2 * MAX_POINTS
_THIN = 1e-11  # a tetrahedron with less than this share of the volume of its edges' cube has no sure orientation
_LEVEL = 1e-10  # a point this near to a face, relative to the surface's size, is not above it


class Surface(NamedTuple):
    """Triangles 0 to count[0] - 1 are in use. Those past MAX_FACES are scratch."""

    points: Array  # (points, 3)
    inside: Array  # (4,)         the inner point, and the surface's size
    count: Array  # (1,)
    faces: Array  # (faces, 3)   indices of points, wound outward
    planes: Array  # (6, faces)   unit normal, offset, area, and 1 once nothing is known to lie beyond
    seen: Array  # (faces,)     scratch
    edges: Array  # (points, points)  scratch, all zero between calls


def allocate_surface() -> Surface:
    """Return an empty surface."""
    faces = 4 * MAX_FACES + 4
    return Surface(
        points=np.zeros((MAX_POINTS, 3)),
        inside=np.zeros(4),
        count=np.zeros(1, np.int64),
        faces=np.zeros((faces, 3), np.int64),
        planes=np.zeros((6, faces)),
        seen=np.zeros(faces, np.int64),
        edges=np.zeros((MAX_POINTS, MAX_POINTS), np.int16),
    )


def _point_loops(points: Array, index: int) -> Vector:
    return points[index, 0], points[index, 1], points[index, 2]


@compiled_as(_point_loops)
def point_at(points: Array, index: int) -> Vector:
    """Return one row of three numbers."""
    return points[index].tolist()


@kernel
def normal_of(surface: Surface, face: int) -> Vector:
    """Return a face's outward unit normal."""
    return surface.planes[0, face], surface.planes[1, face], surface.planes[2, face]


@kernel
def start_surface(surface: Surface, a: int, b: int, c: int, d: int) -> bool:
    """Make the surface the tetrahedron of four points, or return False if they are too near one plane."""
    pa, pb = point_at(surface.points, a), point_at(surface.points, b)
    pc, pd = point_at(surface.points, c), point_at(surface.points, d)
    if dot(cross(subtract(pb, pa), subtract(pc, pa)), subtract(pd, pa)) > 0:
        b, c = c, b
    surface.inside[0], surface.inside[1], surface.inside[2] = scale(0.25, add(add(pa, pb), add(pc, pd)))
    surface.inside[3] = math.sqrt(dot(subtract(pb, pa), subtract(pb, pa)))
    surface.count[0] = 4
    for face, (first, second, third) in enumerate(((a, b, c), (a, d, b), (b, d, c), (c, d, a))):
        if not _set_face(surface, face, first, second, third):
            return False
    return True


@kernel
def _set_face(surface: Surface, face: int, a: int, b: int, c: int) -> bool:
    corner, inside, planes = point_at(surface.points, a), surface.inside, surface.planes
    normal = cross(subtract(point_at(surface.points, b), corner), subtract(point_at(surface.points, c), corner))
    if not dot(normal, subtract(corner, (inside[0], inside[1], inside[2]))) > _THIN * inside[3] ** 3:
        return False
    area = math.sqrt(dot(normal, normal))
    normal = scale(1 / area, normal)
    surface.faces[face, 0], surface.faces[face, 1], surface.faces[face, 2] = a, b, c
    planes[0, face], planes[1, face], planes[2, face] = normal
    planes[3, face], planes[4, face], planes[5, face] = dot(normal, corner), area, 0.0
    return True


def _faces_below_loops(surface: Surface, point: Vector) -> int:
    found, level = 0, _LEVEL * surface.inside[3]
    for face in range(surface.count[0]):
        surface.seen[found] = face
        found += dot(normal_of(surface, face), point) - surface.planes[3, face] > level
    return found


@compiled_as(_faces_below_loops)
def _faces_below(surface: Surface, point: Vector) -> int:
    """List in `seen` the faces that the point is above, and return their number."""
    planes = surface.planes[:, : surface.count[0]]
    below = (np.dot(point, planes[:3]) - planes[3] > _LEVEL * surface.inside[3]).nonzero()[0]
    surface.seen[: len(below)] = below
    return len(below)


def _move_face_loops(surface: Surface, source: int, target: int) -> None:
    for k in range(3):
        surface.faces[target, k] = surface.faces[source, k]
    for k in range(6):
        surface.planes[k, target] = surface.planes[k, source]


@compiled_as(_move_face_loops)
def _move_face(surface: Surface, source: int, target: int) -> None:
    surface.faces[target], surface.planes[:, target] = surface.faces[source], surface.planes[:, source]


@kernel
def add_vertex(surface: Surface, index: int) -> bool:
    """Replace the faces that a point is above by a cone from it to their boundary. Return whether that was done."""
    seen, faces, edges = surface.seen, surface.faces, surface.edges
    found, end, sound = _faces_below(surface, point_at(surface.points, index)), surface.count[0], True
    for i in range(found):
        a, b, c = faces[seen[i], 0], faces[seen[i], 1], faces[seen[i], 2]
        for start, stop in ((a, b), (b, c), (c, a)):
            if edges[stop, start] > 0:  # an edge between two such faces cancels
                edges[stop, start] -= 1
            else:
                edges[start, stop] += 1
    for i in range(found):
        a, b, c = faces[seen[i], 0], faces[seen[i], 1], faces[seen[i], 2]
        for start, stop in ((a, b), (b, c), (c, a)):
            if edges[start, stop] > 0:
                edges[start, stop] -= 1
                sound = sound and _set_face(surface, end, start, stop, index)
                end += 1
    if not sound or end == surface.count[0] or end - found > MAX_FACES:
        return False
    for i in range(found - 1, -1, -1):
        end -= 1
        _move_face(surface, end, seen[i])
    surface.count[0] = end
    return True


def _next_face_loops(surface: Surface, origin: Vector, nearest: bool) -> int:
    chosen, best = -1, math.inf
    for face in range(surface.count[0]):
        key = surface.planes[3, face] - dot(normal_of(surface, face), origin) if nearest else -surface.planes[4, face]
        if key < best and surface.planes[5, face] == 0:
            chosen, best = face, key
    return chosen


@compiled_as(_next_face_loops)
def next_face(surface: Surface, origin: Vector, nearest: bool) -> int:
    """Return the unmarked face that is nearest to the origin, or else the largest; -1 if all are marked."""
    planes = surface.planes[:, : surface.count[0]]
    keys = np.where(planes[5], np.inf, planes[3] - np.dot(origin, planes[:3]) if nearest else -planes[4])
    return -1 if planes[5].all() else int(keys.argmin())
