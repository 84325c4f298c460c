"""RViz markers in a viser scene."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from capability_monitor.sets.arrays import Array


class WebMarkers:
    """`frame` names the link in which the newest marker was given, and `base` is where the page draws that."""

    def __init__(self, scene: Any) -> None:
        self._scene, self.base, self.frame = scene, scene.add_frame("/markers", show_axes=False), ""
        self._handles: dict[tuple[str, int], Any] = {}
        self._added = 0

    def __len__(self) -> int:
        return len(self._handles)

    def show(self, is_shown: Callable[[str], bool]) -> None:
        """Show or hide each marker, by its namespace."""
        for (name, _), handle in self._handles.items():
            handle.visible = is_shown(name)

    def draw(self, marker: Any) -> None:
        """Add, move or delete one."""
        key, turn = (marker.ns, marker.id), marker.pose.orientation
        if marker.action != marker.ADD:
            if key in self._handles:
                self._handles.pop(key).remove()
            return
        self.frame, changes = marker.header.frame_id, _geometry(marker)
        if key not in self._handles:
            self._handles[key] = self._add(marker, changes)
        changes |= {"position": _vector(marker.pose.position), "wxyz": (turn.w, turn.x, turn.y, turn.z)}
        for name, value in (changes | ({"opacity": marker.color.a} if "scale" in changes else {})).items():
            setattr(self._handles[key], name, value)

    def _add(self, marker: Any, geometry: dict[str, Any]) -> Any:
        self._added += 1
        path, color = f"/markers/{self._added}", (marker.color.r, marker.color.g, marker.color.b)
        style = {"color": color, "opacity": marker.color.a, "cast_shadow": False, "receive_shadow": False}
        if marker.type == marker.TRIANGLE_LIST:
            return self._scene.add_mesh_simple(
                path, **geometry, flat_shading=True, side="back", **style
            )  # hides no ball
        if marker.type == marker.LINE_LIST:
            return self._scene.add_line_segments(path, **geometry, colors=color, thickness=marker.scale.x)
        if marker.type == marker.TEXT_VIEW_FACING:
            return self._scene.add_label(path, **geometry, anchor="center-center", font_screen_scale=0.9)
        if marker.type == marker.SPHERE:
            return self._scene.add_icosphere(path, 0.5, **geometry, **style)
        return self._scene.add_box(path, **geometry, **style)


def _vector(value: Any) -> Array:
    return value.x, value.y, value.z


def _geometry(marker: Any) -> dict[str, Any]:
    points = np.array([_vector(point) for point in marker.points], dtype=np.float32)
    if marker.type == marker.TRIANGLE_LIST:
        return {"vertices": points, "faces": np.arange(len(points), dtype=np.uint32).reshape(-1, 3)}
    if marker.type == marker.LINE_LIST:
        return {"points": points.reshape(-1, 2, 3)}
    return {"text": marker.text} if marker.type == marker.TEXT_VIEW_FACING else {"scale": _vector(marker.scale)}
