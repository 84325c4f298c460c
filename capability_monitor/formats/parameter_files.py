"""Reads and writes ROS parameter files and presets, and lays what a user gave over a preset."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from capability_monitor.errors import InputError
from capability_monitor.formats.files import replacing
from capability_monitor.formats.settings import SETTINGS
from capability_monitor.model.bundled import config_folder, preset_path
from capability_monitor.model.text import PathLike, read_yaml

_MAX_ENTRIES = 1000


def read_parameters(path: PathLike, node: str = "capability_monitor") -> dict[str, Any]:
    """Return a node's parameters, with dotted names, from a ROS parameter file or from a bare mapping."""
    entries = dict(_flatten(read_yaml(path), "", [_MAX_ENTRIES]))
    if not any("ros__parameters." in name for name in entries):
        return entries
    sections: dict[str, dict[str, Any]] = {}
    for name, value in entries.items():
        owner, _, parameter = name.partition(".ros__parameters.")
        sections.setdefault(owner, {})[parameter] = value
    ours = [owner for owner in sections if re.split(r"[./]", owner)[-1] in (node, "*", "**")]
    named = [owner for owner in ours if not owner.endswith("*")]
    if not ours or len(named) > 1:
        raise InputError(f"{str(path)!r} has parameters for {list(sections)}; keep one section, named {node} or /**.")
    return {name: value for owner in sorted(ours, key=named.count) for name, value in sections[owner].items()}


def _flatten(mapping: Mapping[Any, Any], prefix: str, budget: list[int]) -> Iterator[tuple[str, Any]]:
    for key, value in mapping.items():
        budget[0] -= 1
        if budget[0] < 0 or len(prefix) > 500:  # YAML aliases can repeat a mapping without end
            raise InputError(f"The parameter file has over {_MAX_ENTRIES} entries, or repeats itself; cut it down.")
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.", budget)
        elif value is None and re.search(r"\b(uncertainty|payload)\.", f"{prefix}{key}"):  # 0 would be a risky guess
            raise InputError(f"{prefix}{key} has no value; give it one, or delete its line.")
        else:
            yield f"{prefix}{key}", value


def read_config(name: str, node: str = "capability_monitor") -> tuple[dict[str, Any], dict[str, Any]]:
    """Return what a file, or a preset's name, stands for: a preset's parameters, and the user's. One is empty."""
    path = preset_path(name)
    parameters = read_parameters(path, node)
    return (parameters, {}) if Path(path).resolve().parent == config_folder().resolve() else ({}, parameters)


def over_preset(preset: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the user's parameters, with a preset's for the rest.

    A preset's limits become fallbacks, so that they yield to the user's URDF and MoveIt file too.
    """
    merged = {}
    for name, value in preset.items():
        is_fallback = f"fallback.{name}" in SETTINGS and value != "auto" and f"{name}_min" not in {**preset, **given}
        merged[f"fallback.{name}" if is_fallback else name] = value
    if given.get("franka.hand", "auto") != "auto" and "franka.arm" in preset:
        merged.pop("tip", None)
    return merged | dict(given)


def check_is_new(path: Path | None) -> None:
    """Raise if a parameter file that is to be written would replace one."""
    if path and path.exists():
        raise InputError(f"{str(path)!r} exists, and is left as it is; choose another name, or delete it.")


def write_parameters(path: Path, settings: Mapping[str, Any], remark: str, examples: Mapping[str, Any]) -> None:
    """Write the settings that differ from the defaults, and the examples as comments. The URDF's path stays out."""
    stated = {name: value for name, value in settings.items() if value != SETTINGS[name].default and name != "urdf"}
    lines = [f"# Parameters of capability_monitor. {remark}", "/**:", "  ros__parameters:"]
    for name, value in {**stated, **{name: value for name, value in examples.items() if name not in stated}}.items():
        entry = yaml.safe_dump([value], default_flow_style=True, width=10**6).strip()[1:-1]
        lines += [f"    # {SETTINGS[name].description}", f"    {'' if name in stated else '# '}{name}: {entry}"]
    with replacing(path) as draft:
        draft.write_text("\n".join(lines) + "\n", encoding="utf-8")
