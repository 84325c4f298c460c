"""`demo`: a simulated driver and the monitor, as separate ROS 2 processes, with a live view."""

from __future__ import annotations

import argparse
import contextlib
import ctypes
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from capability_monitor.cli.compile import build
from capability_monitor.cli.options import add_command, add_model_options, load_robot, load_robot_of, positive
from capability_monitor.cli.terminal import TerminalView
from capability_monitor.cli.view import add_web_options, require_ros, web_page
from capability_monitor.control.simulation import start_pose
from capability_monitor.errors import CapabilityError
from capability_monitor.formats.assembly import robot_from
from capability_monitor.formats.recordings import read_recording
from capability_monitor.formats.settings import Settings
from capability_monitor.kernels.backends import has_compiler
from capability_monitor.model.robot import mechanism_of
from capability_monitor.ros.locality import local_environment

_REFRESH = 0.05  # s
_ROOMY = {"period": 0.02, "delay": 0.04, "state_timeout": 0.25}  # the guard shares its cores with a browser
_PRCTL, _PR_SET_PDEATHSIG = getattr(ctypes.CDLL(None), "prctl", None), 1


def register(commands: Any) -> None:
    """Add the subcommand."""
    parser = add_command(commands, "demo", "run the monitor beside a simulated arm", run)
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--recording", type=Path, metavar="FILE", help="play this CSV or bag in place of the simulation"
    )
    source.add_argument(
        "--controller", action="store_true", help="chase a target that is too fast, inside the constraints"
    )
    source.add_argument(
        "--guard", action="store_true", help="chase wild targets beside keep-out regions, under the guard"
    )
    parser.add_argument(
        "--duration", type=positive, metavar="SECONDS", help="end after this long, from the first constraints"
    )
    parser.add_argument("--web", action="store_true", help="also serve the browser page")
    add_web_options(parser)
    add_model_options(parser, "panda, or the bundled one whose joints are in the recording")


def run(options: argparse.Namespace) -> int:
    """Show the view until the time is up, or until Ctrl-C; then print a summary."""
    os.environ.update(local_environment())
    require_ros()
    from capability_monitor.ros.listener import Listener  # noqa: PLC0415 - only this command needs ROS
    from capability_monitor.ros.plumbing import ros_running  # noqa: PLC0415

    if options.recording:
        _, settings, _ = load_robot_of(options, lambda robot: next(read_recording(options.recording, robot), None))
    else:
        _, settings = load_robot(options)
    if has_compiler() and settings["backend"] != "pinocchio":  # so that the first set is a valid one
        build(["monitor", "guard"][: 1 + options.guard])
    with ros_running([]) as stop, contextlib.ExitStack() as stack:
        page = stack.enter_context(web_page(options, options.guard)) if options.web else None
        nodes = stack.enter_context(_nodes(options, settings))
        listener, view = (
            Listener(options.namespace, "capability_monitor", with_scene=options.web, guard=options.guard),
            TerminalView(settings, options.json),
        )
        while not stop.wait(_REFRESH) and view.elapsed < (options.duration or float("inf")):
            for name, (process, log) in nodes.items():
                if process.poll() is not None:
                    raise CapabilityError(
                        f"The {name} has stopped. It said:\n{log.read_text(errors='replace')[-2000:]}"
                    )
            view.show(listener.constraints if listener.poll() else {}, listener.diagnostics, listener.guard_diagnostics)
            if page:
                page.update(listener)
    return view.summarize() if options.duration or view.elapsed else 0


@contextlib.contextmanager
def _nodes(
    options: argparse.Namespace, settings: Settings
) -> Iterator[dict[str, tuple[subprocess.Popen[bytes], Path]]]:
    """Start the nodes, and end them whatever happens. Only the simulator reads the model's file."""
    common = {name: value for name, value in settings.items() if value not in (None, "", [])}
    own: dict[str, Settings] = {
        "simulator": {"recording": str(options.recording or ""), "sweep": not (options.controller or options.guard)},
        "monitor": {"urdf": ""},
        **({"guard": {"urdf": "", "chase": True, **_ROOMY, **_regions(settings)}} if options.guard else {}),
        **({"controller": {"urdf": "", "chase": True}} if options.controller else {}),
    }
    nodes = {}
    with tempfile.TemporaryDirectory() as folder:
        try:
            for name, parameters in own.items():
                file, log = Path(folder, f"{name}.yaml"), Path(folder, f"{name}.log")
                file.write_text(
                    json.dumps({"/**": {"ros__parameters": common | parameters}}, ensure_ascii=False).replace(
                        "Infinity", ".inf"
                    ),
                    encoding="utf-8",
                )
                arguments = ["--ros-args", "--params-file", str(file), "-r", f"__ns:=/{options.namespace.strip('/')}"]
                with log.open("wb") as output:
                    command = [sys.executable, "-m", f"capability_monitor.ros.{name}_node", *arguments]
                    nodes[name] = subprocess.Popen(command, stdout=output, stderr=output, preexec_fn=_detach), log
            yield nodes
        finally:
            for process, _ in nodes.values():
                process.terminate()
            deadline = time.monotonic() + 8
            for process, _ in nodes.values():
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(max(deadline - time.monotonic(), 0))
                process.kill()
                process.wait()


def _regions(settings: Settings) -> Settings:
    """Return a floor, and a ball beside the tip's first place, which the forearm and the wrist keep out of too."""
    robot = robot_from(settings)
    tip = robot.tip_pose(start_pose(robot))[:3, 3]
    size = float(np.linalg.norm(tip))
    ball = [*(tip + size * np.array([0.0, 0.8, 0.0])).tolist(), 0.27 * size]
    outer = [joint.child for joint in mechanism_of(robot).variables[3:]]
    links = {"keep_out.links": [f"{name}={0.11 * size:.3f}" for name in outer]} if outer else {}
    return {"keep_out.spheres": ball, "keep_out.planes": [0.0, 0.0, 1.0, min(float(tip[2]) - 0.2 * size, 0.0)], **links}


def _detach() -> None:
    """Keep a child from the terminal's Ctrl-C, and have Linux end it even if its parent is killed."""
    os.setsid()
    if _PRCTL:
        _PRCTL(_PR_SET_PDEATHSIG, signal.SIGKILL)
