"""A pace along one leg of a path: the rows at its grid points, and how they are tightened where a limit is passed."""

from __future__ import annotations

import math

import numpy as np
from scipy.ndimage import maximum_filter1d

from capability_monitor.analysis.bisection import Prover
from capability_monitor.analysis.paths import Leg
from capability_monitor.errors import InputError
from capability_monitor.kernels.backends import fastest_backend
from capability_monitor.model.limits import velocity_limits_at
from capability_monitor.model.robot import Robot, mechanism_of
from capability_monitor.passage.pacing import Grid, fill_pace
from capability_monitor.passage.panels import TERMS
from capability_monitor.passage.passage import runner_of
from capability_monitor.sets.arrays import Array

_INSIDE = 0.998  # of each limit, for what lies between two grid points
_RATE_SHARE = 0.85  # of the limits on jerk and torque rate, at first, for changes of pace
_FASTEST = 1e8  # the square of a speed that no limit bounds
_BISECTIONS = 6
_ON_LIMIT = 1e-9


class Timing:
    """`samples` gives the way along the leg at equal steps of time. `tighten` makes the next ones gentler."""

    def __init__(self, robot: Robot, prover: Prover, leg: Leg, speed: float) -> None:
        """The leg starts at this speed, and ends at rest."""
        self._robot, self.leg, self._speed, self._run = robot, leg, speed, runner_of(fastest_backend())
        limits, (q, slope, bend, twist) = robot.limits, (leg.curve(leg.grid, order) for order in range(4))
        self._check_positions(q)
        allowed = np.abs(np.where(slope > 0, *velocity_limits_at(limits, q, q)[::-1]))
        for i, j in np.argwhere((allowed == 0) & (np.abs(slope) > 1e-6))[:1]:
            raise self._refusal(i, f"the velocity limit of {robot.joint_names[j]} is 0 there")
        self._cap = np.minimum(
            (allowed / np.abs(slope).clip(1e-12)).min(1, where=np.abs(slope) > 1e-6, initial=_FASTEST) ** 2, _FASTEST
        )
        self._cap *= _INSIDE
        # Each kind of row has an a and a b for each joint, and a room on both sides. Torques come for two models.
        room = np.abs([limits.acceleration.lower, limits.acceleration.upper]).clip(max=1e9)[:, None] + 0 * q
        self._rows, self._inertia = [(slope, np.array([-bend, bend]), _INSIDE * room)], 0 * q
        if prover.passage:
            self._add_torques(prover, q, slope, bend)
        if prover.required:
            self._cap = np.minimum(self._cap, self._radius_caps(prover, q, slope))
        self._slope, self._backed, self.width = slope, np.zeros((2, *q.shape)), 0.0
        self._rates = [np.minimum(-each.lower, each.upper) for each in (limits.jerk, limits.torque_rate)]
        self._cap = np.minimum(self._cap, (np.abs(twist) / self._rates[0]).max(1).clip(1e-12) ** (-2 / 3))
        self._way = np.zeros(1)

    def samples(self, step: float) -> Array:
        """Return the fastest way, smoothed over a width that the limits on jerk and torque rate ask for."""
        way = self._fastest(step)
        if not self.width and np.isfinite(self._rates).any():
            self.width = self._first_width(way, step)
            way = self._fastest(step) if self._speed else way
        count = max(math.ceil(self.width / step), 1) | bool(self._speed)  # a moving start lies mid-window
        before = way[0] - self._speed * step * np.arange(count - 1, 0, -1)
        smooth = np.convolve(np.r_[before, way, np.full(count - 1, way[-1])], np.full(count, 1 / count), "valid")
        self._way = np.r_[0.0, smooth[1 + count // 2 * bool(self._speed) : -1], self.leg.grid[-1]]
        return self._way

    def tighten(self, shares: Array, step: float, boldness: float) -> None:
        """Take the (samples, 6, n) shares of `QUANTITIES` at the last samples, and back off where one passes 1."""
        over, way, count = np.maximum(shares - 1, 0), self._way, max(math.ceil(self.width / step), 1)
        over += (over > 0) * 1e-3 * boldness
        speed = np.gradient(way, step)
        push = np.abs(np.gradient(np.gradient(speed, step), step))[:, None] * self._steepness(way)
        by_pace, rates = np.maximum(push, 1e-9), over[:, 3::2].max((1, 2))
        is_switch = by_pace[:, 0] > np.maximum(0.5, 2 * rates)
        self.width *= 1 + (rates / by_pace[:, 0]).max(where=is_switch, initial=0.0) * 1.1
        limits = self._robot.limits
        sizes = np.nan_to_num([limits.acceleration.mag, limits.torque.mag], posinf=0.0)
        for kind in range(2):
            self._backed[kind] += boldness * sizes[kind] * self._on_grid(over[:, 2 + 2 * kind], count + 2)
        slower = np.maximum(2 * over[:, 1].max(1), rates * ~is_switch)
        slower = self._on_grid(slower[:, None], count + 2)[:, 0]
        now = np.interp(self.leg.grid, way, speed**2)
        self._cap = np.where(
            slower > 0,
            np.minimum(self._cap, np.maximum(now, 1e-3 * self._cap)) / (1 + boldness * slower.clip(max=3)),
            self._cap,
        )

    def _on_grid(self, values: Array, width: int) -> Array:
        """Return at each grid point the greatest of the values at the samples near it."""
        widened, found = (
            maximum_filter1d(values, width, axis=0, mode="nearest"),
            np.searchsorted(self._way, self.leg.grid),
        )
        starts = np.r_[0, np.atleast_1d(found)[:-1]].clip(max=len(values) - 1)
        near = np.maximum.reduceat(widened, starts, axis=0)
        return np.maximum(near, np.r_[near[1:], widened[-1:]])

    def _steepness(self, way: Array) -> Array:
        """Return the greatest share of a limit on jerk or torque rate that a unit jerk along the path takes."""
        shares = np.maximum((np.abs(self._slope) / self._rates[0]).max(1), (self._inertia / self._rates[1]).max(1))
        return np.interp(way, self.leg.grid, shares)[:, None]

    def _first_width(self, way: Array, step: float) -> float:
        push, steepness = (
            np.diff(np.r_[way[0] - self._speed * step, way, way[-1]], 2) / step**2,
            self._steepness(way)[:, 0],
        )
        width = float((np.abs(push) * steepness).max()) / _RATE_SHARE
        for _ in range(3):  # the most that the pace changes across such a width
            count = max(math.ceil(width / step), 1)
            padded, middle = np.pad(push, count), np.pad(steepness, count, "edge")[count // 2 :][: len(push) + count]
            width = float((np.abs(padded[count:] - padded[:-count]) * middle).max()) / _RATE_SHARE
        return max(width, step)

    def _fastest(self, step: float) -> Array:
        grid, steps = self.leg.grid, np.r_[np.diff(self.leg.grid), 1.0]
        rooms = [np.maximum(room - self._backed[min(k, 1)], 0.05 * room) for k, (_, _, room) in enumerate(self._rows)]
        a = np.hstack([sign * inertial for inertial, _, _ in self._rows for sign in (-1, 1)])
        b = np.hstack([side for _, centrifugal, _ in self._rows for side in centrifugal])
        c = np.hstack([side for room in rooms for side in room])
        after = np.r_[1 : len(grid), len(grid) - 1]  # each step's rows hold at its end too
        rows = {
            "a": np.hstack([a, a[after] + 2 * steps[:, None] * b[after]]),
            "b": np.hstack([b, b[after]]),
            "c": np.hstack([c, c[after]]),
        }
        first, squares = int(np.searchsorted(grid, self._speed * (self.width / 2 + step))), np.zeros(len(grid))
        rows = {name: np.ascontiguousarray(each) for name, each in rows.items()}
        cap = self._cap.copy()
        cap[: first + 1] = np.maximum(cap[: first + 1], self._speed**2)
        if first >= len(grid) - 1 or not self._run[fill_pace](
            Grid(step=steps, cap=cap, **rows), first, self._speed**2, squares
        ):
            raise self._refusal(0, "from its first velocity the arm cannot slow down in time; start more slowly")
        speeds = np.sqrt(squares)
        times = np.r_[0.0, (2 * steps[:-1] / (speeds[1:] + speeds[:-1]).clip(1e-9)).cumsum()]
        if not times[-1] < 1e6 * step:
            raise self._refusal(int(np.diff(times).argmax()), "the limits leave it all but no speed there")
        moments = step * np.arange(math.ceil(times[-1] / step))
        k = np.searchsorted(times, moments, "right") - 1
        since, push = moments - times[k], np.diff(squares) / (2 * steps[:-1])
        return np.r_[grid[k] + since * (speeds[k] + since * push[k] / 2), grid[-1]]

    def _add_torques(self, prover: Prover, q: Array, slope: Array, bend: Array) -> None:
        passage, limit, rest, viscous = (
            prover.passage,
            self._robot.limits.torque,
            0 * q,
            mechanism_of(self._robot).viscous,
        )
        assert passage
        terms = np.zeros((*q.shape, TERMS))
        terms[..., 0] = q
        low, high = passage.torque_ranges(terms, np.ones(len(q)))[0]
        spare = np.array([low - limit.lower, limit.upper - high])
        for i, j, side in np.argwhere(spare.transpose(1, 2, 0) <= 0)[:1]:
            needed, most, name = (
                (low, high)[side][i, j],
                (limit.lower, limit.upper)[side][j],
                self._robot.joint_names[j],
            )
            raise self._refusal(
                i, f"{name} may need a torque of {needed:.4g} to hold the arm, and its limit is {most:g}"
            )
        states = (
            np.array([[q, rest, rest], [q, rest, slope], [q, slope, bend]]).swapaxes(0, 1).reshape(3, -1, q.shape[1])
        )
        nominal, heavier, _ = passage.loads_at(*states).reshape(3, 3, *q.shape)
        # Viscous friction, f·√x, is at most f (x / r + r) / 2 for any r.
        drag = np.maximum(np.array([-slope, slope]) * viscous, 0)
        pace = np.minimum(np.sqrt(self._cap)[:, None], spare / drag.clip(1e-100)).clip(1e-9)
        for sign in (1, -1) if heavier.any() else (0,):
            still, pushed, moving = nominal + sign * heavier
            lighter = np.abs(heavier[0]) + np.array([sign * heavier[0], -sign * heavier[0]])
            centrifugal = np.multiply.outer([-1, 1], moving - still - viscous * slope) + drag / (2 * pace)
            self._rows.append((pushed - still, centrifugal, _INSIDE * (spare + lighter - drag * pace / 2)))
            self._inertia = np.maximum(self._inertia, np.abs(pushed - still))

    def _radius_caps(self, prover: Prover, q: Array, slope: Array) -> Array:
        """Return the squares of speeds at which the required radii hold, from every fourth grid point."""
        chosen, caps, required = np.unique(np.r_[0 : len(q) : 4, len(q) - 1]), [], prover.required
        assert required
        for i in chosen:
            if what := required.lacking(np.array(2 * [[q[i], 0 * q[i]]])):
                found = required.refuted(np.array([q[i], 0 * q[i]]))
                raise self._refusal(
                    i,
                    f"the {what} is too small there, even at rest"
                    + f", by {found and found[1]}" * bool(found and found[1]),
                )
            slow, fast, speed = 0.0, *2 * [min(math.sqrt(self._cap[i]), 1e2)]
            for _ in range(_BISECTIONS):
                slow, fast = (
                    (slow, speed) if required.lacking(np.array(2 * [[q[i], speed * slope[i]]])) else (speed, fast)
                )
                if (speed := (slow + fast) / 2) == fast:
                    break
            caps.append(_FASTEST if slow == fast else max(0.97 * slow, fast / 4) ** 2)
        return np.interp(np.arange(len(q)), chosen, -maximum_filter1d(-np.array(caps), 3))

    def _check_positions(self, q: Array) -> None:
        limit = self._robot.limits.position
        for i, j in np.argwhere((q < limit.lower - _ON_LIMIT) | (q > limit.upper + _ON_LIMIT))[:1]:
            name, ends = self._robot.joint_names[j], f"{limit.lower[j]:g} to {limit.upper[j]:g}"
            raise self._refusal(i, f"{name} is at {q[i, j]:.8g} there, outside its position limit of {ends}")

    def _refusal(self, i: int, reason: str) -> InputError:
        place = self.leg.waypoint[i] + 1
        where = (
            f"at waypoint {place:.0f}"
            if place % 1 == 0
            else f"{place % 1:.0%} of the way from waypoint {place // 1:.0f}"
        )
        return InputError(f"The path cannot be followed {where}: {reason}.")
