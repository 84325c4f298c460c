"""Halves time until each stretch of a motion is proved to keep its limits, or an instant is found that does not."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from capability_monitor.analysis.required import RequiredRadii
from capability_monitor.analysis.workers import Progress
from capability_monitor.capabilities.motion import HUGE
from capability_monitor.control.trajectory import Trajectory, control_points, power_terms
from capability_monitor.enclosure.task import TaskLike
from capability_monitor.model.limits import velocity_limits_at
from capability_monitor.model.robot import Robot, mechanism_of, missing_for_dynamics
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.passage.passage import Passage
from capability_monitor.sets.arrays import EPSILON, Array

QUANTITIES = ("position", "velocity", "acceleration", "jerk", "torque", "torque rate")
RATES = ("jerk", "torque rate")
_IS_RATE = np.isin(QUANTITIES, RATES)
_TOUCH, _MOST_NOISE = (
    1e-9,
    1e-6,
)  # a limit counts as kept within the first share of it, or within rounding up to the second
_SHORTEST, _SHORTEST_RADIUS = 1e-7, 1e-5  # a stretch is halved down to these lengths (s)
_SHORTEST_HOPELESS = 2e-3  # or to this one, if not even its middle instant can be proved
_INSTANT = 1e-7  # the torque's rate at an instant is bounded over a stretch of this length (s)
_MAX_HALVINGS, _BATCH = 400_000, 2048
_LOOKS = 22  # halvings in the search for the worst of a violation

# De Casteljau's scheme at the middle: the control points of the left half, and of the right.
_LEFT = np.array([[math.comb(i, k) / 2**i for k in range(6)] for i in range(6)])
_RIGHT = _LEFT[::-1, ::-1]

Undecided = tuple[float, float, str]


@dataclass(frozen=True)
class Violation:
    """An instant at which the nominal model breaks a limit, or surely lacks a required radius."""

    time: float
    quantity: str
    """position, velocity, acceleration, jerk, torque, "torque rate", "velocity jump", or such as "force radius"."""
    joint: str
    """Empty where no one joint is to blame."""
    value: float
    limit: float


class Stretches(NamedTuple):
    """Parts of a motion."""

    start: Array  # (k,)
    span: Array  # (k,)
    points: Array  # (k, 4, 6, n)  as from `control_points`
    noise: Array  # (k, 4, n)  what the rounding of the waypoints may have put into them

    def chosen(self, which: Array) -> Stretches:
        """Return some of them."""
        return Stretches(*(each[which] for each in self))

    def halves(self) -> tuple[Stretches, Stretches]:
        """Return their first and their second halves."""
        first = Stretches(self.start, self.span / 2, _LEFT @ self.points, self.noise)
        return first, Stretches(self.start + first.span, first.span, _RIGHT @ self.points, self.noise)

    def halved(self) -> Stretches:
        """Return all those halves, in order."""
        return Stretches(*(np.stack([a, b], 1).reshape(-1, *a.shape[1:]) for a, b in zip(*self.halves(), strict=True)))


def _batches(trajectory: Trajectory) -> Iterator[Stretches]:
    """Yield the segments, in batches."""
    return (_batch(trajectory, first) for first in range(0, len(trajectory.time) - 1, _BATCH))


def _batch(trajectory: Trajectory, first: int) -> Stretches:
    chosen = slice(first, first + _BATCH + 1)
    time, points = trajectory.time[chosen], control_points(trajectory, chosen)
    size = np.abs(points[:, 0]).max(1) + np.abs(time[1:, None]) * np.abs(points[:, 1]).max(1)
    noise = 4 * EPSILON * size[:, None] * (5 / np.diff(time))[:, None, None] ** np.arange(4)[:, None]
    return Stretches(time[:-1], np.diff(time), points, noise)


class Prover:
    """Judges motions on which no prismatic joint goes past `farthest`. Clear `with_rates` to leave `RATES` out."""

    def __init__(
        self, robot: Robot, uncertainty: Uncertainty, farthest: Array, radii: Mapping[str, float], task: TaskLike
    ) -> None:
        self._robot, self._farthest, self.with_rates = robot, farthest, True
        self.required = RequiredRadii(robot, uncertainty, radii, task) if radii else None
        self.passage = None if missing_for_dynamics(robot) else Passage(mechanism_of(robot), uncertainty, farthest)
        self._exact = self.passage if uncertainty == Uncertainty() else None
        limits = [getattr(robot.limits, quantity.replace(" ", "_")) for quantity in QUANTITIES]
        self._ends = np.array([[each.lower for each in limits], [each.upper for each in limits]])[:, None]
        self._sizes = np.nan_to_num([each.mag for each in limits], posinf=0.0)

    def findings(self, trajectory: Trajectory, progress: Progress) -> Iterator[Violation | Undecided]:
        """Yield undecided stretches, and ever earlier violations. One of `RATES` gives way to any other."""
        halvings, until = 0, math.inf
        for batch in _batches(trajectory):
            if batch.start[0] >= until:
                return
            progress(f"{batch.start[0]:.1f} of {trajectory.time[-1]:.1f} s")
            waiting = [batch]
            while waiting:
                some = waiting.pop()
                some = some if until == math.inf else some.chosen(some.start + some.span < until)
                doubts = self._doubts(some)
                some, doubts = some.chosen(doubts != ""), doubts[doubts != ""]
                if not len(doubts):
                    continue
                _, right = some.halves()
                if violation := self._violation(right):
                    yield self._at_its_worst(violation, some.chosen(right.start == violation.time))
                    self.with_rates = False
                    until = until if violation.quantity in RATES else violation.time
                    waiting.append(some)
                    continue
                halvings, is_radius = halvings + len(doubts), np.char.endswith(doubts.astype(str), "radius")
                is_over = (some.span < np.where(is_radius, _SHORTEST_RADIUS, _SHORTEST)) | (halvings > _MAX_HALVINGS)
                is_short = some.span < _SHORTEST_HOPELESS
                is_over[is_short] |= self._doubts(right.chosen(is_short), at_start=True) != ""
                for k in np.flatnonzero(is_over):
                    yield float(some.start[k]), float(some.start[k] + some.span[k]), doubts[k]
                halves = some.chosen(~is_over).halved()
                waiting += [
                    halves.chosen(part) for part in (slice(_BATCH, None), slice(_BATCH)) if len(halves.span[part])
                ]

    def _ranges(self, some: Stretches, passage: Passage | None, at_start: bool = False) -> tuple[Array, Array]:
        """Return bounds on `QUANTITIES`, and their limits: each of shape (2, stretches, 6, n)."""
        points = some.points[:, :, :1] if at_start else some.points
        values = np.zeros((2, len(points), len(QUANTITIES), points.shape[-1]))
        values[:, :, :4] = points.min(2), points.max(2)
        if passage and len(points):
            span = np.minimum(some.span, _INSTANT) if at_start else some.span
            values[:, :, 4:] = passage.torque_ranges(power_terms(some.points, some.span), span).transpose(1, 2, 0, 3)
        limits = np.repeat(self._ends.clip(-HUGE, HUGE), len(points), axis=1)
        limits[:, :, 1] = np.clip(velocity_limits_at(self._robot.limits, *values[:, :, 0]), -HUGE, HUGE)
        limits[:, :, 3::2] = np.where(np.isinf(self._ends[:, :, 3::2]), self._ends[:, :, 3::2], limits[:, :, 3::2])
        return values, limits

    def _slack(self, some: Stretches, is_capped: bool) -> Array:
        slack = np.zeros((len(some.span), *self._sizes.shape))
        slack[:, :4] = _TOUCH * self._sizes[:4] + (
            np.minimum(some.noise, _MOST_NOISE * self._sizes[:4]) if is_capped else some.noise
        )
        slack[:, _IS_RATE] += 0.0 if self.with_rates else math.inf
        return slack

    def _doubts(self, some: Stretches, at_start: bool = False) -> Array:
        """Return, for each stretch or for its first instant, the first thing that cannot be proved, or ""."""
        values, limits = self._ranges(some, self.passage, at_start)
        slack, names = self._slack(some, is_capped=True), self._robot.joint_names
        is_open = ~((values[0] >= limits[0] - slack) & (values[1] <= limits[1] + slack))
        texts = np.array([f"{quantity} of {name}" for quantity in QUANTITIES for name in names], dtype=object)
        is_open = is_open.reshape(len(slack), len(texts))
        doubts = np.where(is_open.any(1), texts[is_open.argmax(1)], "")
        for k in np.flatnonzero(doubts == "") if self.required else ():
            doubts[k] = self.required.lacking(values[:, k, :2])  # type: ignore[union-attr]
        return doubts

    def _at_its_worst(self, found: Violation, around: Stretches) -> Violation:
        """Move a violation to about its peak in its stretch. It stays off the ends, where values may step."""
        if found.quantity not in QUANTITIES:
            return found
        for _ in range(_LOOKS):
            around = around.halved()
            values, limits = self._ranges(around.halves()[1], self._exact, at_start=True)
            side = int(found.value > found.limit)
            at = slice(None), QUANTITIES.index(found.quantity), self._robot.joint_names.index(found.joint)
            value, limit = values[1 - side][at], limits[side][at]
            best = np.argsort((limit - value) * (2 * side - 1))[:4]
            if (value[best[0]] - limit[best[0]]) / (found.value - found.limit) > 1 + _TOUCH:
                time = around.start[best[0]] + around.span[best[0]] / 2
                found = replace(found, time=float(time), value=float(value[best[0]]), limit=float(limit[best[0]]))
            around = around.chosen(best)
        return found

    def _violation(self, some: Stretches) -> Violation | None:
        """Return the first violation at the starts of these stretches."""
        if self.passage and not self._exact:
            self._exact = Passage(mechanism_of(self._robot), Uncertainty(), self._farthest)
        values, limits = self._ranges(some, self._exact, at_start=True)
        slack = self._slack(some, is_capped=False)
        slack[:, 4:] += 1e3 * some.noise[:, 2:].max(
            2, keepdims=True
        )  # of the acceleration and jerk, times a large mass
        excess = np.array([limits[0] - values[1], values[0] - limits[1]]) - slack
        is_broken = (excess > 0).any((0, 3))
        if is_broken[:, ~_IS_RATE].any():
            is_broken &= ~_IS_RATE
        if is_broken.any():
            k, kind = np.argwhere(is_broken)[0]
            side, j = np.unravel_index(excess[:, k, kind].argmax(), (2, values.shape[-1]))
            value, name = float(values[1 - side, k, kind, j]), self._robot.joint_names[j]
            return Violation(float(some.start[k]), QUANTITIES[kind], name, value, float(limits[side, k, kind, j]))
        for k in range(len(some.span)) if self.required else ():
            if found := self.required.refuted(values[0, k, :2]):  # type: ignore[union-attr]
                return Violation(float(some.start[k]), *found)
        return None
