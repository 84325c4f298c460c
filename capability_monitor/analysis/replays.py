"""Runs the monitor over a recording, in constant memory."""

from __future__ import annotations

import csv
import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from typing import TextIO

import numpy as np

from capability_monitor.analysis.workers import Progress
from capability_monitor.capabilities.result import SET_NAMES, Status, status_text
from capability_monitor.enclosure.task import TaskLike, task_matrix
from capability_monitor.errors import InputError
from capability_monitor.formats.assembly import watch_from
from capability_monitor.formats.recordings import JointSample, read_recording
from capability_monitor.formats.settings import Settings, checked_settings
from capability_monitor.kernels.backends import offline_backend
from capability_monitor.model.limits import per_joint
from capability_monitor.model.robot import Robot
from capability_monitor.model.text import PathLike
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.sets.arrays import Array
from capability_monitor.stream.intake import Fault
from capability_monitor.stream.watch import Reading, Watch

CSV_VERSION = 1
_WORST = 3  # moments reported for each set, from different seconds
_BINS = 2048  # of the plot
_BATCH = 200  # the most messages between two checks against the open boxes
_EPOCH = 1.0  # the first sample's time inside the monitor, where a stamp of 0 means none


@dataclass(frozen=True)
class Moment:
    """When a set was smallest, and the joint that limited it."""

    time: float
    radius: float
    joint: str


@dataclass(frozen=True, eq=False)
class Replay:
    """What the monitor would have published. Times count from the first sample."""

    messages: int
    ignored: int
    """The messages that were unusable, of other joints, out of order, or a repeat of the last."""
    duration: float
    predictions: int
    misses: int
    statuses: dict[str, int]
    """In how many cycles each flag was set, or each fault came."""
    worst: dict[str, list[Moment]]
    suggestion: dict[str, list[float]]
    """For each joint, the uncertainties that would have covered the recording."""
    trace: Array
    """(bins, 6): time, the least radius of each set, and the misses so far."""
    checked: int = 0
    """The predictions that a later sample fell inside the horizon of. Only those can miss."""
    doubts: tuple[str, ...] = ()
    """Why PREDICTION_MISSED was set: the commonest causes, each with a time at which it was seen."""
    unchecked: tuple[str, ...] = ()
    """What could not be held against the recording, and why."""


def replay(
    robot: Robot,
    path: PathLike,
    *,
    horizon: float = 0.02,
    rate: float = 100.0,
    task: TaskLike = "linear",
    uncertainty: Uncertainty | None = None,
    table: TextIO | None = None,
) -> Replay:
    """Replay a bag or a CSV, by default with the node's uncertainties. `table` takes a CSV row for each cycle."""
    errors = {f"uncertainty.{name}": value for name, value in (asdict(uncertainty) if uncertainty else {}).items()}
    settings = checked_settings({"horizon": horizon, "rate": rate, "task": task, **errors})
    with open(os.devnull, "w") as nowhere:
        return replay_samples(robot, settings, read_recording(path, robot), table or nowhere, lambda _: None)


def replay_samples(
    robot: Robot, settings: Settings, samples: Iterable[JointSample], table: TextIO, progress: Progress
) -> Replay:
    """Evaluate at the settings' rate, check every sample against the boxes, and write a CSV row for each cycle."""
    watch, writer = (
        watch_from({**settings, "backend": offline_backend(settings["backend"])}, robot),
        csv.writer(table, lineterminator="\n"),
    )
    writer.writerow(["time", *(f"{name}_radius" for name in SET_NAMES), "status", "misses", "format_version"])
    worst, trace = {name: dict[int, tuple[float, float, Reading]]() for name in settings["sets"]}, _Trace()
    causes, examples = Counter[str](), dict[str, str]()
    statuses, count, time = Counter[str](), 0, 0.0
    for count, time, outcome in _cycles(watch, samples, 1 / settings["rate"]):
        if outcome is None:
            continue
        radii = [
            getattr(outcome.result, name).ball_radius if isinstance(outcome, Reading) else 0.0 for name in SET_NAMES
        ]
        writer.writerow([f"{time:.6f}", *map(repr, radii), int(outcome.status), watch.misses.misses, CSV_VERSION])
        trace.add([time, *radii, watch.misses.misses])
        progress(f"{time:.0f} s, {count} messages")
        if isinstance(outcome, Fault):
            statuses[outcome.reason] += 1
            continue
        statuses.update(status_text(flag) for flag in Status if flag & outcome.status)
        for doubt in outcome.doubts:
            causes[kind := re.sub(r" [-+]?[\d.e+]+\b", "", doubt)] += 1
            examples.setdefault(kind, f"at {time:.2f} s, {doubt}")
        for name, kept in worst.items():
            _keep_worst(kept, radii[SET_NAMES.index(name)], time, outcome)
    if not watch.misses.predictions:
        fault = watch.intake.fault(time + _EPOCH, time + _EPOCH)
        raise InputError(f"The recording has no usable joint state: {fault and fault.reason}. Check it, and the robot.")
    moments = {
        name: [
            Moment(then, radius, _limiting_joint(watch, name, reading))
            for radius, then, reading in sorted(kept.values(), key=lambda each: each[:2])
        ]
        for name, kept in worst.items()
    }
    return Replay(
        count,
        count - watch.intake.accepted,
        time,
        watch.misses.predictions,
        watch.misses.misses,
        dict(statuses),
        moments,
        _suggestion(watch),
        trace.rows(),
        watch.misses.checked,
        tuple(examples[kind] for kind, _ in causes.most_common(_WORST)),
        _unchecked(watch),
    )


def _cycles(
    watch: Watch, samples: Iterable[JointSample], period: float
) -> Iterator[tuple[int, float, Reading | Fault | None]]:
    """Yield the number of messages so far, the time, and each cycle's outcome. The last item has no outcome."""
    first, due, count, now, latest, whole = None, -math.inf, 0, _EPOCH, _EPOCH, False
    for count, sample in enumerate(samples, 1):
        first = sample.stamp if first is None else first
        before, now = now, sample.stamp - first + _EPOCH
        latest = max(latest, now)
        if whole and (fault := watch.intake.fault(now, now)) and now - before > period:  # a gap in the recording
            yield count, before - _EPOCH, fault
        watch.intake.add(now, sample.names, sample.position, sample.velocity, sample.effort, now, now)
        is_due = not due - 1.5 * period < now < due - 1e-6
        if count % _BATCH == 0:
            watch.observe()
        outcome = watch.step(now, now) if is_due else None
        whole = whole or isinstance(outcome, Reading)
        if outcome and (whole or count > _BATCH):  # joints that come in separate messages take a few to be whole
            due = due + period if 0 <= now + 1e-6 - due < period else now + period
            yield count, now - _EPOCH, outcome
    watch.observe()
    yield count, latest - _EPOCH, None


def _keep_worst(kept: dict[int, tuple[float, float, Reading]], radius: float, time: float, reading: Reading) -> None:
    if radius < kept.get(int(time), (math.inf,))[0]:
        kept[int(time)] = radius, time, reading
        if len(kept) > _WORST:
            del kept[max(kept, key=lambda second: kept[second][:2])]


def _limiting_joint(watch: Watch, name: str, reading: Reading) -> str:
    """For velocity and acceleration it is the joint that gives most along the direction in which the set is weakest."""
    result, robot, polytope = reading.result, watch.robot, getattr(reading.result, name)
    if name in result.limiting_joint or polytope.is_empty:
        return result.limiting_joint.get(name, result.limiting_joint.get("joint_acceleration", ""))
    weakest = polytope.H[np.argmin(polytope.d / np.linalg.norm(polytope.H, axis=1).clip(1e-300))]
    jacobian = (
        task_matrix(watch.monitor.task) @ watch.dynamics.tip(reading.sample.position, 0 * reading.sample.position)[1]
    )
    limit = getattr(robot.limits, name).mag
    return robot.joint_names[np.argmax(np.abs(weakest @ jacobian) * (limit if np.isfinite(limit).all() else 1.0))]


def _unchecked(watch: Watch) -> tuple[str, ...]:
    notes = []
    if not watch.misses.checked:
        notes.append(
            f"any prediction, since no sample follows another within the horizon of {watch.monitor.horizon:g} s"
        )
    if not watch.effort_check:
        notes.append(
            "the torque, since " + ("use_effort is false" if watch.robot.has_inertials else "there are no inertials")
        )
    elif watch.effort_check.is_doubtful:
        notes.append("the torque, since the effort does not look like joint torque")
    elif not watch.residual.windows:
        notes.append("the torque, since no 50 ms of the recording have velocities and efforts throughout")
    return tuple(notes)


def _suggestion(watch: Watch) -> dict[str, list[float]]:
    stated, (position, velocity) = watch.monitor.uncertainty, watch.misses.excess
    needed = {
        "position": per_joint("position", stated.position, len(position)) + position,
        "velocity": per_joint("velocity", stated.velocity, len(velocity)) + velocity,
    }
    needed = needed if watch.misses.checked else {}
    if watch.residual.windows and watch.effort_check and not watch.effort_check.is_doubtful:
        needed["torque"] = watch.residual.largest
    return {name: [rounded_up(value) for value in values] for name, values in needed.items()}


def rounded_up(value: float) -> float:
    """Return a value rounded up to two digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1) if value > 0 else 1.0
    return float(f"{math.ceil(value / step - 1e-9) * step:.3g}")


class _Trace:
    """Keeps the least radii of ever longer bins."""

    def __init__(self) -> None:
        self._rows, self._width, self._filled = list[list[float]](), 1, 0

    def add(self, row: list[float]) -> None:
        if self._filled % self._width:
            row = _merged(self._rows.pop(), row)
        elif len(self._rows) == _BINS:
            self._rows = list(map(_merged, self._rows[::2], self._rows[1::2]))
            self._width *= 2
        self._rows.append(row)
        self._filled += 1

    def rows(self) -> Array:
        return np.array(self._rows)


def _merged(first: list[float], second: list[float]) -> list[float]:
    return [*map(min, first[:-1], second[:-1]), second[-1]]
