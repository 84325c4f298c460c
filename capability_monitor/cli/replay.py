"""`replay`: what the monitor would have published during a recording."""

from __future__ import annotations

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import Any

from capability_monitor.analysis.replays import replay_samples
from capability_monitor.capabilities.result import SET_NAMES
from capability_monitor.cli.options import (
    add_command,
    add_file_options,
    add_model_options,
    load_robot_of,
    required_radii,
    unit_of,
    units_of,
)
from capability_monitor.cli.output import ProgressLine, report, table
from capability_monitor.errors import InputError
from capability_monitor.formats.files import replacing
from capability_monitor.formats.recordings import read_recording
from capability_monitor.view.charts import draw_replay


def register(commands: Any) -> None:
    """Add the subcommand."""
    parser = add_command(commands, "replay", "run the monitor over a recording", run)
    parser.add_argument("file", type=Path, help="a ROS 2 bag, a ROS 1 bag or a CSV")
    parser.add_argument(
        "--output",
        type=Path,
        metavar="FILE.csv",
        help="for the radii; the plot goes beside it (default: <name>_radii.csv)",
    )
    parser.add_argument("--max-missed", type=float, metavar="PERCENT", help="of the predictions")
    add_file_options(parser)
    add_model_options(parser, "the bundled one whose joints are in the file")


def run(options: argparse.Namespace) -> int:
    """Replay the file. It fails if a required radius does not hold in every cycle, or too many predictions miss."""
    units, required = units_of(options), required_radii(options)
    robot, settings, _ = load_robot_of(options, lambda robot: next(read_recording(options.file, robot, units), None))
    output = options.output or Path(f"{options.file.resolve().stem}_radii.csv")
    plot = output.with_suffix(".png")
    if options.file.resolve() in (output.resolve(), plot.resolve()) or output == plot:
        raise InputError(f"--output {output} would overwrite the recording, or the plot; choose another CSV file.")
    with ProgressLine() as progress, replacing(output) as draft, draft.open("w", newline="") as rows:
        result = replay_samples(robot, settings, read_recording(options.file, robot, units), rows, progress)
    draw_replay(result, plot)
    missed = 100 * result.misses / max(result.checked, 1)
    least = dict(zip(SET_NAMES, result.trace[:, 1:-1].min(0), strict=True))
    failures = [
        f"the {name} radius falls to {least[name]:.4g}, below {radius:g}"
        for name, radius in required.items()
        if least[name] < radius
    ]
    if options.max_missed is not None and not result.checked:
        failures.append("no prediction could be checked, so --max-missed cannot be met")
    elif options.max_missed is not None and not missed <= options.max_missed:
        failures.append(f"{missed:.3f}% of the predictions missed, above {options.max_missed:g}%")
    moments = [
        (name, f"{each.radius:.4g} {unit_of(name, settings)}", f"{each.time:.3f} s", each.joint)
        for name, worst in result.worst.items()
        for each in worst
    ]
    lines = [
        f"{result.messages} messages over {result.duration:.2f} s, for the chain to {robot.tip}.",
        *[f"{result.ignored} of them were repeated, out of order, unusable or of other joints."] * bool(result.ignored),
        f"{result.misses} of {result.checked} checked predictions missed ({missed:.3f}%)."
        if result.checked
        else f"None of the {result.predictions} predictions could be checked.",
        *(f"In {count} cycles: {status}." for status, count in result.statuses.items()),
        *(f"{doubt.capitalize()[0]}{doubt[1:]}." for doubt in result.doubts),
        *(f"Not checked: {note}." for note in (*result.unchecked, *robot.left_out)),
        "",
        *table([("worst moments", "ball radius", "time", "limited by"), *moments]),
        "",
        *["Uncertainties that would have covered this recording:"] * bool(result.suggestion),
        *(f"  uncertainty.{name}: {values}" for name, values in result.suggestion.items()),
        "",
        f"Wrote {output} and {plot}.",
        *(f"FAILED: {failure}." for failure in failures),
    ]
    facts = {name: value for name, value in asdict(result).items() if name != "trace"}
    report(options.json, facts | {"failures": failures, "csv": output, "plot": plot}, lines)
    return 1 if failures else 0
