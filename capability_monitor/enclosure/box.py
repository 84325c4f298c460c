"""A box of joint states, as kernels read it."""

from __future__ import annotations

import numpy as np

from capability_monitor.kernels.lanes import kernel
from capability_monitor.kernels.records import Range, Record, magnitude, range_over
from capability_monitor.sets.arrays import EPSILON, Array
from capability_monitor.sets.interval import Interval


class Box(Record):
    """Ranges of position and velocity, for n joints."""

    position: Range
    velocity: Range
    ends: Array  # (2, 2, n)  the ends of both, which share its memory


def allocate_box(n: int) -> Box:
    """Return a box of zero width."""
    position, velocity = ends = np.zeros((2, 2, n))
    return Box(position=range_over(position), velocity=range_over(velocity), ends=ends)


def fill_box(position: Interval, velocity: Interval, out: Box) -> None:
    """Copy two intervals into a box."""
    out.ends[:] = (position.lower, position.upper), (velocity.lower, velocity.upper)


class Centered(Record):
    """The values center ± half."""

    center: Array
    half: Array


class Middle(Record):
    """A box, by its centre."""

    position: Centered
    velocity: Centered
    speed: Array  # (n,)  the greatest magnitude of each velocity


def allocate_centered(n: int) -> Centered:
    """Return storage."""
    return Centered(center=np.zeros(n), half=np.zeros(n))


def allocate_middle(n: int) -> Middle:
    """Return storage."""
    return Middle(position=allocate_centered(n), velocity=allocate_centered(n), speed=np.zeros(n))


@kernel
def split_box(box: Box, out: Middle) -> None:
    """Fill the centres and half-widths, rounded outward."""
    _split(box.position, out.position)
    _split(box.velocity, out.velocity)
    for j in range(len(out.speed)):
        out.speed[j] = magnitude(box.velocity, j)


@kernel
def _split(values: Range, out: Centered) -> None:
    for j in range(len(out.center)):
        lower, upper = values.lower[j], values.upper[j]
        out.center[j], out.half[j] = (lower + upper) / 2, (upper - lower) / 2 + 2 * EPSILON * max(-lower, upper)
