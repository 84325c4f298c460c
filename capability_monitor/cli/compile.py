"""`compile`: builds the fast back end now, so that no first run waits for it."""

from __future__ import annotations

import argparse
import sys
import time
from typing import Any

from capability_monitor.analysis.retiming import retime
from capability_monitor.capabilities.monitor import Monitor
from capability_monitor.capabilities.warmup import load_kernels
from capability_monitor.cli.options import (
    add_command,
)
from capability_monitor.control.trajectory import Trajectory
from capability_monitor.errors import CapabilityError
from capability_monitor.guard.guard import Guard
from capability_monitor.kernels.backends import BUILD_LISTENERS, NO_NUMBA, has_compiler
from capability_monitor.model.bundled import bundled_urdf
from capability_monitor.model.robot import Robot

_KERNELS = {"monitor": 56, "guard": 18, "planning": 5}  # about how many each has; they only scale the bar
_BAR = 30


def register(commands: Any) -> None:
    """Add the subcommand."""
    parser = add_command(commands, "compile", "build the monitor's fast back end, once for this machine", run)
    parser.add_argument("--all", action="store_true", help="also build what the guard, certify and retime need")


def run(options: argparse.Namespace) -> int:
    """Build what is not in the cache."""
    if not has_compiler():
        raise CapabilityError(NO_NUMBA)
    start = time.monotonic()
    built = build(list(_KERNELS) if options.all else ["monitor"])
    print(f"Built {built} kernels in {time.monotonic() - start:.0f} s." if built else "The kernels are built already.")
    return 0


def build(features: list[str]) -> int:
    """Build the kernels of some features, with a bar on standard error. Return how many were not in the cache."""
    built, expected, is_live = 0, sum(_KERNELS[name] for name in features), sys.stderr.isatty()

    def show(share: float) -> None:
        bar = f"Compiling, once for this machine [{'#' * round(_BAR * share):.<{_BAR}}] {share:4.0%}"
        print(f"\r{bar}" if is_live else f"{bar}\n", end="", file=sys.stderr, flush=True)

    def count() -> None:
        nonlocal built
        if is_live or built % 10 == 0:
            show(min(built / expected, 0.99))
        built += 1

    BUILD_LISTENERS.append(count)
    try:
        _rehearse(features)
    finally:
        BUILD_LISTENERS.remove(count)
    if built:
        show(1.0)
        print(end="\n" * is_live, file=sys.stderr)
    return built


def _rehearse(features: list[str]) -> None:
    robot = Robot.from_urdf(bundled_urdf("panda"), acceleration_limit=1, jerk_limit=10)
    pose = robot.limits.position.mid
    if "monitor" in features:
        load_kernels()
    if "guard" in features:
        Guard(robot, 0.01).reset(pose)
    if "planning" in features:
        Monitor(robot, backend="compiled", task="full")
        retime(robot, Trajectory(None, [pose, pose + 0.01]))
