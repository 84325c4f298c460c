"""`certify`: a proof that a trajectory keeps its limits, or the instant at which it does not."""

from __future__ import annotations

import argparse
from dataclasses import asdict, replace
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
from capability_monitor.cli.output import ProgressLine, check_picture, numbered, report
from capability_monitor.errors import InputError
from capability_monitor.formats.settings import uncertainty_from
from capability_monitor.formats.trajectories import read_plans, usable
from capability_monitor.view.charts import draw_certificate

_LISTED = 5


def register(commands: Any) -> None:
    """Add the subcommand."""
    parser = add_command(commands, "certify", "prove that a trajectory keeps its limits at every instant", run)
    parser.add_argument("trajectory", type=Path, help="a CSV of timed waypoints, a bag, or dumped messages")
    parser.add_argument("--allow-jumps", action="store_true", help="let the velocity jump at waypoints that have none")
    parser.add_argument("--plot", type=Path, metavar="FILE.png", help="draw the motion and the verdict")
    add_file_options(parser)
    add_model_options(parser, "the bundled one whose joints are in the file")


def run(options: argparse.Namespace) -> int:
    """Print a verdict on each trajectory. It fails unless all are certified as they are."""
    check_picture("--plot", options.plot)
    units, radii = units_of(options), required_radii(options)
    robot, settings, (plans, left_out) = load_robot_of(
        options, lambda robot: read_plans(options.trajectory, robot, units)
    )
    model = {"task": settings["task"], "uncertainty": uncertainty_from(settings), "allow_jumps": options.allow_jumps}
    verdicts, lines = list[dict[str, Any]](), list[str]()
    with ProgressLine() as progress:
        for k, plan in enumerate(plans):
            lines += ["", f"{plan.label.capitalize()[0]}{plan.label[1:]}:"][not k :] if len(plans) > 1 else []
            try:
                trajectory = usable(plan)
                certificate = certify(robot, trajectory, radii=radii, progress=progress, **model)
            except InputError as error:
                if len(plans) == 1:
                    raise
                verdicts.append({"label": plan.label, "certified": False, "refused": str(error)})
                lines.append(f"REFUSED: {error}")
                continue
            certificate = replace(certificate, unchecked=(*certificate.unchecked, *plan.left_out))
            if options.plot:
                draw_certificate(robot, trajectory, certificate, numbered(options.plot, k, len(plans)))
            verdicts.append({"label": plan.label, "certified": certificate.is_certified, **asdict(certificate)})
            lines += [
                f"{len(trajectory.time)} waypoints, from {trajectory.time[0]:g} s to {trajectory.time[-1]:g} s.",
                *_verdict(certificate),
            ]
    passed = sum(each["certified"] for each in verdicts)
    lines += ["", f"{passed} of {len(plans)} trajectories are certified."] * (len(plans) > 1)
    facts = {**min(verdicts, key=lambda each: each["certified"]), "trajectories": verdicts, "left_out": left_out}
    report(options.json, facts, [*lines, *(f"Not checked: {note}." for note in left_out)])
    return 2 if any("refused" in each for each in verdicts) else int(passed < len(plans))


def _verdict(certificate: Certificate) -> list[str]:
    lines = [
        f"UNDECIDED from {start:.5f} s to {end:.5f} s: the {what}."
        for start, end, what in certificate.undecided[:_LISTED]
    ]
    lines += [f"And {len(certificate.undecided) - _LISTED} more such stretches."] * (
        len(certificate.undecided) > _LISTED
    )
    if found := certificate.violation:
        digits = 6 if abs(found.value - found.limit) > 1e-5 * abs(found.limit) else 12
        subject = f"{found.quantity} of {found.joint}" if found.joint else found.quantity
        value, limit = (f"{each:.{digits}g}" for each in (found.value, found.limit))
        lines.append(f"VIOLATION at {found.time:.5f} s: the {subject} is {value}, and the limit is {limit}.")
        lines += ["Give the waypoints velocities, or pass --allow-jumps."] * (found.quantity == "velocity jump")
    if certificate.is_certified:
        lines.append("CERTIFIED: each limit and required radius that was checked holds at every instant.")
    elif certificate.slow_down:
        lines.append(f"It is certified when it takes {certificate.slow_down:g} times as long.")
    elif not any("unwrap" in warning for warning in certificate.warnings):
        lines.append(f"No slow-down up to {MAX_SLOW_DOWN:g} times could be certified.")
    lines += [f"Warning: {warning}." for warning in certificate.warnings]
    return lines + [f"Not checked: {note}." for note in certificate.unchecked]
