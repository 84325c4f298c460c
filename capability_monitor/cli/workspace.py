"""`map` and `pave`: a capability over a region of joint positions."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from capability_monitor.analysis.maps import RadiusMap, link_reach, radius_map
from capability_monitor.analysis.paving import DEFAULT_BUDGET, VERDICTS, pave
from capability_monitor.analysis.radius_bounds import CAPABILITIES
from capability_monitor.cli.options import add_command, add_model_options, load_robot, positive, unit_of
from capability_monitor.cli.output import ProgressLine, report, table
from capability_monitor.control.simulation import start_pose
from capability_monitor.errors import InputError, unknown_name
from capability_monitor.formats.settings import Settings, uncertainty_from
from capability_monitor.model.robot import Robot
from capability_monitor.sets.arrays import as_finite
from capability_monitor.sets.interval import Interval
from capability_monitor.view import plots


def register(commands: Any) -> None:
    """Add the subcommands."""
    mapping = add_command(commands, "map", "map the guaranteed ball radius over a grid of joint positions", run_map)
    mapping.add_argument(
        "capability",
        nargs="?",
        default="velocity",
        choices=[*CAPABILITIES, "reach"],
        help="reach draws where the links' ends can be",
    )
    mapping.add_argument("--require", type=positive, metavar="RADIUS", help="a radius that every cell must have")
    paving = add_command(commands, "pave", "find every configuration that has a required ball radius", run_pave)
    paving.add_argument("capability", nargs="?", default="velocity", choices=CAPABILITIES)
    paving.add_argument("--radius", type=positive, required=True)
    paving.add_argument(
        "--min-inside", type=float, default=0.0, metavar="PERCENT", help="of the region, that must have it"
    )
    paving.add_argument("--connected", action="store_true", help="require that the accepted boxes make one region")
    for parser, resolution in ((mapping, 0.02), (paving, 0.01)):
        add_region_options(parser, resolution, "2 4, or 1 2")
        add_model_options(parser, "panda")


def add_region_options(parser: argparse.ArgumentParser, resolution: float, joints: str) -> None:
    """Add the options that choose a region of joint positions, and the workers."""
    joints_help = f"those that vary, by name or number, over their limits or as JOINT=LOW:HIGH (default: {joints})"
    parser.add_argument("--joints", nargs="+", metavar="JOINT", help=joints_help)
    parser.add_argument("--pose", type=float, nargs="+", metavar="Q", help="of all joints, for those that stay fixed")
    parser.add_argument(
        "--resolution", type=positive, default=resolution, help="the longest side of a box (default: %(default)s)"
    )
    parser.add_argument("--output", type=Path, metavar="FILE.npz", help="for the data; the picture goes beside it")
    parser.add_argument("--budget", type=int, default=DEFAULT_BUDGET, metavar="BOXES", help="(default: %(default)s)")
    parser.add_argument("--workers", type=int, help="local processes (default: one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="work on this Dask scheduler instead")
    parser.set_defaults(after_interrupt=" Run the same command again to go on from here.")


def run_map(options: argparse.Namespace) -> int:
    """Write the map. It fails if some cell lacks the required radius."""
    robot, settings = load_robot(options)
    region, (output, picture, _) = _region(options, robot), _paths(options, "map")
    if options.capability == "reach":
        reach = link_reach(robot, region, float(np.max(settings["uncertainty.length"])))
        plots.draw_reach(reach, picture)
        hulls = {name: [boxes.lower.min(0), boxes.upper.max(0)] for name, boxes in reach.items()}
        rows = [
            (name, *(f"{low:.4f} to {high:.4f}" for low, high in zip(*hull, strict=True)))
            for name, hull in hulls.items()
        ]
        report(
            options.json,
            {"reach": hulls, "picture": picture},
            [*table([("", "x", "y", "z"), *rows]), f"Wrote {picture}."],
        )
        return 0
    unit = unit_of(options.capability, settings)
    radius = written_map(options, robot, settings, unit)[0].radius
    facts = {"cells": radius.size, "least": radius.min(), "median": np.median(radius), "greatest": radius.max()}
    lacking = int((radius < (options.require or 0)).sum())
    lines = [
        f"{radius.size} cells. The guaranteed radius runs from {radius.min():.4g} to {radius.max():.4g} {unit}.",
        f"Wrote {output} and {picture}.",
        *([f"FAILED: {lacking} cells are not guaranteed the radius {options.require:g}."] if lacking else []),
    ]
    report(options.json, facts | {"cells_below_required": lacking, "data": output, "picture": picture}, lines)
    return 1 if lacking else 0


def written_map(
    options: argparse.Namespace, robot: Robot, settings: Settings, unit: str
) -> tuple[RadiusMap, Path, Path]:
    """Work out a map. Return it, and where its data and its picture were written."""
    region, (output, picture, journal) = _region(options, robot), _paths(options, "map")
    with ProgressLine() as progress:
        result = radius_map(
            robot, options.capability, region, options.resolution, progress=progress, **_job(options, settings, journal)
        )
    result.save(output)
    journal.unlink()
    plots.draw_map(result, picture, unit)
    return result, output, picture


def run_pave(options: argparse.Namespace) -> int:
    """Write the paving. It fails if the budget stopped it, or if a requirement does not hold."""
    robot, settings = load_robot(options)
    region, (output, picture, journal) = _region(options, robot), _paths(options, "paving")
    with ProgressLine() as progress:
        paving = pave(
            robot,
            options.capability,
            options.radius,
            region,
            options.resolution,
            progress=progress,
            **_job(options, settings, journal),
        )
    paving.save(output)
    shares, regions, failures = paving.shares, len(set(paving.components.tolist())), []
    if paving.is_complete:
        journal.unlink()
    else:
        failures.append(
            f"stopped after {paving.evaluated} of about {paving.estimate:.2g} boxes; raise --budget to go on"
        )
    failures += [f"under {options.min_inside:g}% of the region is inside"] * (
        not 100 * shares["inside"] >= options.min_inside - 1e-9
    )
    failures += [f"the accepted boxes make {regions} regions, not one"] * (options.connected and regions != 1)
    plots.draw_paving(paving, picture)
    counts = {verdict: len(getattr(paving, verdict)) for verdict in VERDICTS}
    lines = table((verdict, f"{shares[verdict]:6.1%}", f"{counts[verdict]} boxes") for verdict in VERDICTS)
    lines += [
        f"Connected regions: {regions}.",
        f"Wrote {output} and {picture}.",
        *(f"FAILED: {failure}." for failure in failures),
    ]
    facts = {
        "shares": shares,
        "boxes": counts,
        "regions": regions,
        "complete": paving.is_complete,
        "evaluated": paving.evaluated,
        "estimate": paving.estimate,
    }
    report(options.json, facts | {"failures": failures, "data": output, "picture": picture}, lines)
    return 1 if failures else 0


def _job(options: argparse.Namespace, settings: Settings, journal: Path) -> dict[str, Any]:
    given = {name: getattr(options, name) for name in ("budget", "workers", "scheduler")}
    return given | {"task": settings["task"], "uncertainty": uncertainty_from(settings), "journal": journal}


def _paths(options: argparse.Namespace, kind: str) -> tuple[Path, Path, Path]:
    """Return where the data, the picture and the journal go."""
    output = options.output or Path(f"{options.capability}_{kind}.npz")
    stem = output.name.removesuffix(".npz").removesuffix(".png")
    return output.parent / f"{stem}.npz", output.parent / f"{stem}.png", output.parent / f"{stem}.journal"


def _region(options: argparse.Namespace, robot: Robot) -> Interval:
    names, limits = robot.joint_names, robot.limits.position
    pose = start_pose(robot) if options.pose is None else as_finite("--pose", options.pose, (len(names),))
    ends, numbers = np.array([pose, pose]), [str(j + 1) for j in range(len(names))]
    for entry in options.joints or (["2", "4"] if len(names) > 4 else numbers[:2]):
        name, _, span = entry.partition("=")
        if name not in names + numbers:
            raise unknown_name("joint", name, names + numbers)
        j = (names + numbers).index(name) % len(names)
        try:
            low, high = (
                map(float, span.split(":"))
                if span
                else np.nan_to_num([limits.lower[j], limits.upper[j]], neginf=-np.pi, posinf=np.pi)
            )
        except ValueError:
            raise InputError(f"The range in {entry!r} is not two numbers; write it as {name}=-0.5:1.2, say.") from None
        ends[:, j] = low, high
    return Interval(*ends)
