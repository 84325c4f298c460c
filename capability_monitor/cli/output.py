"""Summaries go to standard output, and progress to standard error."""

from __future__ import annotations

import json
import math
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from capability_monitor.model.text import printable


class ProgressLine:
    """Shows that long work goes on: in place on a terminal, and now and then in a log. Short work shows nothing."""

    def __init__(self) -> None:
        self._is_live, self._next, self._is_shown = sys.stderr.isatty(), time.monotonic() + 1.0, False

    def __enter__(self) -> ProgressLine:
        from capability_monitor.kernels.jit import cache_receipt  # noqa: PLC0415 - importing numba takes a moment

        if not (receipt := cache_receipt()) or not receipt.exists():
            print("Compiling the fast back end. This happens once, and takes about a minute.", file=sys.stderr)
        return self

    def __exit__(self, *_: object) -> None:
        if self._is_shown and self._is_live:
            print("\r\033[K", end="", file=sys.stderr, flush=True)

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
