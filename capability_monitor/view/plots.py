"""Pictures of regions of joint space, and what all pictures share. They need no screen."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from capability_monitor.analysis.maps import RadiusMap
from capability_monitor.analysis.paving import VERDICTS, Paving
from capability_monitor.analysis.radius_bounds import PAYLOAD
from capability_monitor.capabilities.result import UNITS
from capability_monitor.formats.files import replacing
from capability_monitor.sets.arrays import Array
from capability_monitor.sets.interval import Interval

LINE_COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")  # Okabe and Ito's
_FILLS = ("#56b4e9", "#eeeeee", "#e69f00")  # of the three verdicts
_MAX_DRAWN = 200_000


@contextlib.contextmanager
def picture(path: Path, width: float, height: float) -> Iterator[Any]:
    """Yield a figure, and then write it."""
    from matplotlib.figure import Figure  # noqa: PLC0415 - it is slow to import, and most commands draw nothing

    figure = Figure(figsize=(width, height), constrained_layout=True)
    yield figure
    with replacing(path) as draft:
        figure.savefig(draft, dpi=100, bbox_inches="tight")


def literal(text: str) -> str:
    """Keep matplotlib from reading a user's name as mathematics, or as a legend entry to hide."""
    return text.replace("$", r"\$").replace("_", "\u200b_", text.startswith("_"))


def _rectangles(axes: Any, lower: Array, upper: Array, color: str, label: str) -> None:
    from matplotlib.collections import PolyCollection  # noqa: PLC0415

    boxes = np.unique(np.hstack([lower, upper]), axis=0)[:_MAX_DRAWN]
    corners = boxes[:, [[0, 1], [2, 1], [2, 3], [0, 3]]]
    axes.add_collection(
        PolyCollection(corners, facecolor=color, edgecolor="#00000030" if color in _FILLS else color, linewidth=0.3)
    )
    axes.fill([], [], color=color, label=label)
    axes.autoscale_view()


def _two_widest(sizes: Array) -> list[int]:
    return sorted(np.argsort(-np.asarray(sizes), kind="stable")[:2].tolist())


def draw_map(result: RadiusMap, path: Path, unit: str = "") -> None:
    """Draw a heat map over the two joints with most cells, of the least radius over the others."""
    with picture(path, 6.4, 4.8) as figure:
        add_map(figure.subplots(), result, unit)


def add_map(axes: Any, result: RadiusMap, unit: str = "", top: float | None = None) -> None:
    """Draw a map on given axes. Colours run from 0, so that a constant radius does not show its rounding."""
    shown, region, names = _two_widest(result.radius.shape), result.region, result.joint_names
    values = result.radius.min(tuple(j for j in range(len(names)) if j not in shown))
    values = np.where(np.isfinite(values), values, np.nan)
    is_load = result.capability == PAYLOAD
    label = (
        "largest safe load (kg)"
        if is_load
        else f"guaranteed {result.capability} radius ({unit or UNITS[result.capability]})"
    )
    if sum(size > 1 for size in values.shape) < 2:
        joint = int(np.argmax(result.radius.shape))
        axes.stairs(values.ravel(), np.linspace(region.lower[joint], region.upper[joint], values.size + 1))
        axes.set(xlabel=literal(names[joint]), ylabel=label)
    else:
        extent = [end[j] for j in shown for end in (region.lower, region.upper)]
        image = axes.imshow(
            values.T, vmin=0, vmax=top, origin="lower", extent=extent, aspect="auto", interpolation="nearest"
        )
        axes.figure.colorbar(image, ax=axes, label=label)
        axes.set(xlabel=literal(names[shown[0]]), ylabel=literal(names[shown[1]]))


def draw_paving(paving: Paving, path: Path) -> None:
    """Draw the boxes along the two widest joints. Of more joints it is the section through the region's centre."""
    region, names = paving.region, paving.joint_names
    shown = (_two_widest(region.rad) * 2)[:2]
    others = [j for j in range(len(names)) if j not in shown and region.upper[j] > region.lower[j]]
    with picture(path, 6.4, 5.2) as figure:
        axes = figure.subplots()
        for verdict, color in zip(VERDICTS, _FILLS, strict=True):
            boxes = getattr(paving, verdict)
            cut = ((boxes.lower <= region.mid) & (region.mid <= boxes.upper))[:, others].all(1)
            _rectangles(
                axes,
                boxes.lower[cut][:, shown],
                boxes.upper[cut][:, shown],
                color,
                f"{verdict} {paving.shares[verdict]:.1%}",
            )
        title = f"{paving.capability} radius of {paving.radius:g} or more" + ", at the other joints' centre" * bool(
            others
        )
        axes.set(title=title, xlabel=literal(names[shown[0]]), ylabel=literal(names[shown[1]]))
        axes.margins(0)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncol=3, frameon=False)


def draw_reach(reach: Mapping[str, Interval], path: Path) -> None:
    """Draw where each link's end can be, in the plane of the two axes along which the arm spreads most."""
    centers = np.array([boxes.mid.mean(0) for boxes in reach.values()])
    shown = _two_widest(np.ptp(np.vstack([np.zeros(3), *(boxes.mid for boxes in reach.values())]), axis=0))
    with picture(path, 6.4, 4.8) as figure:
        axes = figure.subplots()
        moving = {name: boxes for name, boxes in reach.items() if np.ptp(boxes.mid, axis=0).max() > 1e-9}
        for k, (name, boxes) in enumerate(moving.items()):
            _rectangles(axes, boxes.lower[:, shown], boxes.upper[:, shown], LINE_COLORS[k % 4], literal(name))
        axes.plot(*np.vstack([np.zeros(3), centers])[:, shown].T, "o-", color="0.2", markersize=3, label="the arm")
        axes.set(xlabel=f"{'xyz'[shown[0]]} (m)", ylabel=f"{'xyz'[shown[1]]} (m)", title="Where each link's end can be")
        axes.set_aspect("equal", adjustable="datalim")
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
