"""The entry point. It exits with 0, with 1 when a stated requirement fails, and with 2 on bad input."""

from __future__ import annotations

import argparse
import os
import sys
import warnings
from collections.abc import Sequence

from capability_monitor import __version__
from capability_monitor.cli import certify, check, compile, demo, fit, paper, payload, replay, retime, view, workspace
from capability_monitor.errors import CapabilityError
from capability_monitor.model.text import printable

_INTERRUPTED, _BROKEN_PIPE = 130, 141  # as a shell reports these signals


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one subcommand."""
    parser = argparse.ArgumentParser(
        prog="capability-monitor", description="What a robot arm is guaranteed to be able to do."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (compile, demo, view, check, replay, fit, workspace, certify, retime, payload, paper):
        module.register(commands)
    options = parser.parse_args(arguments)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # units and Greek letters, on a terminal that has only ASCII
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"warning: {printable(message)}", file=sys.stderr)
            return int(options.run(options))
    except CapabilityError as error:
        print(f"error: {printable(error)}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # the reader has gone, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except KeyboardInterrupt:
        print("\nInterrupted." + getattr(options, "after_interrupt", ""), file=sys.stderr)
        return _INTERRUPTED
