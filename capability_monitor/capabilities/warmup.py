"""Builds the compiled back end while the monitor is already running on the other one."""

from __future__ import annotations

import atexit
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path

import numpy as np

from capability_monitor.capabilities.evaluator import Evaluator
from capability_monitor.capabilities.result import SET_NAMES
from capability_monitor.enclosure.corners import by_corner
from capability_monitor.errors import CapabilityError
from capability_monitor.model.robot import Robot
from capability_monitor.model.uncertainty import Uncertainty

AGREEMENT = 1e-9

# Its cycle calls every kernel that a task of up to three rows needs.
_PENDULUM = """<robot><link name="a"/><link name="b"><inertial><mass value="1"/></inertial></link>
<joint name="j" type="prismatic"><parent link="a"/><child link="b"/>
<limit lower="-1" upper="1" velocity="1" effort="9"/></joint></robot>"""
_ERRORS = Uncertainty(mass=0.01, length=1e-3)
# The child builds for this very copy of the package, stays out of the robot's way, and ends when its parent does.
_CHILD = """
import os, sys, threading
sys.path.insert(0, sys.argv[1])
os.nice(10)
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
from capability_monitor.capabilities.warmup import load_kernels
load_kernels()
"""

_loaded, _leaving, _one_builder = threading.Event(), threading.Event(), threading.Lock()


def is_loaded() -> bool:
    """Say whether this process has the machine code."""
    return _loaded.is_set()


def load_kernels() -> None:
    """Build the machine code, or read it from the cache. It is the same for every robot."""
    from capability_monitor.kernels.jit import cache_receipt  # noqa: PLC0415 - the other back end needs no numba

    if not is_loaded():
        rehearse(Evaluator(Robot(_PENDULUM, acceleration_limit=1), _ERRORS, ["x"], SET_NAMES, "compiled"))
        if receipt := cache_receipt():
            receipt.touch()
        _loaded.set()


def rehearse(evaluator: Evaluator) -> None:
    """Build or load all that this evaluator needs, so that no cycle waits for it."""
    evaluator.state.horizon = 0.01
    evaluator.predicted()
    evaluator.prepare()


def check_agreement(reference: Evaluator, compiled: Evaluator) -> None:
    """Raise unless two evaluators of one robot give the same corner values on a generic box."""
    for evaluator in (reference, compiled):
        evaluator.box.ends[:] = np.sin(np.arange(1, len(evaluator.coupling.T) + 1)) / 2 + [[0.0], [0.1]]
        evaluator.encloser.enclose()
    count = len(reference.encloser.signs)
    for name in ("twist", "jacobian", "drift", "gravity", "mass", "coriolis"):
        theirs, ours = (getattr(each.enclosure.corners, name) for each in (reference, compiled))
        difference = np.abs(by_corner(theirs, count) - by_corner(ours, count)).max()
        if not difference <= AGREEMENT * max(1.0, np.abs(theirs).max()):
            raise CapabilityError(f"The compiled back end is {difference:.3g} from pinocchio; use backend='pinocchio'.")


def when_loaded(then: Callable[[], None], failed: Callable[[Exception], None]) -> None:
    """Call `then` once the machine code is here: at once if it is, or is in the cache; else from a thread."""

    def work() -> None:
        try:
            with _one_builder:
                if not is_loaded():
                    _fill_cache()
                if _leaving.is_set():
                    return
                load_kernels()
            then()
        except Exception as error:  # noqa: BLE001 - whatever the compiler raises, the reference back end goes on
            failed(error)

    if is_loaded() or _is_cached():
        work()
    else:
        threading.Thread(target=work, name="capability_monitor warm-up", daemon=True).start()


def _is_cached() -> bool:
    from capability_monitor.kernels.jit import cache_receipt  # noqa: PLC0415

    return not _one_builder.locked() and (receipt := cache_receipt()) is not None and receipt.exists()


def _fill_cache() -> None:
    """Compile in another process, since a compiler in this one would hold the interpreter for most of a minute."""
    from capability_monitor.kernels.jit import cache_receipt  # noqa: PLC0415

    receipt = cache_receipt()
    if receipt is None or receipt.exists() or _leaving.is_set():
        return
    command, quiet = [sys.executable, "-c", _CHILD, str(Path(__file__).parents[2])], subprocess.DEVNULL
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True) as child:
        while child.poll() is None:
            if _leaving.wait(0.05):
                child.kill()


@atexit.register
def _stop() -> None:
    """End the child, and let a thread that is inside LLVM come out, before the interpreter goes."""
    _leaving.set()
    _one_builder.acquire(timeout=5)
