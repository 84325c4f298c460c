"""The browser page: the arm, the monitor's markers, the radii over time and the status."""

from __future__ import annotations

import contextlib
import html
import io
import time
from collections import deque
from typing import Any, Protocol

import numpy as np
import viser

from capability_monitor.capabilities.result import UNITS, Constraints, status_text
from capability_monitor.errors import CapabilityError, InputError
from capability_monitor.sets.arrays import Array
from capability_monitor.view.shapes import COLORS
from capability_monitor.view.web_arm import WebArm, placed

_PARTS = {"faces": True, "edges": True, "ball": True, "cube": False, "label": True}  # and whether each starts visible
_HISTORY = 400
_SILENCE = 1.0  # after this long without a message, nothing is shown as valid (s)
_SHOWN = ("rate (Hz)", "cycle time (ms)", "back end", "predictions missed (%)")


class Listener(Protocol):
    """What the page needs to hear. Markers are those of visualization_msgs."""

    constraints: dict[str, Constraints]
    diagnostics: dict[str, str]

    def new_markers(self) -> list[Any]:
        """Return the markers that came since the last call."""

    def new_positions(self) -> dict[str, float]:
        """Return the joint positions that came since the last call."""

    def new_description(self) -> str:
        """Return the robot description, if one came since the last call."""


class WebPage:
    """Call `update` some twenty times a second."""

    def __init__(self, host: str, port: int) -> None:
        if not 0 < port < 65000:
            raise InputError(f"The port is {port}; give one from 1 to 64999.")
        with contextlib.redirect_stdout(io.StringIO()):  # viser's banner
            self._server = viser.ViserServer(host=host, port=port, label="capability_monitor", verbose=False)
        self.address = f"http://{host}:{self._server.get_port()}"
        self._scene, gui = self._server.scene, self._server.gui
        gui.configure_theme(control_layout="fixed", show_logo=False, show_share_button=False)
        self._server.initial_camera.position, self._server.initial_camera.look_at = (
            (0.95, -1.75, 1.1),
            (0.25, 0.0, 0.48),
        )
        self._server.initial_camera.fov = 0.65
        self._scene.add_grid(
            "/floor",
            width=2.0,
            height=2.0,
            cell_size=0.1,
            section_size=0.5,
            section_color=(190, 190, 190),
            cell_color=(225, 225, 225),
        )
        self._base, self._status = self._scene.add_frame("/sets", show_axes=False), gui.add_html("")
        self._toggles = {name: gui.add_checkbox(name, True) for name in COLORS}
        self._plots = {name: _add_plot(gui, name) for name in COLORS}
        with gui.add_folder("Parts", expand_by_default=False):
            self._toggles |= {part: gui.add_checkbox(part, shown) for part, shown in _PARTS.items()}
        self._handles: dict[str, Any] = {}
        self._arm: WebArm | None = None
        self._history, self._problem, self._frame = deque[list[float]](maxlen=_HISTORY), "", ""
        self._heard, self._newest, self._next_panel = -np.inf, None, 0.0

    def close(self) -> None:
        """Stop the server."""
        with contextlib.redirect_stdout(io.StringIO()):
            self._server.stop()

    def load_arm(self, urdf: str) -> None:
        """Draw this arm in place of the last."""
        if self._arm:
            self._arm.remove()
        self._arm = None
        self._arm, self._problem = WebArm(self._scene, urdf), ""

    def update(self, listener: Listener) -> None:
        """Show what the listener has heard."""
        now, newest, markers = time.monotonic(), listener.constraints.get("velocity"), listener.new_markers()
        if newest is not self._newest:
            self._heard, self._newest = now, newest  # type: ignore[assignment]
        is_live = now - self._heard < _SILENCE
        try:
            if urdf := listener.new_description():
                self.load_arm(urdf)
        except CapabilityError as error:
            self._problem = f"The arm cannot be drawn: {error}"
        with self._server.atomic():
            for marker in markers:
                self._draw(marker)
            if self._arm and (markers or not self._handles):  # so that the arm keeps in step with the sets
                self._base.position, self._base.wxyz = placed(
                    self._arm.move(listener.new_positions()).get(self._frame, np.eye(4))
                ).values()
            for name, handle in self._handles.items():
                handle.visible = is_live and all(self._toggles[key].value for key in name.split("/"))
        sets = listener.constraints if is_live else {}
        self._history.append([now, *(sets[name].polytope.ball_radius if name in sets else 0.0 for name in COLORS)])
        if now >= self._next_panel:
            self._next_panel = now + 0.25
            self._fill_panel(
                listener.diagnostics if is_live else {},
                status_text(newest.status) if newest and is_live else "no monitor is heard",
                now,
            )

    def _fill_panel(self, diagnostics: dict[str, str], status: str, now: float) -> None:
        times, *radii = np.nan_to_num(np.array(self._history), posinf=0.0).T
        for plot, values in zip(self._plots.values(), radii, strict=True):
            plot.data = (times - now, values.copy())
        notes = [text for text in (diagnostics.get("summary", ""), self._problem) if text not in ("", "ok")]
        lines = [*notes, *(f"{key}: {diagnostics[key]}" for key in _SHOWN if key in diagnostics)]
        body = "<br>".join([f"<b>Status: {status}</b>", *map(html.escape, lines)])
        self._status.content = f'<div style="padding: 0 0.8em 0.6em; font-size: 0.8em">{body}</div>'

    def _draw(self, marker: Any) -> None:
        if marker.ns not in (f"{name}/{part}" for name in COLORS for part in _PARTS):
            return
        if marker.action != marker.ADD:
            if marker.ns in self._handles:
                self._handles.pop(marker.ns).remove()
            return
        self._frame, position, changes = marker.header.frame_id, _vector(marker.pose.position), _geometry(marker)
        if marker.ns not in self._handles:
            self._handles[marker.ns] = self._add(marker, changes)
        for key, value in (changes | {"position": position}).items():
            setattr(self._handles[marker.ns], key, value)

    def _add(self, marker: Any, geometry: dict[str, Any]) -> Any:
        path, color = f"/sets/{marker.ns.replace('/', '_')}", (marker.color.r, marker.color.g, marker.color.b)
        style = {"color": color, "opacity": marker.color.a, "cast_shadow": False, "receive_shadow": False}
        if marker.type == marker.TRIANGLE_LIST:
            return self._scene.add_mesh_simple(
                path, **geometry, flat_shading=True, side="back", **style
            )  # hides no ball
        if marker.type == marker.LINE_LIST:
            return self._scene.add_line_segments(path, **geometry, colors=color, thickness=marker.scale.x)
        if marker.type == marker.TEXT_VIEW_FACING:
            return self._scene.add_label(path, **geometry, anchor="center-center", font_screen_scale=1.2)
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


def _add_plot(gui: Any, name: str) -> Any:
    color = "#" + "".join(f"{round(255 * channel):02x}" for channel in COLORS[name])
    return gui.add_uplot(
        (np.zeros(1), np.zeros(1)),
        ({"label": "s"}, {"label": name, "stroke": color, "width": 2}),
        title=f"{name} radius ({UNITS[name]})",
        scales={"x": {"time": False}},
        legend={"show": False},
        aspect=2.6,
    )
