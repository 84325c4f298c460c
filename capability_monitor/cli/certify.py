"""`certify`: a proof that a trajectory keeps its limits, or the instant at which it does not."""

from __future__ import annotations

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import Any

from capability_monitor.analysis.certification import MAX_SLOW_DOWN, Certificate, certify
from capability_monitor.cli.options import (
    add_command,
    add_file_options,
    add_model_options,
    load_robot_of,
    required_radii,
    units_of,
)
from capability_monitor.cli.output import ProgressLine, report
from capability_monitor.errors import InputError
from capability_monitor.formats.settings import uncertainty_from
from capability_monitor.formats.trajectories import read_trajectory
from capability_monitor.view.plots import draw_certificate

_LISTED = 5


def register(commands: Any) -> None:
    """Add the subcommand."""
    parser = add_command(commands, "certify", "prove that a trajectory keeps its limits at every instant", run)
    parser.add_argument("trajectory", type=Path, help="a CSV of timed waypoints, or a dumped JointTrajectory")
    parser.add_argument("--allow-jumps", action="store_true", help="let the velocity jump at waypoints that have none")
    parser.add_argument("--plot", type=Path, metavar="FILE.png", help="draw the motion and the verdict")
    add_file_options(parser)
    add_model_options(parser, "the bundled one whose joints are in the file")


def run(options: argparse.Namespace) -> int:
    """Print the verdict. It fails unless the trajectory is certified as it is."""
    if options.plot and options.plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot is {options.plot}; give a .png, .svg or .pdf file.")
    units, radii = units_of(options), required_radii(options)
    robot, settings, trajectory = load_robot_of(
        options, lambda robot: read_trajectory(options.trajectory, robot, units)
    )
    with ProgressLine() as progress:
        model = {"task": settings["task"], "uncertainty": uncertainty_from(settings)}
        certificate = certify(
            robot, trajectory, radii=radii, allow_jumps=options.allow_jumps, progress=progress, **model
        )
    if options.plot:
        draw_certificate(robot, trajectory, certificate, options.plot)
    heading = f"{len(trajectory.time)} waypoints, from {trajectory.time[0]:g} s to {trajectory.time[-1]:g} s."
    report(
        options.json, {"certified": certificate.is_certified, **asdict(certificate)}, [heading, *_verdict(certificate)]
    )
    return 0 if certificate.is_certified else 1


def _verdict(certificate: Certificate) -> list[str]:
    lines = [
        f"UNDECIDED from {start:.5f} s to {end:.5f} s: the {what}."
        for start, end, what in certificate.undecided[:_LISTED]
    ]
    lines += [f"And {len(certificate.undecided) - _LISTED} more such stretches."] * (
        len(certificate.undecided) > _LISTED
    )
    if found := certificate.violation:
        subject = f"{found.quantity} of {found.joint}" if found.joint else found.quantity
        lines.append(
            f"VIOLATION at {found.time:.5f} s: the {subject} is {found.value:.6g}, and the limit is {found.limit:g}."
        )
        lines += ["Give the waypoints velocities, or pass --allow-jumps."] * (found.quantity == "velocity jump")
    if certificate.is_certified:
        lines.append("CERTIFIED: every limit and required radius holds at every instant.")
    elif certificate.slow_down:
        lines.append(f"It is certified when it takes {certificate.slow_down:g} times as long.")
    else:
        lines.append(f"No slow-down up to {MAX_SLOW_DOWN:g} times could be certified.")
    return lines + [f"Not checked: {note}." for note in certificate.unchecked]
