"""From a measured state to guaranteed capabilities."""

from __future__ import annotations

import math
import threading
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from capability_monitor.capabilities import warmup
from capability_monitor.capabilities.evaluator import Evaluator
from capability_monitor.capabilities.frames import in_link_axes
from capability_monitor.capabilities.motion import HUGE
from capability_monitor.capabilities.result import SET_NAMES, Capabilities, StateBox
from capability_monitor.capabilities.splitting import refine
from capability_monitor.enclosure.box import fill_box
from capability_monitor.enclosure.task import TaskLike, task_axes
from capability_monitor.errors import InputError, unknown_name
from capability_monitor.kernels.backends import NO_NUMBA, fastest_backend, has_compiler
from capability_monitor.model.robot import Robot
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.sets.arrays import Array, ArrayLike, as_finite, as_floats
from capability_monitor.sets.interval import Interval
from capability_monitor.sets.polytope import Polytope

BACKEND_NAMES = ("auto", "pinocchio", "compiled")
MAX_HORIZON = 10.0
MAX_ACCURACY = 4096


class Monitor:
    """Predicts a box of states over a horizon, and gives inner polytopes of what the robot can do throughout it.

    Calls from several threads take turns.
    """

    def __init__(
        self,
        robot: Robot,
        horizon: float = 0.02,
        *,
        backend: str = "auto",
        uncertainty: Uncertainty | None = None,
        task: TaskLike = "linear",
        sets: Sequence[str] = SET_NAMES,
        accuracy: int = 1,
        keep_limits: bool = False,
    ) -> None:
        """Set a monitor up.

        Args:
            robot: the model.
            horizon: how long the sets hold, from the state's time (s).
            backend: "pinocchio" runs at once. "compiled" is far faster, and is built once, which this call waits for.
                "auto" starts on the first, and moves to the second when it is built and agrees on this robot.
            uncertainty: bounds on errors. By default there are none.
            task: "linear", "angular", "full", or axes among x, y, z, rx, ry, rz, such as ["x", "z"].
            sets: the sets to compute. The others come back empty.
            accuracy: into how many parts to cut the box. The time grows with it, and so do the Cartesian sets.
            keep_limits: keep in `velocity` and the acceleration sets only motion that can still stop inside the
                position and velocity limits, under the acceleration limits.
        """
        if backend not in BACKEND_NAMES:
            raise unknown_name("back end", backend, BACKEND_NAMES)
        self._sets = (sets,) if isinstance(sets, str) else tuple(sets)
        for name in self._sets:
            if name not in SET_NAMES:
                raise unknown_name("set", name, SET_NAMES)
        if accuracy not in range(1, MAX_ACCURACY + 1):
            raise InputError(f"accuracy is {accuracy!r}; give a whole number from 1 to {MAX_ACCURACY}.")
        self._robot, self._horizon, self._axes = robot, _checked_time("horizon", horizon), task_axes(task)
        self._uncertainty, self._accuracy, self._keeps = uncertainty or Uncertainty(), int(accuracy), bool(keep_limits)
        self._shape, self._lock = (len(robot.joint_names),), threading.Lock()
        self._backend, self._evaluator = backend, self._build("pinocchio")
        if backend == "compiled" and not has_compiler():
            raise InputError(f"The compiled back end was asked for, but {NO_NUMBA}")
        if backend == "compiled":
            warmup.load_kernels()
            self._move_to_compiled()
        elif backend == "auto" and fastest_backend() == "compiled":
            warmup.when_loaded(self._move_to_compiled, _report_failure)

    @property
    def robot(self) -> Robot:
        """The model."""
        return self._robot

    @property
    def horizon(self) -> float:
        """How long the sets hold (s)."""
        return self._horizon

    @property
    def uncertainty(self) -> Uncertainty:
        """The bounds on errors."""
        return self._uncertainty

    @property
    def task(self) -> tuple[str, ...]:
        """The axes of the Cartesian sets, in order."""
        return self._axes

    @property
    def backend(self) -> str:
        """The back end now in use: "pinocchio" or "compiled"."""
        return self._evaluator.backend

    def evaluate(
        self,
        position: ArrayLike,
        velocity: Interval | ArrayLike | None,
        effort: ArrayLike | None = None,
        *,
        horizon: float | None = None,
        age: float = 0.0,
    ) -> Capabilities:
        """Return the capabilities over the horizon that starts at a measured state.

        Args:
            position: (n,) in the order of `robot.joint_names`.
            velocity: (n,), or an interval that holds it. None, or NaN for one joint, means anywhere within the limits.
            effort: (n,) the measured joint torque, gravity included. None, or NaN for one joint, means unknown.
            horizon: in place of the monitor's own, for this call.
            age: how long before the horizon's start some of the state was measured (s).
        """
        return evaluate_with(self, position, velocity, effort, horizon, age)

    def evaluate_box(self, box: StateBox) -> Capabilities:
        """Return the capabilities over a given box, with the whole torque range in reach. Nothing is predicted."""
        if box.position.shape != self._shape or max(box.position.mag.max(), box.velocity.mag.max()) >= HUGE:
            raise InputError(f"The box must have {self._shape[0]} joints, and values below {HUGE:g}; mend it.")
        with self._lock:
            evaluator = self._evaluator
            fill_box(box.position, box.velocity, evaluator.box)
            return refine(evaluator, evaluator.over_box(self._horizon), self._accuracy)

    def in_frame(self, result: Capabilities, name: str, link: str | None = None) -> Polytope:
        """Return a Cartesian set of a result in a link's axes, by default the tip's, however it turns in the box."""
        return in_link_axes(self._robot, result, name, self._axes, link or self._robot.tip)

    def _vector(self, name: str, value: ArrayLike | None) -> Array:
        if value is None:
            return math.nan
        array = value if type(value) is np.ndarray and value.dtype.kind == "f" else as_floats(name, value)
        if array.shape != self._shape:
            raise InputError(f"{name} has shape {array.shape}; give one value for each of {self._robot.joint_names}.")
        return array

    def _build(self, backend: str) -> Evaluator:
        return Evaluator(self._robot, self._uncertainty, self._axes, self._sets, backend, keep_limits=self._keeps)

    def _move_to_compiled(self) -> None:
        compiled = self._build("compiled")
        warmup.rehearse(compiled)
        with self._lock:
            warmup.check_agreement(self._evaluator, compiled)
            self._evaluator = compiled


def evaluate_with(
    monitor: Monitor,
    position: ArrayLike,
    velocity: Interval | ArrayLike | None,
    effort: ArrayLike | None,
    horizon: float | None,
    age: float,
    unexplained: Array | float = 0.0,
    may_lean: bool = True,
) -> Capabilities:
    """Return `Monitor.evaluate`, with more torque that the model lacks, and perhaps a box that ignores the model."""
    span = monitor._horizon if horizon is None else _checked_time("horizon", horizon)
    age, vector = age and _checked_time("age", age), monitor._vector
    with monitor._lock:
        evaluator = monitor._evaluator
        state = evaluator.state
        state.horizon, state.lead, state.age = span, monitor._uncertainty.time + age, age
        state.position[:], state.effort[:] = vector("position", position), vector("effort", effort)
        state.unexplained[:] = unexplained
        if isinstance(velocity, Interval):
            state.velocity.ends[:] = vector("velocity", velocity.lower), velocity.upper
        else:
            state.velocity.ends[:] = vector("velocity", velocity)
        if (result := evaluator.predicted(may_lean)) is None:
            raise InputError(f"position is {state.position.tolist()}; give finite numbers, below {HUGE:g}.")
        return refine(evaluator, result, monitor._accuracy)


def absent_sets(monitor: Monitor) -> Mapping[str, str]:
    """Return the sets that this monitor never has, each with the reason."""
    return monitor._evaluator.absent


def like(monitor: Monitor, robot: Robot, uncertainty: Uncertainty | None = None) -> Monitor:
    """Return a monitor with the same options for another robot, or other errors."""
    options: dict[str, Any] = {"task": monitor.task, "sets": monitor._sets, "accuracy": monitor._accuracy}
    options |= {"uncertainty": uncertainty or monitor.uncertainty, "keep_limits": monitor._keeps}
    return Monitor(robot, monitor.horizon, backend=monitor._backend, **options)


def _checked_time(name: str, seconds: float) -> float:
    if not 0 <= (seconds if type(seconds) is float else as_finite(name, seconds, ())) <= MAX_HORIZON:
        raise InputError(f"{name} is {seconds}; give seconds, from 0 to {MAX_HORIZON:g}.")
    return float(seconds)


def _report_failure(error: Exception) -> None:
    warnings.warn(f"The compiled back end is not available, so pinocchio stays in use: {error}", stacklevel=1)
