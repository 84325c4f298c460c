"""The demo's live view, and its summary."""

from __future__ import annotations

import shutil
import statistics
import sys
import time
from collections import Counter, deque
from collections.abc import Mapping

from capability_monitor.capabilities.result import SET_NAMES, Constraints, Status, status_text
from capability_monitor.cli.options import unit_of
from capability_monitor.cli.output import report, table
from capability_monitor.formats.settings import Settings
from capability_monitor.model.text import printable

_KEPT = 20_000  # radii of each set, for the summary
_BAR = 24
_PATIENCE = 30.0  # how long the clock waits for the first valid set (s)
_SILENCE = 0.25  # s
_OF_GUARD = ("stopping time (s)", "stopping distance (m)", "held back by")
_SHOWN = ("rate (Hz)", "cycle time (ms)", "input age (ms)", "back end", "predictions missed (%)")


class TerminalView:
    """Redraws in place on a terminal, and prints a line each second elsewhere."""

    def __init__(self, settings: Settings, as_json: bool) -> None:
        self._settings, self._as_json, self._stream = settings, as_json, sys.stderr if as_json else sys.stdout
        self._radii = {name: deque[float](maxlen=_KEPT) for name in SET_NAMES}
        self._latest, self._statuses, self._diagnostics = dict[str, Constraints](), Counter[str](), dict[str, str]()
        self._start, self._height, self._next_line = time.monotonic() + _PATIENCE, 0, 0.0
        self._guard, self._heard = dict[str, str](), 0.0

    @property
    def elapsed(self) -> float:
        """The time since the first valid set."""
        return max(time.monotonic() - self._start, 0.0)

    def show(
        self, constraints: Mapping[str, Constraints], diagnostics: Mapping[str, str], guard: Mapping[str, str]
    ) -> None:
        """Take what has come from the monitor and from a guard, and draw."""
        self._guard, self._heard = dict(guard), time.monotonic() if constraints else self._heard
        self._diagnostics = dict(diagnostics)
        self._latest.update(constraints)
        for name, each in constraints.items():
            if each.status < Status.NO_MODEL:
                self._start = min(self._start, time.monotonic())
                self._radii[name].append(each.polytope.ball_radius)
        status = status_text(self._latest["velocity"].status) if "velocity" in self._latest else "starting"
        status = "expired" if status == "ok" and time.monotonic() - self._heard > _SILENCE else status
        of_guard = [f"{key} {guard[key]}" for key in _OF_GUARD if key in guard]
        self._statuses.update([status] if constraints and self.elapsed else [])
        facts = [f"{key} {diagnostics[key]}" for key in _SHOWN if key in diagnostics]
        if self._stream.isatty():
            self._redraw(
                [
                    *table(map(self._row, SET_NAMES)),
                    "",
                    ", ".join(facts[:3]),
                    ", ".join(facts[3:]),
                    f"status: {status}",
                    diagnostics.get("summary", ""),
                    *([f"guard: {guard['summary']}", ", ".join(of_guard)] if guard else []),
                ]
            )
        elif time.monotonic() >= self._next_line:
            radii = [
                f"{name} {self._latest[name].polytope.ball_radius:.3g}" for name in SET_NAMES if name in self._latest
            ]
            print(printable(", ".join([*radii, *facts, *of_guard, f"status {status}"])), file=self._stream, flush=True)
            self._next_line = time.monotonic() + 1.0

    def _row(self, name: str) -> tuple[str, str, str]:
        radius = self._latest[name].polytope.ball_radius if name in self._latest else 0.0
        share = radius / max(*self._radii[name], radius, 1e-9) if radius < float("inf") else 1.0
        return (
            name,
            "█" * round(_BAR * share) + "·" * (_BAR - round(_BAR * share)),
            f"{radius:8.3f} {unit_of(name, self._settings)}",
        )

    def _redraw(self, lines: list[str]) -> None:
        width, lines = (
            (shutil.get_terminal_size().columns or 80) - 1,
            [f"Guaranteed ball radii for the next {1e3 * self._settings['horizon']:g} ms. Ctrl-C ends.", "", *lines],
        )
        text = "".join(f"\033[K{printable(line).replace(chr(10), ' ')[:width]}\n" for line in lines)
        print(f"\033[{self._height}F" * bool(self._height) + text, end="", file=self._stream, flush=True)
        self._height = len(lines)

    def summarize(self) -> int:
        """Print the summary. Return 1 if no valid set ever came."""
        radii = {
            name: {"least": min(seen), "median": statistics.median(seen), "greatest": max(seen)}
            for name, seen in self._radii.items()
            if seen
        }
        rows = [
            (name, *(f"{value:.4g}" for value in each.values()), unit_of(name, self._settings))
            for name, each in radii.items()
        ]
        lines = ["", "Summary", *table([("ball radius", "least", "median", "greatest", ""), *rows])]
        lines += [f"{key}: {self._diagnostics[key]}" for key in ("predictions", *_SHOWN) if key in self._diagnostics]
        lines += [
            f"status {status}: {count / self._statuses.total():.0%} of the time"
            for status, count in self._statuses.most_common()
        ]
        lines += [] if radii else [f"No valid set came: {self._diagnostics.get('summary', 'the monitor was silent')}."]
        lines += [f"guard, {key}: {self._guard[key]}" for key in ("summary", "times late") if key in self._guard]
        facts = {"radii": radii, "statuses": self._statuses, "diagnostics": self._diagnostics}
        report(self._as_json, facts | ({"guard": self._guard} if self._guard else {}), lines)
        return 0 if radii else 1
