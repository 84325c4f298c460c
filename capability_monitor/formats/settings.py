"""Every setting, declared once, for the node's parameters, the commands' config files, and the docs."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from capability_monitor.capabilities.monitor import BACKEND_NAMES, MAX_ACCURACY, MAX_HORIZON, Monitor
from capability_monitor.capabilities.result import SET_NAMES
from capability_monitor.enclosure.task import task_axes
from capability_monitor.errors import InputError, ModelWarning, unknown_name
from capability_monitor.model.bundled import model_path, preset_path
from capability_monitor.model.franka import find_franka
from capability_monitor.model.limits import KINDS, per_joint
from capability_monitor.model.rigid import Payload
from capability_monitor.model.robot import Robot, with_limit
from capability_monitor.model.text import PathLike, read_yaml
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.model.xml_input import read_urdf
from capability_monitor.sets.interval import Interval
from capability_monitor.stream.watch import Watch

Settings = dict[str, Any]

_FORMS = {
    "text": "text",
    "words": "a list of words",
    "switch": "true or false",
    "count": "a whole number",
    "number": "a number",
    "numbers": "a number, or a list of numbers",
}
_MAX_ENTRIES = 1000


@dataclass(frozen=True)
class Setting:
    """One setting. A default of None means that it is not set."""

    name: str
    kind: str
    default: Any
    description: str
    lowest: float = -math.inf
    highest: float = math.inf

    @property
    def accepts(self) -> str:
        """The values that it takes, in words."""
        if self.lowest == -math.inf:
            return _FORMS[self.kind]
        return (
            _FORMS[self.kind] + f", from {self.lowest:g}" + (f" to {self.highest:g}" if self.highest < math.inf else "")
        )

    def checked(self, value: Any) -> Any:
        """Return the value in its plain form: whole numbers become floats where floats are meant."""
        many = not isinstance(value, str) and hasattr(value, "__len__")
        is_unset = not len(value) if many else value == "null"  # as `ros2 param dump` writes it, and ROS reads it back
        if value is None or (is_unset and self.default is None):
            return self.default
        items = list(value) if many else [value]
        if self.kind in ("text", "words"):
            if all(isinstance(item, str) for item in items):
                return " ".join(items).strip() if self.kind == "text" else " ".join(items).replace(",", " ").split()
        elif self.kind == "switch":
            if isinstance(value, bool):
                return value
        elif (items := list(map(_unquoted, items))) and all(self._is_in_range(item) for item in items):
            if self.kind == "numbers" and many:
                return [float(item) for item in items]
            if not many and (self.kind != "count" or items[0] == int(items[0])):
                return int(items[0]) if self.kind == "count" else float(items[0])
        shown = value if not many else [item if isinstance(item, str | float | int) else "..." for item in items[:16]]
        raise InputError(f"{self.name} is {shown!r:.120}; give {self.accepts}.")

    def _is_in_range(self, item: Any) -> bool:
        return isinstance(item, int | float) and not isinstance(item, bool) and self.lowest <= item <= self.highest


def _unquoted(item: Any) -> Any:
    try:
        return float(item) if isinstance(item, str) else item
    except ValueError:
        return item


def _limit_settings() -> Iterator[Setting]:
    for kind, unit in zip(KINDS, ("rad", "rad/s", "rad/s²", "Nm", "Nm/s"), strict=True):
        name, lowest = kind.replace("_", " "), -math.inf if kind == "position" else 0
        yield Setting(f"{kind}_limit", "numbers", None, f"Upper {name} limit ({unit}), over any other source.", lowest)
        yield Setting(f"{kind}_limit_min", "numbers", None, f"Lower {name} limit, if it is not minus the upper.")


_TABLE = (
    Setting(
        "urdf", "text", "", "A URDF or xacro file, or panda, fr3 or planar. If empty, the robot_description topic."
    ),
    Setting("xacro_args", "words", None, "Arguments of a xacro file, each as name:=value."),
    Setting("tip", "text", "", "The link whose origin the Cartesian sets describe. If empty, the only end link."),
    Setting("base", "text", "", "The link whose axes they are given in. If empty, the root."),
    Setting("locked", "words", None, "Joints that do not move, each as name=position. Others off the chain are at 0."),
    Setting("franka.arm", "text", "", "auto, or a name such as left_fr3: finds the tip and the maker's limits."),
    Setting("franka.hand", "text", "auto", "Whether that tip is the hand's: auto, with or without."),
    Setting("task", "text", "linear", "linear, angular, full, or axes among x y z rx ry rz."),
    Setting("sets", "words", list(SET_NAMES), "The sets to compute."),
    Setting("horizon", "number", 0.02, "How long each set holds (s).", 0, MAX_HORIZON),
    Setting("rate", "number", 100.0, "The most cycles in a second.", 1, 2000),
    Setting("backend", "text", "auto", "auto, pinocchio or compiled."),
    Setting("accuracy", "count", 1, "Into how many parts the box is cut. Time and tightness grow.", 1, MAX_ACCURACY),
    Setting("use_effort", "switch", True, "Whether the joint states' effort is joint torque, gravity included."),
    Setting(
        "input_timeout", "number", 0.25, "How long after its last sample the input counts as stopped (s).", 0.001, 60
    ),
    Setting("joint_limits", "text", "", "A MoveIt joint_limits.yaml, which overrides the URDF."),
    *_limit_settings(),
    Setting("payload.mass", "number", 0.0, "A known load (kg). Like all settings, it can change at run time.", 0, 1e5),
    Setting("payload.center", "numbers", [0.0, 0.0, 0.0], "Its centre of mass, in the tip's frame (m).", -1e3, 1e3),
    Setting(
        "payload.inertia",
        "numbers",
        [0.0, 0.0, 0.0],
        "Its inertia about that centre: xx yy zz, then xy xz yz.",
        -1e6,
        1e6,
    ),
    Setting("rotor_inertia", "numbers", 0.0, "Rotor inertia, as seen from the link (kg m²).", 0, 1e5),
    Setting("tool_offset", "numbers", [0.0, 0.0, 0.0], "Moves the tip, in its link's frame (m).", -1e3, 1e3),
    Setting(
        "gravity", "numbers", None, "Gravity in the base's axes (m/s²). If unset, 9.81 down the root's z.", -1e3, 1e3
    ),
    Setting("uncertainty.time", "number", 0.002, "How much older than its stamp a sample may be (s).", 0, 10),
    Setting("uncertainty.position", "numbers", 5e-4, "The error of a measured position (rad).", 0, 10),
    Setting("uncertainty.velocity", "numbers", 0.02, "The error of a measured velocity (rad/s).", 0, 100),
    Setting("uncertainty.effort", "numbers", 0.0, "The error of a measured torque (Nm).", 0, 1e5),
    Setting("uncertainty.torque", "numbers", 0.0, "Joint torque that the model lacks, such as friction (Nm).", 0, 1e5),
    Setting("uncertainty.mass", "numbers", 0.0, "The share by which each link's inertia may differ.", 0, 1),
    Setting(
        "uncertainty.length", "numbers", 0.0, "The error of each coordinate of a joint's origin or the tip (m).", 0, 1
    ),
    Setting("uncertainty.payload", "number", 0.0, "An unknown mass at the tip, from 0 to this (kg).", 0, 1e5),
    Setting("markers.rate", "number", 10.0, "Marker arrays in a second; 0 for none.", 0, 100),
    Setting("markers.velocity_scale", "number", 0.08, "Metres drawn for 1 m/s.", 1e-6, 1e3),
    Setting("markers.force_scale", "number", 0.0012, "Metres drawn for 1 N.", 1e-6, 1e3),
    Setting("markers.acceleration_scale", "number", 0.012, "Metres drawn for 1 m/s².", 1e-6, 1e3),
    Setting("markers.clip", "number", 0.6, "Sets are drawn up to this far from the tip (m).", 1e-3, 1e3),
)
SETTINGS = {setting.name: setting for setting in _TABLE}
_NOT_OF_THE_MODEL = re.compile(r"(task|sets|horizon|rate|backend|accuracy|input_timeout)$|uncertainty\.|markers\.")
MODEL_SETTINGS = {name: setting for name, setting in SETTINGS.items() if not _NOT_OF_THE_MODEL.match(name)}
ROS_OWN = re.compile(r"use_sim_time|start_type_description_service|qos_overrides\..*")


def checked_settings(given: Mapping[str, Any]) -> Settings:
    """Return every setting: the given ones in plain form, and the defaults of the rest."""
    for name in given:
        if name not in SETTINGS:
            raise unknown_name("parameter", name, SETTINGS)
    settings = {name: setting.checked(given.get(name)) for name, setting in SETTINGS.items()}
    for kind, names, valid in (
        ("back end", [settings["backend"]], BACKEND_NAMES),
        ("set", settings["sets"], SET_NAMES),
    ):
        for name in set(names) - set(valid):
            raise unknown_name(kind, name, valid)
    task_axes(settings["task"])
    uncertainty_from(settings)
    _payload_from(settings)
    return settings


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


def robot_from(settings: Settings, description: str | None = None) -> Robot:
    """Return the robot: from the `urdf` setting, or else from a description's text. Its warnings stay on it."""
    options: dict[str, Any] = {f"{kind}_limit": _limit_from(settings, f"{kind}_limit") for kind in KINDS}
    options.update({name: settings[name] for name in ("rotor_inertia", "tool_offset", "gravity")})
    options.update({name: settings[name] or None for name in ("tip", "base", "joint_limits")})
    try:
        options["locked"] = {name: float(value) for name, value in _pairs(settings, "locked", "=").items()}
    except ValueError:
        raise InputError(f"locked is {settings['locked']}; write each entry as name=position.") from None
    text = description or ""
    if settings["urdf"]:
        text = read_urdf(model_path(settings["urdf"]), _pairs(settings, "xacro_args", ":="))
    preset = None
    if settings["franka.arm"]:
        tip, preset = find_franka(text, settings["franka.arm"], settings["franka.hand"])
        options["tip"] = options["tip"] or tip
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        robot = Robot(text, payload=_payload_from(settings), **options)
    return _with_makers_limits(robot, read_parameters(preset_path(preset))) if preset else robot


def _with_makers_limits(robot: Robot, preset: Mapping[str, Any]) -> Robot:
    """Fill in only what nobody stated, so that a stricter limit from a MoveIt file stands."""
    for kind in ("acceleration", "torque_rate"):
        stated = getattr(robot.limits, kind)
        if (missing := np.isinf(stated.mag)).any():
            makers = per_joint(f"{kind}_limit", preset[f"{kind}_limit"], len(stated))
            ends = np.where(missing, [-makers, makers], [stated.lower, stated.upper])
            robot = with_limit(robot, kind, Interval(*ends))
    return robot


def uncertainty_from(settings: Settings) -> Uncertainty:
    """Return the uncertainty."""
    return Uncertainty(**{field.name: settings[f"uncertainty.{field.name}"] for field in fields(Uncertainty)})


def monitor_from(settings: Settings, robot: Robot) -> Monitor:
    """Return the monitor."""
    options = {name: settings[name] for name in ("horizon", "backend", "task", "sets", "accuracy")}
    return Monitor(robot, uncertainty=uncertainty_from(settings), **options)


def watch_from(settings: Settings, robot: Robot) -> Watch:
    """Return the monitor on a stream of joint states."""
    return Watch(
        monitor_from(settings, robot), input_timeout=settings["input_timeout"], use_effort=settings["use_effort"]
    )


def _payload_from(settings: Settings) -> Payload:
    return Payload(settings["payload.mass"], settings["payload.center"], settings["payload.inertia"])


def _limit_from(settings: Settings, name: str) -> Any:
    lower, upper = settings[f"{name}_min"], settings[name]
    if lower is None:
        return upper
    if upper is None:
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
