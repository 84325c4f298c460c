"""The way that waypoints stand for, as smooth legs between the places where the arm must be at rest."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from capability_monitor.control.trajectory import Trajectory, control_points, raised, weights_at
from capability_monitor.sets.arrays import Array

_LOOKS, _LEAST_LOOKS = 3000, 12  # samples of the whole path, and at least of each segment
_GRID, _LEAST_GRID = 500, 12  # points on the whole path, and at least on each leg
_LONGEST_STEP, _TURN = 0.02, 0.04  # between two grid points (rad)
_STRAIGHT, _AT_REST, _CUSP = 1e-7, 1e-3, 0.7  # the turns that make a corner: of lines, at a waypoint at rest, anywhere
_NO_MOVE = 1e-12


class Leg:
    """A twice differentiable curve, with about unit speed, through grid points of the path."""

    def __init__(self, points: Array, waypoint: Array, heading: Array | None = None) -> None:
        self.grid = np.r_[0.0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
        ends: Any = "not-a-knot" if heading is None else ((1, heading), "not-a-knot")
        self.curve, self.waypoint = CubicSpline(self.grid, points, bc_type=ends), waypoint
        self.first, self.last = points[0], points[-1]


def legs_of(trajectory: Trajectory, tolerance: float, heading: Array | None) -> list[Leg]:
    """Return the legs, of which the first may have to start along a heading. A path that does not move has none."""
    has_velocities = trajectory.is_timed and not np.isnan(trajectory.velocity).all() and len(trajectory.time) > 1
    segments, place, corners = _curved(trajectory) if has_velocities else _straight(trajectory.position, tolerance)
    if not len(segments):
        return []
    lengths = np.linalg.norm(np.diff(segments, axis=1), axis=2).sum(1)
    spacing, legs = min(lengths.sum() / _GRID, _LONGEST_STEP), list[Leg]()
    least = _LEAST_LOOKS if has_velocities else 4 * _LEAST_LOOKS
    counts = np.maximum(np.ceil(_LOOKS / _GRID * lengths / spacing), least).astype(int)
    owner, starts = np.repeat(np.arange(len(counts)), counts), np.r_[0, counts.cumsum()]
    shares = (np.arange(starts[-1]) - starts[owner]) / counts[owner]
    moves = np.einsum("tk,tkn->tn", weights_at(shares), (segments - segments[:, :1])[owner])
    points = np.vstack([segments[owner, 0] + moves, segments[-1, -1]])
    places = np.r_[place[owner, 0] + shares * np.diff(place)[owner, 0], place[-1, 1]]
    for first, last in itertools.pairwise([0, *starts[1:-1][corners], starts[-1]]):
        for chosen in _grids(points[first : last + 1], spacing):
            legs.append(Leg(points[first + chosen], places[first + chosen], None if legs else heading))
    return legs


def _curved(trajectory: Trajectory) -> tuple[Array, Array, Array]:
    """Return (segments, 6, n) control points, between which waypoints each lies, and which joins are corners."""
    segments, index = control_points(trajectory)[:, 0], np.arange(len(trajectory.time) - 1)
    sizes = np.abs(segments - segments[:, :1]).max((1, 2))
    segments, index = segments[sizes > _NO_MOVE], index[sizes > _NO_MOVE]

    def heading(points: Array) -> Array:
        moves = points - points[:, :1]
        lengths = np.linalg.norm(moves, axis=2)
        return _unit(
            moves[np.arange(len(moves)), (lengths > 1e-6 * lengths.max(1, keepdims=True, initial=0)).argmax(1)]
        )

    turns = np.linalg.norm(heading(segments[1:]) + heading(segments[:-1, ::-1]), axis=1)
    return segments, np.column_stack([index, index + 1.0]), turns > _AT_REST


def _straight(position: Array, tolerance: float) -> tuple[Array, Array, Array]:
    """Round each corner with a quartic that has no curvature at its ends. Its middle is 3/16 of its size away."""
    index = np.flatnonzero(np.r_[True, np.abs(np.diff(position, axis=0)).max(1) > _NO_MOVE])
    points = position[index]
    ways, lengths = _unit(np.diff(points, axis=0)), np.linalg.norm(np.diff(points, axis=0), axis=1)
    turns = np.linalg.norm(np.diff(ways, axis=0), axis=1)
    sizes = np.minimum(0.98 * tolerance * 16 / 3 / turns.clip(_STRAIGHT), 0.499 * np.minimum(lengths[1:], lengths[:-1]))
    sizes = np.r_[0.0, sizes * (turns > _STRAIGHT), 0.0]
    segments, places, corners = [], [], []
    for k, way in enumerate(ways):
        if sizes[k]:
            steps = np.array([-ways[k - 1], -ways[k - 1] / 2, 0 * way, way / 2, way])
            segments.append(points[k] + sizes[k] * raised(steps[:, None])[:, 0])
            places.append((index[k], index[k]))
            corners.append(False)
        segments.append(np.linspace(points[k] + sizes[k] * way, points[k + 1] - sizes[k + 1] * way, 6))
        places.append((index[k], index[k + 1]))
        corners.append(k > 0 and not sizes[k] and turns[k - 1] > _STRAIGHT)
    return np.array(segments), np.array(places, dtype=float), np.array(corners[1:], dtype=bool)


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-300)


def _grids(points: Array, spacing: float) -> Iterator[Array]:
    """Yield, for each stretch between two cusps, the samples that serve as its grid: closer where it bends."""
    way = np.r_[0.0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
    apart = np.unique(np.round(way / max(1e-6 * way[-1], _NO_MOVE / 100)), return_index=True)[
        1
    ]  # samples crowd at rest
    apart[-1] = len(points) - 1
    turns = np.r_[0.0, np.linalg.norm(np.diff(_unit(np.diff(points[apart], axis=0)), axis=0), axis=1), 0.0]
    for first, last in itertools.pairwise([0, *np.flatnonzero(turns > _CUSP), len(apart) - 1]):
        along, inner = way[apart[first : last + 1]] - way[apart[first]], turns[first + 1 : last]
        measure = along / min(spacing, along[-1] / _LEAST_GRID)
        measure += np.r_[0.0, np.convolve(np.r_[0.0, inner, 0.0], [0.5, 0.5], "valid").cumsum()] / _TURN
        marks = np.linspace(0, measure[-1], math.ceil(measure[-1]) + 1)
        yield apart[first + np.unique(np.round(np.interp(marks, measure, np.arange(len(measure)))).astype(int))]
