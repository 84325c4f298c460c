"""`check`: what was found in a robot's description, what is missing, and the radii at one pose."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from capability_monitor.capabilities.advice import AccelerationAdvice
from capability_monitor.capabilities.result import SET_NAMES
from capability_monitor.cli.options import ROBOT_HELP, add_command, add_model_options, load_robot, unit_of
from capability_monitor.cli.output import report, table
from capability_monitor.control.simulation import start_pose
from capability_monitor.errors import InputError
from capability_monitor.formats.assembly import monitor_from
from capability_monitor.formats.files import replacing
from capability_monitor.formats.settings import SETTINGS, Settings
from capability_monitor.model.dynamics import Dynamics
from capability_monitor.model.limits import KINDS
from capability_monitor.model.robot import Robot, mechanism_of, missing_for_dynamics, unlimited
from capability_monitor.sets.arrays import as_finite

_WITHOUT = {
    "velocity": "nothing can be computed",
    "acceleration": "the predicted box is wide, and the sets are small",
    "torque": "only the velocity set exists",
    "torque_rate": "the whole torque range counts as reachable at once",
}
_WORTH_STATING = (
    "use_effort",
    "payload.mass",
    *(f"uncertainty.{name}" for name in ("mass", "length", "payload", "torque", "effort")),
)


def register(commands: Any) -> None:
    """Add the subcommand."""
    parser = add_command(commands, "check", "say what a robot's description holds and lacks, without ROS", run)
    parser.add_argument("robot", help=ROBOT_HELP)
    parser.add_argument(
        "--pose", type=float, nargs="+", metavar="Q", help="joint positions (default: a mid-range pose)"
    )
    parser.add_argument("--write-config", type=Path, metavar="FILE", help="write a starter parameter file")
    add_model_options(parser)


def run(options: argparse.Namespace) -> int:
    """Print the report. It fails if the monitor could not run on this robot."""
    robot, settings = load_robot(options)
    pose = start_pose(robot) if options.pose is None else as_finite("--pose", options.pose, (len(robot.joint_names),))
    limits = {
        kind: np.array([getattr(robot.limits, kind).lower, getattr(robot.limits, kind).upper]).T for kind in KINDS
    }
    missing = [
        f"No {kind}_limit for {', '.join(joints)}: {effect}."
        for kind, effect in _WITHOUT.items()
        if (joints := unlimited(robot, kind))
    ] + ["No inertials: only the velocity set exists. Add <inertial> to the links."] * (not robot.has_inertials)
    facts = {
        "base": robot.base,
        "tip": robot.tip,
        "joints": robot.joint_names,
        "limits": limits,
        "missing": missing,
        "warnings": robot.warnings,
        "pose": pose,
    }
    lines = [f"Chain: {len(pose)} joints, from {robot.base} to {robot.tip}", ""]
    lines += table(
        [("joint", "type", *KINDS)]
        + [
            (joint.name, joint.kind, *(_range(*limits[kind][j]) for kind in KINDS))
            for j, joint in enumerate(mechanism_of(robot).variables)
        ]
    )
    lines += ["", *missing, *robot.warnings] if missing or robot.warnings else ["", "Nothing is missing."]
    can_run = not unlimited(robot, "velocity")
    if can_run:
        lines += _radii(robot, {**settings, "backend": "pinocchio"}, pose, facts)
    if options.write_config:
        _write_config(options.write_config, robot, settings)
        lines += ["", f"Wrote {options.write_config}."]
    report(options.json, facts, lines)
    return 0 if can_run else 1


def _range(lower: float, upper: float) -> str:
    return "none" if np.isinf([lower, upper]).all() else f"±{upper:g}" if lower == -upper else f"{lower:g} to {upper:g}"


def _radii(robot: Robot, settings: Settings, pose: Any, facts: dict[str, Any]) -> list[str]:
    monitor, rest = monitor_from(settings, robot), np.zeros(len(pose))
    effort = Dynamics(robot).bias(pose, rest) if settings["use_effort"] and not missing_for_dynamics(robot) else None
    result = monitor.evaluate(pose, rest, effort)
    facts["radii"], facts["empty"] = {name: getattr(result, name).ball_radius for name in SET_NAMES}, result.reasons
    facts["advice"] = AccelerationAdvice(monitor).text(pose, rest, effort)
    rows = [
        (
            name,
            f"empty: {result.reasons[name]}" if name in result.reasons else f"{radius:.4g} {unit_of(name, settings)}",
        )
        for name, radius in facts["radii"].items()
    ]
    heading = f"Guaranteed ball radii for {1e3 * monitor.horizon:g} ms, from rest at {np.round(pose, 3).tolist()}:"
    return ["", heading, *table(rows), *(["", facts["advice"]] if facts["advice"] else [])]


def _write_config(path: Path, robot: Robot, settings: Settings) -> None:
    """State what differs from the defaults, and leave what is missing as comments to fill in."""
    if path.exists():
        raise InputError(f"{str(path)!r} exists, and is left as it is; choose another name, or delete it.")
    stated = {
        name: value
        for name, value in {**settings, "tip": robot.tip, "urdf": ""}.items()
        if value != SETTINGS[name].default
    }
    open_ended = {f"{kind}_limit": [1.0] * len(robot.joint_names) for kind in _WITHOUT if unlimited(robot, kind)}
    open_ended |= {name: SETTINGS[name].default for name in _WORTH_STATING}
    lines = [
        "# Parameters of capability_monitor. Fill in the commented lines with your robot's own figures.",
        "/**:",
        "  ros__parameters:",
    ]
    for name, value in {**stated, **{name: value for name, value in open_ended.items() if name not in stated}}.items():
        entry = yaml.safe_dump([value], default_flow_style=True, width=10**6).strip()[1:-1]
        lines += [f"    # {SETTINGS[name].description}", f"    {'' if name in stated else '# '}{name}: {entry}"]
    with replacing(path) as draft:
        draft.write_text("\n".join(lines) + "\n", encoding="utf-8")
