"""The options that several commands share, and the robot that they describe."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from capability_monitor.capabilities.result import ANGULAR_UNITS, SET_NAMES, UNITS
from capability_monitor.enclosure.task import AXES, task_axes
from capability_monitor.errors import InputError, MissingJointsError, unknown_name
from capability_monitor.formats.assembly import robot_from
from capability_monitor.formats.columns import TIME_UNITS, Units
from capability_monitor.formats.headerless import GROUPS
from capability_monitor.formats.parameter_files import over_preset, read_config, read_parameters
from capability_monitor.formats.settings import ROS_OWN, Settings, checked_settings
from capability_monitor.model.bundled import MODELS, preset_path
from capability_monitor.model.robot import Robot
from capability_monitor.model.text import parse_yaml_value

Found = TypeVar("Found")

PRESETS = {**{model: model for model in MODELS}, "panda_no_hand": "panda", "fr3_no_hand": "fr3"}  # and their models
ROBOT_HELP = f"a URDF or xacro file, or one of: {', '.join(PRESETS)}"


def add_command(
    commands: Any, name: str, summary: str, run: Callable[[argparse.Namespace], int]
) -> argparse.ArgumentParser:
    """Return the parser of a new subcommand."""
    parser = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")
    parser.set_defaults(run=run)
    return parser


def add_model_options(parser: argparse.ArgumentParser, robot_default: str | None = None) -> None:
    """Add the options that `load_robot` reads, and --json. `robot_default` says in words what --robot defaults to."""
    if robot_default:
        parser.add_argument("--robot", help=f"{ROBOT_HELP} (default: {robot_default})")
    parser.add_argument("--config", metavar="FILE", help="a parameter file, as the node takes it, or a preset's name")
    parser.add_argument("--tip", metavar="LINK", help="the link that the Cartesian sets describe")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="any parameter, such as payload.mass=2"
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def add_file_options(parser: argparse.ArgumentParser, with_radii: bool = True) -> None:
    """Add the options that `units_of` and `required_radii` read."""
    if with_radii:
        parser.add_argument(
            "--require", action="append", default=[], metavar="SET=RADIUS", help="a ball radius that must hold"
        )
    parser.add_argument("--time-unit", choices=list(TIME_UNITS), help="of a CSV that does not say")
    parser.add_argument("--angle-unit", choices=["rad", "deg"], help="of a CSV that does not say")
    parser.add_argument("--topic", help="which one to read, where the file has several")
    parser.add_argument("--joint-order", nargs="+", metavar="JOINT", help="the joints of numbered columns, or chain")
    parser.add_argument("--columns", nargs="+", metavar="GROUP", help=f"of a CSV with no header: {', '.join(GROUPS)}")
    parser.add_argument("--sample-rate", type=positive, metavar="HZ", help="of a CSV with no time column")


def positive(text: str) -> float:
    """Return an option's value, which must be a positive number."""
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")
    return float(text)


def units_of(options: argparse.Namespace) -> Units:
    """Return what the user said of the file."""
    order, columns = (
        " ".join(each or []).replace(",", " ").split() or None for each in (options.joint_order, options.columns)
    )
    return Units(options.time_unit, options.angle_unit, options.topic, order, columns, options.sample_rate)


def required_radii(options: argparse.Namespace) -> dict[str, float]:
    """Return the radii of --require."""
    radii: dict[str, float] = {}
    for name, _, value in (entry.partition("=") for entry in options.require):
        if name not in SET_NAMES:
            raise unknown_name("set", name, SET_NAMES)
        try:
            radii[name] = max(positive(value), radii.get(name, 0.0))
        except (ValueError, argparse.ArgumentTypeError):
            raise InputError(f"--require {name} has the radius {value!r}; write it as {name}=0.5, say.") from None
    return radii


def load_robot(options: argparse.Namespace, default: str = "panda") -> tuple[Robot, Settings]:
    """Return the robot and the settings: from a preset, then --config, then --tip and --set."""
    preset, given = read_config(options.config) if options.config else ({}, {})
    given = {name: value for name, value in given.items() if not ROS_OWN.match(name)}
    given.update({"tip": options.tip} if options.tip else {})
    for name, sign, value in (entry.partition("=") for entry in options.set):
        if not sign:
            raise InputError(f"--set {name} has no value; write it as NAME=VALUE.")
        given[name] = parse_yaml_value(value)
    source = str(options.robot or given.get("urdf") or preset.get("urdf") or default)
    if source in PRESETS:
        preset = {**read_parameters(preset_path(source)), **preset}
        if str(preset.get("tip")).endswith("_link8"):  # the bundled models have a hand, and these presets have none
            preset["absent_links"] = [f"{PRESETS[source]}_hand"]
    elif not Path(source).suffix and not Path(source).expanduser().exists():
        raise InputError(f"{unknown_name('robot', source, PRESETS)} For any other, give its URDF, and --config.")
    settings = checked_settings({**over_preset(preset, given), "urdf": PRESETS.get(source, source)})
    return robot_from(settings), settings


def load_robot_of(options: argparse.Namespace, read: Callable[[Robot], Found]) -> tuple[Robot, Settings, Found]:
    """Like `load_robot`; but if no robot is named, take the bundled one whose joints `read` finds in its file.

    What was read comes back too.
    """
    errors = []
    for model in MODELS[:1] if options.robot else MODELS:
        try:
            robot, settings = load_robot(options, model)
        except InputError as error:  # such as for a tip of another model's
            errors.append(error)
            continue
        try:
            return robot, settings, read(robot)
        except MissingJointsError as error:
            errors.append(error)
    raise next((error for error in errors if isinstance(error, MissingJointsError)), errors[0])


def unit_of(name: str, settings: Settings) -> str:
    """Return the unit of a set's radius."""
    kinds = {axis in AXES[:3] for axis in task_axes(settings["task"])}
    if name == "joint_acceleration" or kinds == {True}:
        return UNITS[name]
    return "mixed units" if True in kinds else ANGULAR_UNITS[name]
