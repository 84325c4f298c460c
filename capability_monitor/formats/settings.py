"""Every setting, declared once, for the node's parameters, the commands' config files, and the docs."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

from capability_monitor.capabilities.monitor import BACKEND_NAMES, MAX_ACCURACY, MAX_HORIZON
from capability_monitor.capabilities.result import SET_NAMES
from capability_monitor.enclosure.task import task_axes
from capability_monitor.errors import InputError, unknown_name
from capability_monitor.model.limits import KINDS
from capability_monitor.model.rigid import Payload
from capability_monitor.model.text import parse_yaml_value
from capability_monitor.model.uncertainty import Uncertainty

Settings = dict[str, Any]

FALLBACKS = ("acceleration", "torque_rate", "jerk")

_FORMS = {
    "text": "text",
    "words": "a list of words",
    "switch": "true or false",
    "count": "a whole number",
    "number": "a number",
    "numbers": "a number, or a list of numbers",
    "limit": "auto, a number, or a list of numbers",
}
_UNSET = ("", "null", "None")  # what `ros2 param dump` writes for a parameter with no value, as ROS reads it back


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
        if isinstance(value, str) and value.lstrip().startswith("["):  # how `ros2 param set` sends [15, 7.5]
            value = parse_yaml_value(value) if self.kind != "text" else value
        many = not isinstance(value, str) and hasattr(value, "__len__")
        is_unset = not len(value) if many else value in _UNSET
        if value is None or (is_unset and self.default is None):
            return self.default
        if self.kind == "limit" and not many and value == "auto":
            return value
        items = list(value) if many else [value]
        if self.kind in ("text", "words"):  # ROS reads a link named 7 as a number, and the axis y as true
            items = [
                str(item) if type(item) is int else "y" if item is True and self.name == "task" else item
                for item in items
            ]
            if all(isinstance(item, str) for item in items):
                return " ".join(items).strip() if self.kind == "text" else " ".join(items).replace(",", " ").split()
        elif self.kind == "switch":
            if isinstance(value, bool):
                return value
        elif (items := list(map(_unquoted, items))) and all(self._is_in_range(item) for item in items):
            if self.kind in ("numbers", "limit") and many:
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
    for kind, unit in zip(KINDS, ("rad", "rad/s", "rad/s²", "Nm", "Nm/s", "rad/s³"), strict=True):
        name, lowest = kind.replace("_", " "), -math.inf if kind == "position" else 0
        text = f"Upper {name} limit ({unit}), over any other source."
        if kind == "acceleration":
            yield Setting(f"{kind}_limit", "limit", None, f"{text} auto assumes one where none is known.", lowest)
        else:
            yield Setting(f"{kind}_limit", "numbers", None, text, lowest)
        yield Setting(f"{kind}_limit_min", "numbers", None, f"Lower {name} limit, if it is not minus the upper.")
    for kind in FALLBACKS:
        text = f"The {kind.replace('_', ' ')} limit of joints that get none from any other source. Presets set it."
        yield Setting(f"fallback.{kind}_limit", "numbers", None, text, 0)


_TABLE = (
    Setting(
        "urdf", "text", "", "A URDF or xacro file, or panda, fr3 or planar. If empty, the robot_description topic."
    ),
    Setting("xacro_args", "words", None, "Arguments of a xacro file, each as name:=value."),
    Setting("package_path", "text", "", "Folders, parted by ':', that hold packages which a xacro file asks for."),
    Setting("tip", "text", "", "The link whose origin the Cartesian sets describe. If empty, the only arm's end."),
    Setting("base", "text", "", "The link whose axes they are given in. If empty, the root."),
    Setting("locked", "words", None, "Joints that do not move, each as name=position. Others off the chain are at 0."),
    Setting("absent_links", "words", None, "Links that are not on the real arm. They, and all below, weigh nothing."),
    Setting("franka.arm", "text", "", "auto, or a name such as left_fr3: finds the tip and the maker's limits."),
    Setting("franka.hand", "text", "auto", "Whether that tip is the hand's: auto, with or without."),
    Setting("franka.find_topics", "switch", False, "While its topic has no publisher, take the only Franka driver's."),
    Setting("task", "text", "linear", "linear, angular, full, or axes among x y z rx ry rz."),
    Setting("sets", "words", list(SET_NAMES), "The sets to compute."),
    Setting("horizon", "number", 0.02, "How long each set holds (s).", 0, MAX_HORIZON),
    Setting("rate", "number", 100.0, "The most cycles in a second.", 1, 2000),
    Setting("backend", "text", "auto", "auto, pinocchio or compiled."),
    Setting("accuracy", "count", 1, "Into how many parts the box is cut. Time and tightness grow.", 1, MAX_ACCURACY),
    Setting("keep_limits", "switch", False, "Keep only motion that can still stop inside the joints' limits."),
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
    Setting("friction.viscous", "numbers", None, "Viscous friction (Nm s/rad). If unset, the URDF's damping.", 0, 1e6),
    Setting("friction.coulomb", "numbers", None, "Coulomb friction (Nm). If unset, the URDF's friction.", 0, 1e6),
    Setting(
        "torque_offset", "numbers", 0.0, "A constant torque that each joint needs beyond the model's (Nm).", -1e6, 1e6
    ),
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
        "uncertainty.length",
        "numbers",
        0.0,
        "The error of x, y and z in a moving joint's origin, or the tip's (m).",
        0,
        1,
    ),
    Setting("uncertainty.payload", "number", 0.0, "An unknown mass at the tip, from 0 to this (kg).", 0, 1e5),
    Setting("uncertainty.force", "number", 0.0, "An unknown outside force on the tip, in any direction (N).", 0, 1e6),
    Setting("uncertainty.moment", "number", 0.0, "An unknown outside moment on the tip, about any axis (Nm).", 0, 1e6),
    Setting("markers.rate", "number", 10.0, "Marker arrays in a second; 0 for none.", 0, 100),
    Setting("markers.velocity_scale", "number", 0.08, "Metres drawn for 1 m/s.", 1e-6, 1e3),
    Setting("markers.force_scale", "number", 0.0012, "Metres drawn for 1 N.", 1e-6, 1e3),
    Setting("markers.acceleration_scale", "number", 0.012, "Metres drawn for 1 m/s².", 1e-6, 1e3),
    Setting("markers.ellipsoid", "switch", False, "Draw each set's largest ellipsoid about the origin too."),
    Setting("markers.clip", "number", 0.6, "Sets are drawn up to this far from the tip (m).", 1e-3, 1e3),
)
SETTINGS = {setting.name: setting for setting in _TABLE}
_NOT_OF_THE_MODEL = re.compile(
    r"(task|sets|horizon|rate|backend|accuracy|keep_limits|input_timeout|franka.find_topics)$|uncertainty\.|markers\."
)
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
    payload_from(settings)
    return settings


def uncertainty_from(settings: Settings) -> Uncertainty:
    """Return the uncertainty."""
    return Uncertainty(**{field.name: settings[f"uncertainty.{field.name}"] for field in fields(Uncertainty)})


def payload_from(settings: Settings) -> Payload:
    """Return the known load."""
    return Payload(settings["payload.mass"], settings["payload.center"], settings["payload.inertia"])
