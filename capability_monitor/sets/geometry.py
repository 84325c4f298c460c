"""Between half-spaces and vertices, by Qhull. Flat sets are handled in their own subspace, and never joggled."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, QhullError, cKDTree

from capability_monitor.sets.arrays import Array, read_only
from capability_monitor.sets.programs import deepest_point, maximize, typical_size

FLAT = 1e-9  # a set thinner than this share of its size is flat
_RANK = 1e-15  # directions weaker than this share of the strongest are rounding


class Mesh(NamedTuple):
    """A set's vertices, with its faces and edges as rows of indices."""

    vertices: Array
    faces: Array
    edges: Array
    volume: float


def split_space(vectors: Array, tolerance: float = FLAT) -> tuple[Array, Array]:
    """Return orthonormal rows for the span of the given rows, and for its complement."""
    size = vectors.shape[1]
    _, strength, axes = np.linalg.svd(np.vstack([vectors, np.zeros((size, size))]), full_matrices=False)
    rank = int((strength > tolerance * strength[0]).sum())
    return (np.eye(size), axes[:0]) if rank == size else (axes[:rank], axes[rank:])


def affine_hull(H: Array, d: Array) -> tuple[Array, Array] | None:
    """Return a point well inside {H y <= d} and orthonormal rows along the set, or None when it is empty."""
    size = H.shape[1]
    norms = np.linalg.norm(H, axis=1)
    if (d[norms == 0] < 0).any():
        return None
    H, d = H[norms > 0] / norms[norms > 0, None], d[norms > 0] / norms[norms > 0]
    thin = FLAT * typical_size(d)
    if (d > 1e6 * thin).all():
        return np.zeros(size), np.eye(size)
    point, depth = deepest_point(H, d, np.ones(len(d)))
    if depth > thin:
        return point, np.eye(size)
    if not depth >= -thin:
        return None
    # Rows that no direction can leave are equalities: push as many as possible off the point at once.
    tight = H[d - H @ point <= 10 * thin]
    count = len(tight)
    lower, upper = np.r_[np.full(size, -1e4), np.zeros(count)], np.r_[np.full(size, 1e4), np.ones(count)]
    gain = np.r_[np.zeros(size), np.ones(count)]
    gaps = maximize(gain, np.hstack([tight, np.eye(count)]), np.zeros(count), lower, upper)[size:]
    along = split_space(tight[gaps <= max(gaps.min(), 0.5)], 1e-7)[1]
    inner = affine_hull(*_restrict(H, d, point, along)) if len(along) else None
    return (point, along[:0]) if inner is None else (point + inner[0] @ along, inner[1] @ along)


def _restrict(H: Array, d: Array, point: Array, along: Array) -> tuple[Array, Array]:
    """Return the rows in the coordinates z of y = point + z·along, less those that z cannot affect."""
    rows = H @ along.T
    kept = np.linalg.norm(rows, axis=1) > 1e-7 * np.linalg.norm(H, axis=1)
    return rows[kept], np.maximum(d - H @ point, 0.0)[kept]


def spans_positively(H: Array) -> bool:
    """Say whether every direction leaves some half-space: H has full rank, and a positive mix of its rows is 0."""
    rows = H[H.any(axis=1)]
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    if len(split_space(rows, _RANK)[1]):
        return False
    rows = np.linalg.svd(rows, full_matrices=False)[0]
    escape = maximize(-rows.sum(0), rows, np.zeros(len(rows)), -1.0, 1.0)
    return bool(np.abs(escape).max() < 0.5)


def mesh(H: Array, d: Array) -> Mesh:
    """Return the mesh of {H y <= d}."""
    size = H.shape[1]
    hull = affine_hull(H, d)
    if hull is None:
        return _mesh_of(np.zeros((0, size)))
    point, along = hull
    if not len(along):
        return _mesh_of(point[None])
    rows, slack = _restrict(H, d, point, along)
    return _mesh_of(point + _polar_facets(rows / slack[:, None]) @ along)


def _convex_hull(points: Array) -> ConvexHull:
    try:
        return ConvexHull(points)
    except QhullError:  # many nearly coplanar points: let Qhull merge wide facets
        return ConvexHull(points, qhull_options="Qt Qx Q12")


def _whiten(points: Array) -> tuple[Array, Array]:
    """Return points·S and S, a map under which the points spread alike in all directions."""
    _, strength, axes = np.linalg.svd(points, full_matrices=False)
    stretch = axes.T / strength
    return points @ stretch, stretch


def _polar_facets(polar: Array) -> Array:
    """Return the vertices of {z : polar·z <= 1}: one for each facet of the rows' hull that misses the origin."""
    size = polar.shape[1]
    if len(split_space(polar, _RANK)[1]):
        return np.zeros((0, size))
    if size == 1:
        return np.array([1 / end for end, real in ((polar.min(), -1), (polar.max(), 1)) if end * real > 0])[:, None]
    points, stretch = _whiten(polar)
    planes = _convex_hull(np.vstack([points, np.zeros(size)])).equations
    planes = planes[planes[:, -1] < -1e3 * _RANK]
    corners = planes[:, :-1] / -planes[:, -1:]
    twins = cKDTree(corners).query_pairs(FLAT, output_type="ndarray")
    return np.delete(corners, twins[:, 1], axis=0) @ stretch.T


def _mesh_of(vertices: Array) -> Mesh:
    size = vertices.shape[1]
    faces, edges, volume = np.zeros((0, max(size, 3)), int), np.zeros((0, 2), int), 0.0
    centred = vertices - vertices.mean(0) if len(vertices) else vertices
    along = split_space(centred, 1e-14)[0] if len(vertices) > 1 else vertices[:0]
    if len(along) == 1:
        edges, volume = np.array([[0, len(vertices) - 1]]), float(np.ptp(centred @ along.T))
    elif len(along) > 1:
        points, stretch = _whiten(centred @ along.T)
        hull = _convex_hull(points)
        volume = hull.volume / abs(np.linalg.det(stretch))
        faces, edges = _surface(hull, points, mirrored=np.linalg.det(stretch) < 0)
    return Mesh(read_only(vertices), read_only(faces), read_only(edges), volume if len(along) == size else 0.0)


def _surface(hull: ConvexHull, points: Array, mirrored: bool) -> tuple[Array, Array]:
    if points.shape[1] == 2:
        ring = hull.vertices[::-1] if mirrored else hull.vertices
        fan = np.column_stack([np.full(len(ring) - 2, ring[0]), ring[1:-1], ring[2:]])
        return fan, np.column_stack([ring, np.roll(ring, -1)])
    faces = hull.simplices.copy()
    if points.shape[1] > 3:
        return faces, np.zeros((0, 2), int)
    normals = hull.equations[:, :3]
    creased = np.einsum("fk,fnk->fn", normals, normals[hull.neighbors]) < 1 - FLAT
    face, opposite = np.nonzero(creased & (hull.neighbors > np.arange(len(faces))[:, None]))
    edges = np.column_stack([faces[face, (opposite + 1) % 3], faces[face, (opposite + 2) % 3]])
    inward = (np.linalg.det(points[faces]) < 0) != mirrored
    faces[inward] = faces[inward, ::-1]
    return faces, edges


def half_spaces(points: Array) -> tuple[Array, Array]:
    """Return H and d of the points' convex hull, with d rounded inward along the hull."""
    center = points.mean(0)
    along, across = split_space(points - center)
    local = (points - center) @ along.T
    if len(along) > 1:
        white, stretch = _whiten(local)
        planes = np.unique(_convex_hull(white).equations, axis=0)
        normals, offsets = planes[:, :-1] @ stretch.T, -planes[:, -1]
    else:
        normals = np.vstack([np.eye(len(along)), -np.eye(len(along))])
        offsets = (normals @ local.T).max(1)
    return lift(normals, offsets * (1 - 1e-12), along, across, center)


def lift(normals: Array, offsets: Array, along: Array, across: Array, center: Array) -> tuple[Array, Array]:
    """Return H and d, with unit rows, of {center + z·along : normals·z <= offsets}."""
    lengths = np.linalg.norm(normals, axis=1)
    H = np.vstack([normals / lengths[:, None] @ along, across, -across])
    return H, np.concatenate([offsets / lengths, np.zeros(2 * len(across))]) + H @ center


def needed_rows(H: Array, d: Array) -> Array:
    """Return the indices of the rows that shape {H y <= d}, for d > 0. Qhull's tolerance applies."""
    polar = H / d[:, None]
    if H.shape[1] == 1 or len(split_space(polar, _RANK)[1]):
        return np.arange(len(d))
    kept = _convex_hull(np.vstack([_whiten(polar)[0], np.zeros(H.shape[1])])).vertices
    return np.sort(kept[kept < len(d)])
