"""`check`: what was found in a robot's description, what is missing, and the radii at one pose."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from capability_monitor.capabilities.advice import AccelerationAdvice, costliest_errors
from capability_monitor.capabilities.reasons import outside_limits
from capability_monitor.capabilities.result import SET_NAMES
from capability_monitor.cli.options import ROBOT_HELP, add_command, add_model_options, load_robot, unit_of
from capability_monitor.cli.output import report, table
from capability_monitor.control.simulation import start_pose
from capability_monitor.formats.assembly import monitor_from
from capability_monitor.formats.parameter_files import check_is_new, write_parameters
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
    check_is_new(options.write_config)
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
        "notes": robot.notes,
        "left_out": robot.left_out,
        "pose": pose,
        "outside_limits": outside_limits(robot, pose, 0 * pose),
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
    lines += [*robot.notes, *(f"Left out: {each}." for each in robot.left_out)]
    lines += [f"At this pose {each}." for each in facts["outside_limits"]]
    can_run = not unlimited(robot, "velocity")
    if can_run:
        lines += _radii(robot, {**settings, "backend": "pinocchio"}, pose, facts)
    if options.write_config:
        lines += ["", *_write_config(options.write_config, robot, settings)]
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
    facts["costliest_errors"] = costliest_errors(monitor, pose, rest, effort)
    costs = [
        f"Without uncertainty.{error}, the {name} radius would be {radius:.4g}."
        for name, (error, radius) in facts["costliest_errors"].items()
    ]
    costs = ["", "The stated errors that cost most:", *costs] if costs else []
    return ["", heading, *table(rows), *costs, *(["", facts["advice"]] if facts["advice"] else [])]


def _write_config(path: Path, robot: Robot, settings: Settings) -> list[str]:
    """State what differs from the defaults, and leave what is missing as comments to fill in."""
    stated, remarks = {**settings, "tip": robot.tip}, [f"Wrote {path}."]
    if unlimited(robot, "acceleration") and settings["acceleration_limit"] is None:
        stated["acceleration_limit"] = "auto"
        remarks.append("It sets acceleration_limit to auto: the sets then hold while your controller keeps to them.")
    lacking = [kind for kind in _WITHOUT if unlimited(robot, kind)]
    examples: dict[str, Any] = {f"{kind}_limit": [1.0] * len(robot.joint_names) for kind in lacking}
    examples |= {name: SETTINGS[name].default for name in _WORTH_STATING}
    write_parameters(path, stated, "Fill in the commented lines with your robot's own figures.", examples)
    return remarks
