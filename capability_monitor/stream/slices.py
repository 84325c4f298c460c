"""Cuts joint states into slices of about 10 ms, over which a torque can be held against the change of velocity."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from capability_monitor.sets.arrays import Array
from capability_monitor.stream.intake import nearest_turn

SLICE = 0.0095
LONGEST_GAP = 0.06  # between two samples; over more, their mean says little of the torque (s)


class Slice(NamedTuple):
    """Means over a stretch of time."""

    end: float
    span: float
    position: Array
    velocity: Array
    acceleration: Array
    effort: Array
    slowest: Array  # the least speed toward the mean velocity's side
    jitter: Array  # the most by which a velocity is off a straight line; infinite if too few samples can tell
    gap: float  # the longest between two samples
    skew: float  # the most by which the joints' stamps differ
    follows: bool  # whether it starts where the last one ended


class Slicer:
    """Give it what `Intake.arrived` returns. Samples without a velocity or an effort make no slice."""

    def __init__(self, turns: Array) -> None:
        self._turns, self._follows = turns, False
        self._stamps, self._values = np.zeros((0, len(turns))), np.zeros((0, len(turns), 3))

    def cut(self, stamps: Array, values: Array) -> Iterator[Slice]:
        """Yield the slices that these samples complete."""
        stamps, values = np.concatenate([self._stamps, stamps]), np.concatenate([self._values, values])
        times, start = stamps.max(1).tolist(), 0
        for k, time in enumerate(times):
            if k > start and not 0 <= time - times[k - 1] <= LONGEST_GAP:
                start, self._follows = k, False
            elif time - times[start] >= SLICE:
                if is_whole := bool(np.isfinite(values[start : k + 1]).all()):
                    yield self._slice(stamps[start : k + 1], values[start : k + 1])
                start, self._follows = k, is_whole
        self._stamps, self._values = stamps[start:][-1000:], values[start:][-1000:]

    def _slice(self, stamps: Array, values: Array) -> Slice:
        times = stamps.max(1)
        steps, change, span = times[1:] - times[:-1], values[-1] - values[0], float(times[-1] - times[0])
        _, velocity, effort = (steps @ (values[1:] + values[:-1]).reshape(len(steps), -1)).reshape(-1, 3).T / (2 * span)
        line = values[0, :, 1] + np.outer(times - times[0], change[:, 1] / span)
        return Slice(
            end=float(times[-1]),
            span=span,
            position=values[0, :, 0] + nearest_turn(change[:, 0], self._turns) / 2,
            velocity=velocity,
            acceleration=change[:, 1] / span,
            effort=effort,
            slowest=(values[..., 1] * np.sign(velocity)).min(0),
            jitter=np.abs(values[..., 1] - line).max(0) + (0.0 if len(steps) > 3 else np.inf),
            gap=float(steps.max()),
            skew=float((times - stamps.min(1)).max()),
            follows=self._follows,
        )
