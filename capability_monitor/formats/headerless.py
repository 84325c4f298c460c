"""Gives a header to tables that have none: those of `ros2 topic echo --csv`, and bare numbers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from capability_monitor.errors import InputError, unknown_name
from capability_monitor.formats.columns import Units

Cells = Iterator[tuple[int, list[str]]]  # rows, each with its line's number

GROUPS = ("time", "position", "velocity", "acceleration", "effort", "skip")
_FIELDS = ("position", "velocity", "effort")  # of a JointState
_BEFORE_NAMES = 3  # the stamp's two parts, and the frame


def is_echo(cells: Sequence[str], joints: Sequence[str]) -> bool:
    """Say whether a row is a JointState that names some of these joints."""
    return len(cells) > _BEFORE_NAMES and cells[0].isdigit() and cells[1].isdigit() and bool(set(cells) & set(joints))


def echo_table(rows: Cells, joints: Sequence[str]) -> tuple[list[str], Cells]:
    """Return a header, and rows that suit it. Each message names its own joints, so their order may change."""
    header = ["time (s)", "time (ns)", *(f"{joint}/{field}" for field in _FIELDS for joint in joints)]
    return header, ((line, _rearranged(line, cells, joints)) for line, cells in rows if is_echo(cells, joints))


def _rearranged(line: int, cells: list[str], joints: Sequence[str]) -> list[str]:
    rest = [cell for cell in cells[_BEFORE_NAMES:] if cell]
    count = next((k for k, cell in enumerate(rest) if cell[0] in "-0123456789" or cell in ("nan", "inf")), len(rest))
    if not count or len(rest) % count or len(rest) > 4 * count or "..." in rest:
        raise InputError(f"Line {line} is no whole joint state; delete it, or echo again with --full-length.")
    table = {name: [*rest[count + k :: count], "", "", ""] for k, name in enumerate(rest[:count])}
    return [*cells[:2], *(table[joint][k] if joint in table else "" for k in range(len(_FIELDS)) for joint in joints)]


def stated_header(width: int, chain: Sequence[str], units: Units) -> list[str]:
    """Return the header that the user's --columns and --joint-order stand for."""
    joints = chain if list(units.order or ["chain"]) == ["chain"] else units.order or []
    header = []
    for group in units.columns or ["position"] * (width == len(joints)):
        if group not in GROUPS:
            raise unknown_name("group of columns", group, GROUPS)
        header += [group] if group in ("time", "skip") else [f"{joint}/{group}" for joint in joints]
    if not 0 < len(header) <= width:
        likely = ["time"] * (width % len(joints) == 1) + list(_FIELDS[: max(width // len(joints), 1)])
        raise InputError(
            f"The file has no header, and {width} columns for {len(joints)} joints. "
            f"Say what they hold, such as with --columns {' '.join(likely)}."
        )
    if len(header) < width:
        raise InputError(
            f"--columns stands for {len(header)} of the file's {width} columns; add skip for each other one."
        )
    return header
