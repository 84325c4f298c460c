"""`payload`: the largest load at a pose, along a trajectory, or over a region."""

from __future__ import annotations

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from capability_monitor.analysis.payloads import largest_payload
from capability_monitor.analysis.radius_bounds import PAYLOAD
from capability_monitor.cli.options import (
    add_command,
    add_file_options,
    add_model_options,
    load_robot,
    load_robot_of,
    positive,
    units_of,
)
from capability_monitor.cli.output import ProgressLine, report
from capability_monitor.cli.workspace import add_region_options, written_map
from capability_monitor.control.simulation import start_pose
from capability_monitor.errors import InputError
from capability_monitor.formats.settings import Settings, uncertainty_from
from capability_monitor.formats.trajectories import read_plans, usable
from capability_monitor.model.dynamics import Dynamics
from capability_monitor.model.robot import Robot

Outcome = tuple[dict[str, Any], list[str]]


def register(commands: Any) -> None:
    """Add the subcommand."""
    parser = add_command(commands, "payload", "find the largest load at the tip that is proved to be safe", run)
    parser.add_argument("trajectory", nargs="?", type=Path, help="what certify reads; without it, --pose or --joints")
    parser.add_argument("--require", type=positive, metavar="KG", help="a load that must be safe")
    parser.add_argument("--allow-jumps", action="store_true", help="let the velocity jump at waypoints that have none")
    add_region_options(parser, 0.02, "none")
    add_file_options(parser, with_radii=False)
    add_model_options(parser, "panda, or the bundled one whose joints are in the file")
    parser.set_defaults(capability=PAYLOAD)


def run(options: argparse.Namespace) -> int:
    """Print the load and its ceiling. It fails if the required load is not proved."""
    if options.trajectory and (options.pose or options.joints):
        raise InputError("A trajectory is given, and a pose or a region too; give one of them.")
    facts, remarks = _over_region(options) if options.joints else _along(options)
    proved, ceiling = np.floor(1000 * facts["proved"]) / 1000, np.ceil(1000 * facts["ceiling"]) / 1000
    lines = [
        f"Any load of up to {proved:.3f} kg at the tip is proved to be safe. None above {ceiling:.3f} kg could be.",
        *remarks,
    ]
    fails = facts["proved"] < (options.require or 0)
    report(options.json, facts, [*lines, *([f"FAILED: {options.require:g} kg is not proved."] if fails else [])])
    return int(fails)


def _along(options: argparse.Namespace) -> Outcome:
    if options.trajectory:
        robot, settings, (plans, left_out) = load_robot_of(
            options, lambda robot: read_plans(options.trajectory, robot, units_of(options))
        )
        places = [(plan.label, usable(plan), plan.left_out) for plan in plans]
    else:
        (robot, settings), left_out = load_robot(options), []
        places = [("", start_pose(robot) if options.pose is None else options.pose, [])]
    model = {"uncertainty": uncertainty_from(settings), "allow_jumps": options.allow_jumps}
    with ProgressLine():
        found = [largest_payload(robot, where, **model) for _, where, _ in places]  # type: ignore[arg-type]
    k = int(np.argmin([each.proved for each in found]))
    when = f", at {found[k].time:.3f} s" + f" of {places[k][0]}" * (len(places) > 1) if options.trajectory else ""
    unchecked = [*(note for each in found for note in each.unchecked), *(note for place in places for note in place[2])]
    unchecked = list(dict.fromkeys([*unchecked, *left_out] if options.trajectory else robot.left_out))
    facts = asdict(found[k]) | {"ceiling": min(each.ceiling for each in found), "unchecked": unchecked}
    limited = [f"It is limited by {found[k].joint}{when}."] * bool(found[k].joint)
    return facts, [*limited, *_beside(robot, settings), *(f"Not checked: {note}." for note in unchecked)]


def _over_region(options: argparse.Namespace) -> Outcome:
    robot, settings = load_robot(options)
    result, output, picture = written_map(options, robot, settings, "kg")
    cell = np.array(np.unravel_index(result.radius.argmin(), result.radius.shape))
    pose = result.region.lower + 2 * result.region.rad * (cell + 0.5) / result.radius.shape
    try:
        joint = largest_payload(robot, pose, uncertainty=uncertainty_from(settings)).joint
    except InputError:  # it cannot be held at all
        joint = robot.joint_names[np.argmax(np.abs(Dynamics(robot).gravity(pose)) / robot.limits.torque.mag)]
    facts = {"proved": result.radius.min(), "ceiling": result.ceiling.min(), "joint": joint, "pose": pose}
    return facts | {"greatest": result.radius.max(), "data": output, "picture": picture}, [
        "That holds at rest, throughout the region.",
        f"It is limited by {joint or 'no joint'}, near {pose.round(3).tolist()}.",
        f"The best of the {result.radius.size} cells takes {result.radius.max():.4g} kg.",
        *_beside(robot, settings),
        f"Wrote {output} and {picture}.",
    ]


def _beside(robot: Robot, settings: Settings) -> list[str]:
    notes = [f"It is on top of the known payload of {robot.payload.mass:g} kg."] * bool(robot.payload.mass)
    return notes + ["It stands in place of uncertainty.payload."] * bool(settings["uncertainty.payload"])
