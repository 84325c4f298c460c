"""Summaries go to standard output, and progress to standard error."""

from __future__ import annotations

import json
import math
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from capability_monitor.errors import InputError
from capability_monitor.kernels.backends import BUILD_LISTENERS
from capability_monitor.model.text import printable


class ProgressLine:
    """Shows that long work goes on: in place on a terminal, and now and then in a log. Short work shows nothing."""

    def __init__(self) -> None:
        self._is_live, self._next, self._is_shown = sys.stderr.isatty(), time.monotonic() + 1.0, False
        self._has_announced = False

    def __enter__(self) -> ProgressLine:
        BUILD_LISTENERS.append(self._announce)
        return self

    def __exit__(self, *_: object) -> None:
        BUILD_LISTENERS.remove(self._announce)
        if self._is_shown and self._is_live:
            print("\r\033[K", end="", file=sys.stderr, flush=True)

    def _announce(self) -> None:
        if not self._has_announced:
            print("Compiling the fast back end. This happens once.", file=sys.stderr)
        self._has_announced = True

    def __call__(self, text: str) -> None:
        """Show how far the work is."""
        if time.monotonic() >= self._next:
            self._next, self._is_shown = time.monotonic() + (0.1 if self._is_live else 5.0), True
            print(f"\r\033[K{text}" if self._is_live else f"{text}\n", end="", file=sys.stderr, flush=True)


def table(rows: Iterable[Sequence[object]]) -> list[str]:
    """Return rows as aligned lines."""
    cells = [[printable(cell).replace("\n", r"\n") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def check_picture(option: str, path: Path | None) -> None:
    """Raise before any long work, unless a picture can be written with this suffix."""
    if path and path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{option} is {path}; give a .png, .svg or .pdf file.")


def numbered(path: Path, index: int, count: int) -> Path:
    """Return the file for one of several results."""
    return path if count == 1 else path.with_name(f"{path.stem}_{index + 1}{path.suffix}")


def report(as_json: bool, facts: Mapping[str, Any], lines: Iterable[str]) -> None:
    """Print the facts as JSON, in which what is not finite is null; or else the lines."""
    print(json.dumps(_plain(facts), indent=2) if as_json else printable("\n".join(lines)))


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, int | str | None) else str(value)
