"""Builds the robot, the monitor and the watch that some settings describe."""

from __future__ import annotations

from typing import Any

from capability_monitor.capabilities.monitor import Monitor
from capability_monitor.errors import InputError
from capability_monitor.formats.parameter_files import read_parameters
from capability_monitor.formats.settings import FALLBACKS, Settings, payload_from, uncertainty_from
from capability_monitor.model.bundled import model_path, preset_path
from capability_monitor.model.franka import completed, find_franka, model_of
from capability_monitor.model.limits import KINDS, per_joint
from capability_monitor.model.robot import Recipe, Robot, robot_of
from capability_monitor.model.urdf import parse_urdf, without_mass
from capability_monitor.model.xacro_input import read_urdf
from capability_monitor.sets.interval import Interval
from capability_monitor.stream.watch import Watch


def robot_from(settings: Settings, text: str | None = None) -> Robot:
    """Return the robot: from the `urdf` setting, or else from a description's text. Its warnings stay on it."""
    options: dict[str, Any] = {f"{kind}_limit": _limit_from(settings, f"{kind}_limit") for kind in KINDS}
    options.update({name: settings[name] for name in ("rotor_inertia", "tool_offset", "gravity", "torque_offset")})
    options.update({name: settings[name] or None for name in ("tip", "base", "joint_limits")})
    options.update({f"{kind}_friction": settings[f"friction.{kind}"] for kind in ("viscous", "coulomb")})
    options["locked"] = numbers_by_name(settings, "locked")
    if settings["urdf"]:
        arguments, folders = _pairs(settings, "xacro_args", ":="), settings["package_path"].split(":")
        text = read_urdf(model_path(settings["urdf"]), arguments, list(filter(None, folders)))
    description, notes = completed(parse_urdf(text or ""))
    fallback = {kind: settings[f"fallback.{kind}_limit"] for kind in FALLBACKS}
    if settings["franka.arm"]:
        arm, tip = find_franka(description, settings["franka.arm"], settings["franka.hand"])
        options["tip"] = options["tip"] or tip
        if model := model_of(arm):
            makers = read_parameters(preset_path(model))
            for kind in FALLBACKS:  # by name, since a chain may have other joints too
                fallback[kind] = fallback[kind] or _by_name(arm, makers[f"{kind}_limit"])
        else:
            notes.append(f"{arm} is no Franka model that is known here, so it gets none of the maker's limits.")
    description = without_mass(description, settings["absent_links"] or [])
    return robot_of(
        Recipe(text or "", description, {**options, "payload": payload_from(settings)}, fallback, tuple(notes))
    )


def _by_name(arm: str, limit: Any) -> dict[str, float]:
    return {f"{arm}_joint{k}": value for k, value in enumerate(per_joint("A preset's limit", limit, 7), 1)}


def monitor_from(settings: Settings, robot: Robot) -> Monitor:
    """Return the monitor."""
    options = {name: settings[name] for name in ("horizon", "backend", "task", "sets", "accuracy", "keep_limits")}
    return Monitor(robot, uncertainty=uncertainty_from(settings), **options)


def watch_from(settings: Settings, robot: Robot) -> Watch:
    """Return the monitor on a stream of joint states."""
    return Watch(
        monitor_from(settings, robot), input_timeout=settings["input_timeout"], use_effort=settings["use_effort"]
    )


def _limit_from(settings: Settings, name: str) -> Any:
    lower, upper = settings[f"{name}_min"], settings[name]
    if lower is None:
        return upper
    if upper in (None, "auto"):
        raise InputError(f"{name}_min is set, and {name} is not; set both.")
    try:
        return Interval(lower, upper)
    except InputError as error:
        raise InputError(f"{name}_min and {name} do not make a range. {error}") from None


def _pairs(settings: Settings, name: str, sign: str) -> dict[str, str]:
    entries = [entry.partition(sign) for entry in settings[name] or []]
    if not all(found for _, found, _ in entries):
        raise InputError(f"{name} is {settings[name]}; write each entry as name{sign}value.")
    return {key: value for key, _, value in entries}


def numbers_by_name(settings: Settings, name: str) -> dict[str, float]:
    """Return a setting whose entries are each a name, =, and a number."""
    try:
        return {key: float(value) for key, value in _pairs(settings, name, "=").items()}
    except ValueError:
        raise InputError(f"{name} is {settings[name]}; write each entry as name=number.") from None
