"""`view`: a browser page that shows a running monitor."""

from __future__ import annotations

import argparse
import contextlib
import importlib.util
import re
import sys
from collections.abc import Iterator
from typing import Any

from capability_monitor.cli.options import add_command
from capability_monitor.errors import CapabilityError, missing_extra
from capability_monitor.model.bundled import model_path
from capability_monitor.model.xacro_input import read_urdf

_REFRESH = 0.05  # s


def register(commands: Any) -> None:
    """Add the subcommand."""
    parser = add_command(commands, "view", "show a running monitor in the browser", run)
    parser.add_argument(
        "--node", type=_ros_name, default="capability_monitor", help="the monitor's name (default: %(default)s)"
    )
    parser.add_argument(
        "--topic", type=_ros_name, default="joint_states", help="the joint states (default: %(default)s)"
    )
    parser.add_argument("--urdf", metavar="FILE", help="the arm to draw (default: the robot_description topic)")
    parser.add_argument("--guard", action="store_true", help="show the guard's stop and regions too")
    add_web_options(parser)


def add_web_options(parser: argparse.ArgumentParser) -> None:
    """Add where the page is served, and which namespace it shows."""
    parser.add_argument("--namespace", type=_ros_name, default="/", help="of the monitor and its robot")
    parser.add_argument(
        "--host", default="127.0.0.1", help="the page's address; it has no password (default: %(default)s)"
    )
    parser.add_argument("--port", type=int, default=8080, help="or the next that is free (default: %(default)s)")


def _ros_name(text: str) -> str:
    if not re.fullmatch(r"/|(/?[A-Za-z_]\w*)(/[A-Za-z_]\w*)*", text, re.ASCII):
        raise argparse.ArgumentTypeError(f"{text!r} is no ROS name; use letters, digits, _ and /")
    return text


def require_ros() -> None:
    """Raise unless rclpy can be imported."""
    if not importlib.util.find_spec("rclpy"):
        raise CapabilityError(f"{missing_extra('This command', 'ROS 2', 'ros')} Or source a ROS 2 installation.")


@contextlib.contextmanager
def web_page(options: argparse.Namespace, with_guard: bool) -> Iterator[Any]:
    """Serve the page while the context lasts."""
    if not importlib.util.find_spec("viser"):
        raise missing_extra("The browser page", "viser", "web")
    from capability_monitor.view.web_page import WebPage  # noqa: PLC0415

    with contextlib.closing(WebPage(options.host, options.port, with_guard)) as page:
        print(f"The page is at {page.address}", file=sys.stderr, flush=True)
        yield page


def run(options: argparse.Namespace) -> int:
    """Serve the page until Ctrl-C."""
    require_ros()
    from capability_monitor.ros.listener import Listener  # noqa: PLC0415 - only this command needs ROS
    from capability_monitor.ros.plumbing import ros_running  # noqa: PLC0415

    with ros_running([]) as stop, web_page(options, options.guard) as page:
        listener = Listener(options.namespace, options.node, options.topic, with_scene=True, guard=options.guard)
        if options.urdf:
            page.load_arm(read_urdf(model_path(options.urdf), {}))
        while not stop.wait(_REFRESH):
            listener.poll()
            page.update(listener)
    return 0
