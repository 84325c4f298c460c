"""`paper`: the paper's numbers beside ours, its figures, and what the monitor certifies for its arm."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from capability_monitor.capabilities.result import SET_NAMES, UNITS
from capability_monitor.cli.options import add_command
from capability_monitor.cli.output import ProgressLine, report, table
from capability_monitor.paper.figures import draw_figures
from capability_monitor.paper.results import HORIZON_EXAMPLE, monitored, numbers

_NOTES = (
    "The horizon example does not reproduce; ours follows the paper's text, with the midpoint of M inverted.",
    "The acceleration example treats J̇ q̇ as a choice, so its radii are not achievable. The monitor's are.",
)


def register(commands: Any) -> None:
    """Add the subcommand."""
    parser = add_command(commands, "paper", "reproduce the numbers and the figures of the paper", run)
    parser.add_argument("--output", type=Path, default=Path("paper_figures"), metavar="FOLDER", help="for the figures")
    parser.add_argument("--no-figures", action="store_true", help="print the numbers only")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def run(options: argparse.Namespace) -> int:
    """Print the table. It fails if a number that is known to reproduce does not."""
    found, result, paths = numbers(), monitored(), []
    if not options.no_figures:
        with ProgressLine():
            paths = draw_figures(options.output)
    radii = {
        name: {"ball": getattr(result, name).ball_radius, "cube": getattr(result, name).cube_radius}
        for name in SET_NAMES
    }
    rows = [
        (each.example, each.quantity, f"{each.paper:9.4f}", f"{each.ours:9.4f}", "" if each.agrees else "differs")
        for each in found
    ]
    lines = [*table([("example", "quantity", "    paper", "     ours", ""), *rows]), "", *_NOTES, ""]
    lines += ["The monitor, on the state of the horizon example, with gravity and the acceleration limits:"]
    lines += table(
        (name, f"ball {each['ball']:.4f}", f"cube {each['cube']:.4f}", UNITS[name]) for name, each in radii.items()
    )
    lines += ["", f"Wrote {len(paths)} figures to {options.output}."] if paths else []
    report(options.json, {"numbers": [each._asdict() for each in found], "monitor": radii, "figures": paths}, lines)
    return 0 if all(each.agrees or each.example == HORIZON_EXAMPLE for each in found) else 1
