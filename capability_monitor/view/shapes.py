"""A set's picture: triangles, lines and sizes in metres about the tip."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from capability_monitor.capabilities.result import ANGULAR_UNITS, UNITS
from capability_monitor.enclosure.task import AXES
from capability_monitor.sets.arrays import Array
from capability_monitor.sets.ellipsoids import fitted_inside, rough_shape
from capability_monitor.sets.polytope import Polytope

COLORS = {
    "velocity": (0.0, 0.45, 0.7),
    "force": (0.84, 0.37, 0.0),
    "acceleration": (0.0, 0.62, 0.45),
}  # Okabe and Ito's
_CLIP_PLANES = np.vstack([np.eye(3), -np.eye(3)])
_ROUND_ENOUGH = 1e-4  # a set whose ball is this share of the view takes the quick route
_NO_AREA = 1e-9  # RViz holds a corner in single precision, and divides by the area (m²)
_SAME_POINT = 1e-9  # m


class Shape(NamedTuple):
    """Triangles are wound outward."""

    triangles: Array  # (3 k, 3)
    lines: Array  # (2 k, 3)
    ball: Array  # its three diameters
    cube: Array
    label: str
    ellipsoid: Array  # its three diameters, which are 0 if it was not asked for
    ellipsoid_axes: Array


def shape_of(
    name: str, polytope: Polytope, task: tuple[str, ...], scale: float, clip: float, with_ellipsoid: bool = False
) -> Shape:
    """Return a set's picture. Of a task with both kinds of axes it shows the section with no rotation or moment."""
    is_linear = any(axis in AXES[:3] for axis in task)
    kept = [k for k, axis in enumerate(task) if (axis in AXES[:3]) == is_linear]
    placing = np.eye(3)[[AXES.index(task[k]) % 3 for k in kept]]
    section = polytope if len(kept) == len(task) else Polytope(polytope.H[:, kept], polytope.d)
    if len(kept) == 3 and section.ball_radius * scale > _ROUND_ENOUGH * clip:
        triangles, lines = _from_polar(section.H @ placing / (scale * section.d.clip(1e-300)[:, None]), clip)
    else:
        triangles, lines = _from_mesh(section.clipped(clip / scale), scale * placing)
    label = f"{name} {section.ball_radius:.3g} {(UNITS if is_linear else ANGULAR_UNITS)[name]}"
    if section.is_empty:
        label = f"{name}: empty"
    elif np.abs(lines).max(initial=0.0) > clip * (1 - 1e-6):
        label += " (clipped)" if section.is_bounded else " (unbounded, clipped)"
    ball, cube = (
        2 * min(scale * radius, clip) * placing.sum(0) for radius in (section.ball_radius, section.cube_radius)
    )
    sides = triangles[:, 1:] - triangles[:, :1]
    triangles = triangles[np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) > _NO_AREA]
    diameters, axes = (
        _ellipsoid(section.clipped(clip / scale), scale * placing) if with_ellipsoid else (np.zeros(3), np.eye(3))
    )
    return Shape(triangles.reshape(-1, 3), lines.reshape(-1, 3), ball, cube, label, diameters, axes)


def _ellipsoid(shown: Polytope, placing: Array) -> tuple[Array, Array]:
    if not shown.ball_radius > 0:
        return np.zeros(3), np.eye(3)
    found = fitted_inside(shown.H, shown.d, np.zeros(shown.dimension), rough_shape(shown.H, shown.d))
    axes, radii, _ = np.linalg.svd(placing.T @ found.axes * found.radii)
    return 2 * np.r_[radii, 0, 0][:3], axes * [1, 1, np.sign(np.linalg.det(axes))]


def _from_mesh(shown: Polytope, placing: Array) -> tuple[Array, Array]:
    points, faces = shown.vertices @ placing, shown.faces
    if len(faces) and np.linalg.matrix_rank(points - points[0], _SAME_POINT) < 3:  # a sheet is seen from both sides
        faces = np.vstack([faces, faces[:, ::-1]])
    elif len(faces) and np.linalg.det(placing) < 0:
        faces = faces[:, ::-1]
    return points[faces], points[shown.edges]


def _from_polar(rows: Array, clip: float) -> tuple[Array, Array]:
    """Mesh {y : rows·y <= 1} from one hull, in a third of the time: the facets of the rows' hull are its vertices.

    Two neighbours there are the ends of an edge. It makes a triangle with one vertex of each of its two faces.
    """
    hull = ConvexHull(np.vstack([rows, _CLIP_PLANES / clip]), qhull_options="Qt Q12")
    points = hull.equations[:, :3] / -hull.equations[:, 3:]
    first, opposite = np.nonzero(hull.neighbors > np.arange(len(points))[:, None])
    lines = points[np.column_stack([first, hull.neighbors[first, opposite]])]
    anchors = np.zeros((len(hull.points), 1, 3))
    anchors[hull.simplices, 0] = points[:, None]
    triangles = np.vstack([np.hstack([anchors[hull.simplices[first, (opposite + k) % 3]], lines]) for k in (1, 2)])
    volumes = np.linalg.det(triangles)
    triangles[volumes < 0] = triangles[volumes < 0, ::-1]
    return triangles[np.abs(volumes) > _SAME_POINT**2], lines[np.abs(lines[:, 0] - lines[:, 1]).max(1) > _SAME_POINT]
