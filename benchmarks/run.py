"""Runs the named benchmarks, or else all but those in LONG, and prints Markdown tables."""

import importlib
import os
import platform
import sys
from pathlib import Path

from capability_monitor.ros.locality import local_environment

OF_THE_MONITOR = ("speed", "release", "scaling", "node", "preset", "tightness", "comparison", "flagging", "fitting")
QUICK = (*OF_THE_MONITOR, "guarding", "retiming", "theorems", "parallel")
LONG = ("control", "soak", "vendors")

if __name__ == "__main__":
    os.environ.update(local_environment(), ROS_DOMAIN_ID=str(30 + os.getpid() % 60))
    sys.path.append(str(Path(__file__).resolve().parents[1] / "test/support"))  # for the oracle and the rigs
    chosen = sys.argv[1:] or QUICK
    if unknown := set(chosen) - {*QUICK, *LONG}:
        sys.exit(f"There is no benchmark {', '.join(unknown)}; choose among {', '.join(QUICK + LONG)}.")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in chosen:
        module = importlib.import_module(name)
        print(f"\n## {name}\n\n{module.__doc__}\n", flush=True)
        module.main()
