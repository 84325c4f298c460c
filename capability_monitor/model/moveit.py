"""Reads the limits in a MoveIt joint_limits.yaml, and says what else it holds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from capability_monitor.errors import InputError
from capability_monitor.model.text import PathLike, read_yaml

Ends = tuple[float | None, float | None]  # None leaves an end as it was

_KEYS = {kind: kind for kind in ("position", "velocity", "acceleration", "jerk")} | {"torque": "effort"}


def read_moveit(path: PathLike, joint_names: Sequence[str]) -> tuple[dict[str, dict[str, Ends]], list[str]]:
    """Return, for each kind of limit, the joints that the file states it for; and what is left out."""
    content: Any = read_yaml(path)
    for _ in range(3):  # a ROS parameter file nests the table under a node's name
        if isinstance(content, dict) and "joint_limits" not in content and len(content) == 1:
            content = next(iter(content.values()))
    table = content.get("joint_limits") if isinstance(content, dict) else None
    if not isinstance(table, dict) or not any(name in table for name in joint_names):
        raise InputError(f"{str(path)!r} has no `joint_limits` entry for any of {list(joint_names)}; check the names.")
    limits: dict[str, dict[str, Ends]] = {kind: {} for kind in _KEYS}
    unused: dict[str, list[str]] = {}
    for name in joint_names:
        try:
            entry = dict(table.get(name) or {})
            for kind, key in _KEYS.items():
                if ends := _take(entry, key):
                    limits[kind][name] = ends
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"In {str(path)!r}, a limit of {name!r} is missing or wrong ({error}); mend it.") from None
        for key in entry:
            unused.setdefault(str(key), []).append(name)
    left_out = [f"{key} of {', '.join(names)}" for key, names in unused.items()]
    left_out += [str(key) for key in content if key != "joint_limits"]
    if others := [str(name) for name in table if name not in joint_names]:
        left_out.append(f"the entries of {', '.join(others[:12])}, which do not move the tip")
    return limits, [f"in the MoveIt file, {text}" for text in left_out]


def _take(entry: dict[str, Any], key: str) -> Ends | None:
    """Return one limit, and take out of the entry what that used. A value that is switched off stays."""
    names = f"min_{key}", f"max_{key}"
    switch = entry.pop(f"has_{key}_limits", any(name in entry for name in names))
    if not isinstance(switch, bool):
        raise TypeError(f"has_{key}_limits is not true or false")
    if not switch:
        for name in names:
            if not entry.get(name):  # MoveIt's setup assistant writes 0 beside a switch that is off
                entry.pop(name, None)
        return None
    lower, upper = (float(entry.pop(name)) if name in entry else None for name in names)
    if key != "position" and lower is None:
        if upper is None:
            raise KeyError(names[1])
        lower = -upper
    if any(end != end for end in (lower, upper)):
        raise ValueError(f"its {key} is NaN")
    return lower, upper
