"""The paper's figures."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from capability_monitor.analysis.maps import grid_cells, link_reach, radius_map
from capability_monitor.paper import planar_arm as arm
from capability_monitor.paper.results import HORIZON_EXAMPLE, A, B, closed_form_map, example_sets, planar_robot
from capability_monitor.sets import Interval, Polytope, tolerance_set
from capability_monitor.view import plots

_MAP_RESOLUTION = 0.04
_PANELS = {  # each panel's set, its unit, and the sets that are outlined for comparison
    "examples": [("Ω(A)", "", []), ("Ω([A])", "", ["Ω(A)"]), ("Σ(A)", "", []), ("Σ([A])", "", ["Σ(A)"])],
    "arm": [
        ("arm, velocity", "m/s", []),
        ("arm, force", "N", []),
        ("arm, acceleration", "m/s²", ["arm, dJ/dt term", "arm, J term"]),
    ],
}


def draw_figures(folder: Path) -> list[Path]:
    """Write the figures as PNG files, and return their paths."""
    sets = example_sets()
    paths = {name: folder / f"{name}.png" for name in (*_PANELS, "solids", "maps", "reach")}
    for name, panels in _PANELS.items():
        with plots.picture(paths[name], 3.6 * len(panels), 4.4) as figure:
            for axes, (title, unit, others) in zip(figure.subplots(1, len(panels)), panels, strict=True):
                _draw_plane(
                    axes, title, unit, sets[title], {other: sets[other] for other in others}, name == "examples"
                )
    with plots.picture(paths["solids"], 10, 4.8) as figure:
        left, right = figure.subplots(1, 2, subplot_kw={"projection": "3d"})
        _draw_solids(left, right, sets)
    with plots.picture(paths["maps"], 10, 7.5) as figure:
        _draw_maps(figure.subplots(2, 2))
    plots.draw_reach(link_reach(planar_robot()[0], Interval.around([1.0, -1.0, 1.0], 0.1), length=1e-3), paths["reach"])
    return list(paths.values())


def _draw_maps(panels: Any) -> None:
    """Draw each map by the paper's method, and by the monitor's on the same cells."""
    (robot, uncertainty), limits, state = planar_robot(with_gravity=False), arm.POSITION_LIMIT, arm.POSITION
    region = Interval(np.r_[limits.lower[:2], state.lower[2]], np.r_[limits.upper[:2], state.upper[2]])
    for (left, right), name in zip(panels, ("velocity", "force"), strict=True):
        ours = radius_map(robot, name, region, _MAP_RESOLUTION, task="x y", uncertainty=uncertainty)
        printed = closed_form_map(name, *grid_cells(region, np.array(ours.radius.shape))).reshape(ours.radius.shape)
        for axes, radius, title in ((left, printed, "the paper's method"), (right, ours.radius, "corners and margins")):
            plots.add_map(axes, replace(ours, radius=radius), top=ours.radius.max())
            axes.set_title(f"{name}: {title}")


def _outline(polytope: Polytope) -> Any:
    offsets = polytope.vertices - polytope.vertices.mean(0)
    return polytope.vertices[np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]))].T


def _draw_plane(
    axes: Any, title: str, unit: str, polytope: Polytope, others: dict[str, Polytope], with_free: bool
) -> None:
    axes.fill(*_outline(polytope), facecolor="#0072b222", edgecolor="#0072b2")
    for (name, other), style in zip(others.items(), (":", "-."), strict=False):
        axes.fill(*_outline(other), fill=False, edgecolor="0.3", linestyle=style, label=name)
    angles = np.linspace(0, 2 * np.pi, 200)
    circle, square = np.array([np.cos(angles), np.sin(angles)]), np.array([[1, 1, -1, -1, 1], [1, -1, -1, 1, 1]])
    for center, style, where in ((np.zeros(2), "-", "at 0"), (None, "--", "free"))[
        : 1 + (with_free and title[0] == "Σ")
    ]:
        for name, shape, unit_shape, color in (
            ("ball", polytope.largest_ball(center), circle, "#d55e00"),
            ("cube", polytope.largest_cube(center), square, "#009e73"),
        ):
            label = f"{name} {where}: {shape.radius:.4f}"
            axes.plot(*(shape.center[:, None] + shape.radius * unit_shape), style, color=color, label=label)
    axes.set(title=title, xlabel=unit and f"x ({unit})", ylabel=unit and f"y ({unit})", box_aspect=1)
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend(fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncol=2, frameon=False)


def _draw_solid(axes: Any, polytope: Polytope, vertices: Any, color: str, opacity: float) -> None:
    axes.plot_trisurf(*vertices.T, triangles=polytope.faces, color=color, alpha=opacity, shade=False)
    for edge in polytope.edges:
        axes.plot(*vertices[edge].T, color=color, linewidth=0.8)


def _draw_solids(left: Any, right: Any, sets: dict[str, Polytope]) -> None:
    box = tolerance_set(np.eye(3), B)
    _draw_solid(left, box, box.vertices, "#888888", 0.05)
    _draw_solid(left, sets["Σ(A)"], sets["Σ(A)"].vertices @ A, "#0072b2", 0.4)
    left.set(title="[b], and its part in the image of A", xlabel="b₁", ylabel="b₂", zlabel="b₃")
    whole = sets[HORIZON_EXAMPLE]
    shown, cube = whole.intersection(tolerance_set(np.eye(3), arm.ACCELERATION_LIMIT)), whole.clipped(whole.cube_radius)
    _draw_solid(right, shown, shown.vertices, "#0072b2", 0.08)
    _draw_solid(right, cube, cube.vertices, "#009e73", 0.2)
    around, down = np.meshgrid(np.linspace(0, 2 * np.pi, 30), np.linspace(0, np.pi, 15))
    sphere = np.array([np.cos(around) * np.sin(down), np.sin(around) * np.sin(down), np.cos(down)])
    right.plot_surface(*(whole.ball_radius * sphere), color="#d55e00", alpha=0.4)
    title = f"Joint accelerations over 10 ms (rad/s²)\ncube {whole.cube_radius:.4f}, ball {whole.ball_radius:.4f}"
    right.set(title=title, xlabel="joint 1", ylabel="joint 2", zlabel="joint 3")
    right.set_box_aspect(np.ptp(shown.vertices, axis=0), zoom=0.8)
    right.locator_params(nbins=4)
