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
from capability_monitor.view.shapes import COLORS
from capability_monitor.view.web_arm import WebArm, placed
from capability_monitor.view.web_markers import WebMarkers

_PARTS = {"faces": True, "edges": True, "ball": True, "cube": False, "ellipsoid": True, "label": False}  # at first
_OF_GUARD = {"stopping time (s)": COLORS["acceleration"], "stopping distance (m)": COLORS["acceleration"]}
_SPAN, _HISTORY = 15, 400  # of the charts, in seconds and in points
_FROM_ZERO = {"min": {"hard": 0, "soft": 0, "mode": 1}, "max": {"soft": 0.1, "mode": 1, "pad": 0.1}}  # for uPlot
_SILENCE = 0.5  # after this long without a message, nothing is shown as valid (s)
_SHOWN = ("rate (Hz)", "cycle time (ms)", "back end", "predictions missed (%)")
_LEGEND = "Green: the proved stop. Blue: the target. Orange: keep out."


class Listener(Protocol):
    """What the page needs to hear. Markers are those of visualization_msgs."""

    constraints: dict[str, Constraints]
    diagnostics: dict[str, str]
    guard_diagnostics: dict[str, str]

    def new_markers(self) -> list[Any]:
        """Return the markers that came since the last call."""

    def new_stop(self) -> list[float]:
        """Return the guard's stopping time and distance, if they came since the last call."""

    def new_positions(self) -> dict[str, float]:
        """Return the joint positions that came since the last call."""

    def new_description(self) -> str:
        """Return the robot description, if one came since the last call."""


class WebPage:
    """Call `update` some twenty times a second."""

    def __init__(self, host: str, port: int, with_guard: bool) -> None:
        if not 0 < port < 65000:
            raise InputError(f"The port is {port}; give one from 1 to 64999.")
        with contextlib.redirect_stdout(io.StringIO()):  # viser's banner
            self._server = viser.ViserServer(host=host, port=port, label="capability_monitor", verbose=False)
        self.address = f"http://{host}:{self._server.get_port()}"
        self._scene, gui = self._server.scene, self._server.gui
        gui.configure_theme(control_layout="fixed", show_logo=False, show_share_button=False)
        self._server.initial_camera.position, self._server.initial_camera.look_at = (
            (2.0, -0.75, 1.35) if with_guard else (0.95, -1.75, 1.1),
            (0.1, 0.1, 0.55) if with_guard else (0.25, 0.0, 0.48),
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
        self._markers, self._status = WebMarkers(self._scene), gui.add_html("")
        titles = (
            _OF_GUARD if with_guard else {f"{name} radius ({UNITS[name]})": color for name, color in COLORS.items()}
        )
        self._with_guard, self._charts = (
            with_guard,
            [_add_chart(gui, *each, 300 // len(titles)) for each in titles.items()],
        )
        self._toggles = {name: gui.add_checkbox(name, not with_guard) for name in COLORS}
        with gui.add_folder("Parts", expand_by_default=False):
            self._toggles |= {part: gui.add_checkbox(part, shown) for part, shown in _PARTS.items()}
        self._arm: WebArm | None = None
        self._history, self._problem, self._stop = deque[list[float]](maxlen=_HISTORY), "", [0.0, 0.0]
        self._heard, self._guard_heard, self._newest, self._next_panel = -np.inf, -np.inf, None, 0.0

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
        if stop := listener.new_stop():
            self._guard_heard, self._stop = now, stop
        is_live, is_guarded = (now - heard < _SILENCE for heard in (self._heard, self._guard_heard))
        try:
            if urdf := listener.new_description():
                self.load_arm(urdf)
        except CapabilityError as error:
            self._problem = f"The arm cannot be drawn: {error}"
        with self._server.atomic():
            for marker in markers:
                self._markers.draw(marker)
            if self._arm and (markers or not len(self._markers)):  # so that the arm keeps in step with the sets
                pose = self._arm.move(listener.new_positions()).get(self._markers.frame, np.eye(4))
                self._markers.base.position, self._markers.base.wxyz = placed(pose).values()
            self._markers.show(lambda name: self._is_shown(name, is_live, is_guarded))
        sets = listener.constraints if is_live else {}
        radii = [sets[name].polytope.ball_radius if name in sets else 0.0 for name in COLORS]
        self._history.append([now, *(np.multiply(self._stop, is_guarded) if self._with_guard else radii)])
        if now >= self._next_panel:
            self._next_panel, status = (
                now + 0.25,
                status_text(newest.status) if newest and is_live else "no monitor is heard",
            )
            self._fill_panel(
                status, listener.diagnostics if is_live else {}, listener.guard_diagnostics if is_guarded else {}, now
            )

    def _is_shown(self, name: str, is_live: bool, is_guarded: bool) -> bool:
        keys = name.split("/")
        return (
            is_live and all(self._toggles[key].value for key in keys if key in self._toggles)
            if keys[0] in COLORS
            else is_guarded
        )

    def _fill_panel(self, status: str, diagnostics: dict[str, str], guard: dict[str, str], now: float) -> None:
        times, *series = np.nan_to_num(np.array(self._history), posinf=0.0).T
        for chart, values in zip(self._charts, series, strict=True):
            chart.data = (times - now, values.copy())
        notes = [text for text in (diagnostics.get("summary", ""), self._problem) if text not in ("", "ok")]
        heading, lines = (
            f"Status: {status}",
            [*notes, *(f"{key}: {diagnostics[key]}" for key in _SHOWN if key in diagnostics)],
        )
        if self._with_guard:
            lines = [
                f"held back by: {guard.get('held back by', 'nothing')}",
                f"monitor: {status}",
                _LEGEND,
                self._problem,
            ]
            heading = f"Guard: {guard.get('summary', 'not heard')}"
        body = "<br>".join([f"<b>{html.escape(heading)}</b>", *map(html.escape, lines)])
        self._status.content = f'<div style="padding: 0 0.8em 0.6em; font-size: 0.8em; min-height: 7em">{body}</div>'


def _add_chart(gui: Any, title: str, color: tuple[float, ...], height: int) -> Any:
    stroke, style = "#" + "".join(f"{round(255 * channel):02x}" for channel in color), {"font": "11px sans-serif"}
    return gui.add_uplot(
        (np.zeros(1), np.zeros(1)),
        ({"label": "s"}, {"label": title, "stroke": stroke, "fill": f"{stroke}20", "width": 2}),
        title=title,
        scales={"x": {"time": False, "range": (-_SPAN, 0)}, "y": {"range": _FROM_ZERO}},
        axes=({"space": 40, "size": 24, "gap": 2, **style}, {"space": 18, "size": 40, "gap": 2, **style}),
        legend={"show": False},
        height=height,
        padding=(6, 10, 0, 0),
    )
