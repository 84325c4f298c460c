"""From joint-state messages, as drivers really send them, to whole samples that can be trusted. Needs no ROS."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from capability_monitor.capabilities.motion import HUGE
from capability_monitor.capabilities.result import Status
from capability_monitor.model.limits import per_joint
from capability_monitor.model.robot import Robot, mechanism_of
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.sets.arrays import Array
from capability_monitor.sets.interval import Interval

CLOCK_LEAD = 0.1  # a stamp may run this far ahead of the clock, as a simulator's does between two ticks (s)
_MOVING = 1e-6  # a velocity above this says that the position cannot stay the same
_HISTORY = 64
_MAX_LAYOUTS = 64


@dataclass(frozen=True)
class Sample:
    """The newest values of every joint. Those that are unknown are NaN."""

    stamp: float
    age: float  # how long before the stamp the oldest joint was measured
    position: Array
    velocity: Array | Interval
    effort: Array
    status: Status


@dataclass(frozen=True)
class Fault:
    """Why there is no sample."""

    status: Status
    reason: str


class Layout(NamedTuple):
    """Which joints of the chain a message holds and in which columns, and the same for those off it."""

    joints: list[int]
    columns: list[int]
    others: list[tuple[str, int]]


class Intake:
    """Keeps the newest state of each joint. Times named `now` are on the ROS clock, and `wall` on a steady one."""

    def __init__(
        self, robot: Robot, uncertainty: Uncertainty, horizon: float, timeout: float, others: Collection[str] = ()
    ) -> None:
        """`others` names joints off the chain, whose newest position and velocity are kept as `self.others`."""
        self._wanted, self.others = others, dict[str, tuple[float, float]]()
        self._names, self._limits, self._horizon, self._timeout = robot.joint_names, robot.limits, horizon, timeout
        self._position_error = per_joint("The position uncertainty", uncertainty.position, len(self._names))
        self._time_error = uncertainty.time
        self.turns = mechanism_of(robot).turns
        self._layouts: dict[tuple[str, ...], Layout | None] = {}
        self.restarts = self.accepted = 0
        self._forget()

    def _forget(self) -> None:
        n = len(self._names)
        self._values = [(math.nan, math.nan, math.nan)] * n
        self._stamps, self._arrivals = [-math.inf] * n, [-math.inf] * n
        self._history: deque[tuple[list[float], list[tuple[float, float, float]]]] = deque(maxlen=_HISTORY)
        self._unchecked: deque[tuple[list[float], list[tuple[float, float, float]]]] = deque(maxlen=4 * _HISTORY)
        self._fault: Fault | None = None
        self._ignored, self._changed, self._is_new, self._unstamped = "", -math.inf, False, False
        self.period, self._looked, self._waited = 0.0, -math.inf, 0.0

    def add(
        self,
        stamp: float,
        names: Sequence[str],
        position: Sequence[float],
        velocity: Sequence[float],
        effort: Sequence[float],
        now: float,
        wall: float,
        received: float | None = None,
    ) -> None:
        """Take one message. A stamp of 0 means none, and then the time at which it was received stands in."""
        layout = self._layout(tuple(names))
        if layout is None:
            return self._refuse("a joint is named twice in one message")
        joints, columns, others = layout
        for name, c in others if len(position) == len(names) else ():
            if abs(position[c]) < HUGE:
                self.others[name] = position[c], _usable(velocity[c]) if len(velocity) == len(names) else math.nan
        if not joints:
            return None
        if len(position) != len(names):
            return self._refuse(f"a message has {len(position)} positions for {len(names)} names")
        unknown = [math.nan] * len(names)
        velocity, effort = (values if len(values) == len(names) else unknown for values in (velocity, effort))
        values = [(position[c], _usable(velocity[c]), _usable(effort[c])) for c in columns]
        if not all(abs(value[0]) < HUGE for value in values):
            return self._refuse("a position is NaN or infinite")
        if stamp > now + CLOCK_LEAD:
            return self._refuse(
                "the stamps are ahead of this node's clock: synchronise the clocks, or check use_sim_time"
            )
        if max(self._stamps) > now + CLOCK_LEAD:  # the clock went back, as when a bag loops
            self.restarts += 1
            self._forget()
        self._unstamped, stamp = stamp == 0, stamp or received or now
        # A message that nobody dated may have waited in the queue ever since that was last read.
        self._waited = min(wall - self._looked, self._timeout) if self._unstamped and not received else 0.0
        repeated = values == [self._values[j] for j in joints]
        if stamp < now - self._timeout:
            self._ignored = "the stamps are behind this node's clock: synchronise the clocks, or check use_sim_time"
        elif stamp <= max(self._stamps[j] for j in joints) and not self._unstamped:
            self._ignored = "the stamps repeat, or run backward"
        elif repeated and any(abs(value[1]) > _MOVING for value in values):
            self._ignored = "the values are frozen, though freshly stamped: subscribe to the driver's own topic"
        else:
            self._accept(joints, values, stamp, wall, repeated)
        return None

    def _accept(
        self, joints: list[int], values: list[tuple[float, float, float]], stamp: float, wall: float, repeated: bool
    ) -> None:
        gap, self.accepted = stamp - self._stamps[joints[0]], self.accepted + 1
        if 0 < gap < self._timeout:
            self.period += (gap - self.period) * (0.1 if self.period else 1.0)
        for j, value in zip(joints, values, strict=True):
            self._values[j], self._stamps[j], self._arrivals[j] = value, stamp, wall
        self._fault, self._ignored, self._is_new = None, "", True
        self._changed = self._changed if repeated else wall
        entry = self._stamps.copy(), self._values.copy()
        self._unchecked.append(entry)
        if not repeated:  # a held position with a fresh stamp would pass for a joint at rest
            self._history.append(entry)

    def _refuse(self, reason: str) -> None:
        self._fault = Fault(Status.BAD_INPUT, reason)

    def _layout(self, names: tuple[str, ...]) -> Layout | None:
        """Return where a message holds what; None if a joint is there twice."""
        if names not in self._layouts:
            if len(self._layouts) >= _MAX_LAYOUTS:
                self._layouts.clear()
            joints = [j for j, name in enumerate(self._names) if name in names]
            twice = any(names.count(self._names[j]) > 1 for j in joints)
            others = [(name, c) for c, name in enumerate(names) if name in self._wanted]
            self._layouts[names] = (
                None if twice else Layout(joints, [names.index(self._names[j]) for j in joints], others)
            )
        return self._layouts[names]

    def arrived(self) -> tuple[Array, Array]:
        """Return the stamps (k, n) and the values (k, n, 3) that were accepted since the last call."""
        n, entries = len(self._names), list(self._unchecked)
        self._unchecked.clear()
        values = chain.from_iterable(chain.from_iterable(entry[1] for entry in entries))
        return np.array([entry[0] for entry in entries]).reshape(-1, n), np.fromiter(values, float).reshape(-1, n, 3)

    def fault(self, now: float, wall: float) -> Fault | None:
        """Return why there is no usable sample, if there is none. Call it, or `take`, each time the queue is read."""
        self._looked = wall
        if not self._fault and max(wall - min(self._arrivals), now - min(self._stamps)) > self._timeout:
            return Fault(Status.STALE_INPUT, self._ignored or self._why_stale(wall))
        return self._fault

    def take(self, now: float, wall: float) -> Sample | Fault | None:
        """Return the newest sample once, or why there is none. None means that the last one is still the newest."""
        if (fault := self.fault(now, wall)) or not self._is_new:
            return fault
        self._is_new = False
        stamp, (position, velocity, effort) = max(self._stamps), np.array(self._values).T
        status = Status.NO_STAMP if self._unstamped else Status.OK
        if self.period > self._horizon:
            status |= Status.SLOW_INPUT
        if wall - self._changed > self._timeout:
            status |= Status.UNCHANGING
        if np.isnan(velocity).any():
            velocity, status = self._bounded_velocity(position, velocity), status | Status.NO_VELOCITY
        return Sample(min(stamp, now), stamp - min(self._stamps) + self._waited, position, velocity, effort, status)

    def has_rival(self, j: int) -> bool:
        """Say whether a joint has lately jumped, and then jumped back, several times: two publishers do that."""
        stamps, positions = np.transpose([(entry[0][j], entry[1][j][0]) for entry in self._history] or [(0, 0)])
        with np.errstate(invalid="ignore"):
            moves = nearest_turn(np.diff(positions), self.turns[j])
            possible = self._limits.velocity.mag[j] * (np.diff(stamps) + self._time_error) + 2 * self._position_error[j]
            jumps = moves[np.abs(moves) > possible]
        return len(jumps) >= 4 and bool((np.abs(jumps[1:] + jumps[:-1]) < 0.3 * np.abs(jumps[1:])).mean() > 0.7)

    def _why_stale(self, wall: float) -> str:
        silent = [name for name, last in zip(self._names, self._arrivals, strict=True) if wall - last > self._timeout]
        if 0 < len(silent) < len(self._names):
            return f"no joint state names {', '.join(silent)}"
        if max(self._arrivals) > -math.inf:
            return "the joint states have stopped"
        if self._layouts:
            return f"the joint states name {', '.join(next(iter(self._layouts))[:8]):.200}, and not {self._names[0]}"
        return "no joint state has come: check the topic's name"

    def _bounded_velocity(self, position: Array, velocity: Array) -> Interval:
        """Bound each missing velocity by every earlier position: the mean velocity since, give or take a·t/2."""
        limits, speed = self._limits, self._limits.velocity.mag
        lower, upper = limits.velocity.lower, limits.velocity.upper
        if not self._unstamped and self._history[-1][0] == self._stamps:
            with np.errstate(all="ignore"):
                spans = np.subtract(self._stamps, [entry[0] for entry in self._history])
                moves = nearest_turn(
                    position - [[value[0] for value in entry[1]] for entry in self._history], self.turns
                )
                doubt = (2 * self._position_error + speed * self._time_error) / spans
                doubt += limits.acceleration.mag * (spans / 2 + self._time_error)
                usable = (spans > 0) & (speed * (spans + self._time_error) < 3)  # less than half a turn
                least = np.where(usable, moves / spans - doubt, -np.inf).max(0)
                most = np.where(usable, moves / spans + doubt, np.inf).min(0)
            agree = np.maximum(least, lower) <= np.minimum(most, upper)
            lower, upper = (
                np.where(agree, np.maximum(least, lower), lower),
                np.where(agree, np.minimum(most, upper), upper),
            )
        known = ~np.isnan(velocity)
        return Interval(np.where(known, velocity, lower), np.where(known, velocity, upper))


def _usable(value: float) -> float:
    """Return the value, or the one NaN object, which compares equal to itself inside a tuple."""
    return value if abs(value) < HUGE else math.nan


def nearest_turn(difference: Array, turns: Array) -> Array:
    """Return differences of position, less whole turns where a joint rotates: drivers wrap angles."""
    return difference - turns * (2 * math.pi) * np.round(difference / (2 * math.pi))
