"""`retime`: the fastest certified timing of a path."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from capability_monitor.analysis.certification import certify
from capability_monitor.analysis.retiming import retime
from capability_monitor.analysis.usage import binding, usage
from capability_monitor.cli.options import (
    add_command,
    add_file_options,
    add_model_options,
    load_robot_of,
    required_radii,
    units_of,
)
from capability_monitor.cli.output import ProgressLine, check_picture, numbered, report, table
from capability_monitor.control.trajectory import Trajectory
from capability_monitor.errors import CapabilityError, InputError
from capability_monitor.formats.settings import uncertainty_from
from capability_monitor.formats.trajectories import read_plans, usable, write_trajectory
from capability_monitor.model.robot import Robot
from capability_monitor.view.charts import draw_usage

_SUFFIXES = (".csv", ".yaml", ".yml", ".json")
_LISTED = 12


def register(commands: Any) -> None:
    """Add the subcommand."""
    parser = add_command(commands, "retime", "give a path the fastest timing that is certified", run)
    parser.add_argument("trajectory", type=Path, help="what certify reads, with or without times")
    parser.add_argument("--output", type=Path, metavar="FILE", help="a .csv, or a JointTrajectory as .yaml or .json")
    parser.add_argument("--tolerance", type=float, default=0.0, metavar="RAD", help="to round corners by (default: 0)")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE.png", help="of each limit's use (default: beside the output)"
    )
    add_file_options(parser)
    add_model_options(parser, "the bundled one whose joints are in the file")


def run(options: argparse.Namespace) -> int:
    """Write a timing for each trajectory of the file."""
    source, units = options.trajectory.resolve(), units_of(options)
    output = options.output or Path(f"{source.stem}_retimed{'.csv' if source.suffix.lower() == '.csv' else '.yaml'}")
    if output.suffix.lower() not in _SUFFIXES or output.resolve() == source:
        raise InputError(f"--output is {output}; give a new file that ends in {', '.join(_SUFFIXES)}.")
    check_picture("--plot", options.plot)
    robot, settings, (plans, left_out) = load_robot_of(
        options, lambda robot: read_plans(source, robot, units, needs_time=False)
    )
    model = {"radii": required_radii(options), "task": settings["task"], "uncertainty": uncertainty_from(settings)}
    results, lines = list[dict[str, Any]](), list[str]()
    with ProgressLine() as progress:
        for k, plan in enumerate(plans):
            lines += ["", f"{plan.label.capitalize()[0]}{plan.label[1:]}:"][not k :] if len(plans) > 1 else []
            try:
                motion = retime(robot, usable(plan), tolerance=options.tolerance, progress=progress, **model)
            except InputError as error:
                if len(plans) == 1:
                    raise
                results.append({"label": plan.label, "refused": str(error)})
                lines.append(f"REFUSED: {error}")
                continue
            files = [numbered(each, k, len(plans)) for each in (output, options.plot or output.with_suffix(".png"))]
            results.append({"label": plan.label, **_written(robot, usable(plan), motion, model, *files)})
            results[-1]["unchecked"] += plan.left_out
            lines += _lines(results[-1])
    facts = {**results[0], "trajectories": results, "left_out": left_out}
    report(options.json, facts, [*lines, *(f"Left out: {note}." for note in left_out)])
    return 2 if any("refused" in each for each in results) else 0


def _written(
    robot: Robot, path: Trajectory, motion: Trajectory, model: dict[str, Any], output: Path, plot: Path
) -> dict[str, Any]:
    certificate = certify(robot, motion, **model)
    if not certificate.is_certified:
        raise CapabilityError(f"The timing is not certified, so it is not written: {certificate}. Please report this.")
    write_trajectory(output, motion, robot.joint_names)
    shares = usage(robot, motion, model["uncertainty"]) if len(motion.time) > 1 else {}
    if shares:
        draw_usage(shares, motion.time, robot.joint_names, plot)
    return {
        "duration": motion.time[-1],
        "before": float(np.ptp(path.time)) or None,
        "binding": binding(shares, motion.time, robot.joint_names) if shares else [],
        "unchecked": list(certificate.unchecked),
        "output": output,
        "plot": plot if shares else None,
    }


def _lines(result: dict[str, Any]) -> list[str]:
    duration, before = result["duration"], result["before"]
    change = (
        f", which is {abs(before - duration):.3f} s {'less' if duration <= before else 'more'} than before"
        if before
        else ""
    )
    longest = sorted(sorted(result["binding"], key=lambda each: each[0] - each[1])[:_LISTED])
    rows = [(f"{start:.3f} s", f"{end:.3f} s", f"{quantity} of {joint}") for start, end, quantity, joint in longest]
    return [
        f"CERTIFIED: the motion takes {duration:.3f} s{change}.",
        *(table([("from", "to", "the limit that binds"), *rows]) if rows else []),
        *(f"Not checked: {note}." for note in result["unchecked"]),
        f"Wrote {' and '.join(str(result[name]) for name in ('output', 'plot') if result[name])}.",
    ]
