"""`fit`: a load, friction and offsets from a recording, and the uncertainty that is left."""

from __future__ import annotations

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import Any

from capability_monitor.analysis.fitting import fit
from capability_monitor.cli.options import (
    add_command,
    add_file_options,
    add_model_options,
    load_robot_of,
    units_of,
)
from capability_monitor.cli.output import ProgressLine, check_picture, report, table
from capability_monitor.formats.parameter_files import check_is_new, write_parameters
from capability_monitor.formats.recordings import read_recording
from capability_monitor.view.charts import draw_fit


def register(commands: Any) -> None:
    """Add the subcommand."""
    parser = add_command(commands, "fit", "fit the load, friction and torque offsets to a recording", run)
    parser.add_argument("file", type=Path, help="a ROS 2 bag, a ROS 1 bag or a CSV, with velocities and torques")
    parser.add_argument("--write-config", type=Path, metavar="FILE", help="write a parameter file with the result")
    parser.add_argument("--plot", type=Path, metavar="FILE.png", help="of the residuals (default: beside the config)")
    add_file_options(parser, with_radii=False)
    add_model_options(parser, "the bundled one whose joints are in the file")


def run(options: argparse.Namespace) -> int:
    """Print what was found, and write it."""
    check_is_new(options.write_config)
    check_picture("--plot", options.plot)
    units, beside = units_of(options), options.write_config or Path(options.file.resolve().name)
    plot = options.plot or beside.with_name(f"{beside.stem}_residual.png")
    robot, settings, _ = load_robot_of(options, lambda robot: next(read_recording(options.file, robot, units), None))
    with ProgressLine() as progress:
        result = fit(robot, settings, lambda: read_recording(options.file, robot, units), progress)
    draw_fit(result, robot.joint_names, plot)
    if options.write_config:
        write_parameters(
            options.write_config, {**settings, **result.changes, "tip": robot.tip}, "Fitted to a recording.", {}
        )
    rows = zip(
        robot.joint_names,
        result.before.round(2),
        result.after.round(2),
        result.changes["uncertainty.torque"],
        strict=True,
    )
    lines = [
        *result.findings,
        *(f"The recording does not tell {each}, which is left as it was." for each in result.left_alone),
        "",
        f"The largest residual from {result.split:.3g} s on, which was not fitted on:",
        *table([("", "before", "after", "uncertainty.torque"), *rows]),
        "",
        f"Wrote {options.write_config} and {plot}."
        if options.write_config
        else f"Wrote {plot}. Give --write-config to keep the fit.",
    ]
    report(
        options.json, {name: value for name, value in asdict(result).items() if name != "trace"} | {"plot": plot}, lines
    )
    return 0
