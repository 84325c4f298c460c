"""What is asked for, and the accelerations that follow a wanted velocity."""

from __future__ import annotations

import math

import numpy as np

from capability_monitor.guard.budgets import Budgets
from capability_monitor.guard.profiles import Stops
from capability_monitor.kernels.lanes import inner, kernel
from capability_monitor.kernels.records import Record
from capability_monitor.sets.arrays import Array

_FOR_SPEED = 0.6  # the share of the budgets that a change of speed may take; the rest keeps the heading


class Aim(Record):
    """A position or a velocity for each joint."""

    is_position: bool
    is_line: bool  # whether the joints keep in proportion
    pace: float  # on a line to a position, the velocity is at most this times the way that is left
    target: Array
    direction: Array  # for a velocity on a line, its heading; and otherwise scratch
    bend: Array  # the heading's change, for each unit of it that is travelled
    wanted: Array  # scratch: the acceleration that keeps the heading


def allocate_aim(n: int) -> Aim:
    """Return storage."""
    return Aim(**{name: np.zeros(n) for name in Aim.parts})


@kernel
def levelling(gap: float, acceleration: float, jerk: float, period: float) -> float:
    """Return the acceleration, one period on, from which a velocity can just level out after this gap."""
    left = gap - acceleration * period / 2
    return 2 * left / (period + math.sqrt(period**2 + 2 * abs(left) / jerk))


@kernel
def within_budget(held: Stops, j: int, wanted: float, budgets: Budgets, period: float) -> float:
    """Return the nearest acceleration that one joint can afford to have after one period."""
    now, rise = held.acceleration[j], budgets.jerk[j] * period
    return min(
        max(min(max(wanted, -budgets.acceleration.lower[j]), budgets.acceleration.upper[j]), now - rise), now + rise
    )


@kernel
def keep_heading(held: Stops, budgets: Budgets, period: float, out: Aim) -> None:
    """Fill `wanted`: what follows the heading's bend and removes any velocity across it, and a change of speed."""
    heading, square, n = out.direction, inner(out.direction, out.direction), len(out.target)
    speed = inner(heading, held.velocity) / square
    gain = (inner(heading, held.acceleration) - speed**2 * inner(heading, out.bend)) / square
    jerk = faster = slower = math.inf
    for j in range(n):
        fed, ahead, size = speed**2 * out.bend[j], int(heading[j] > 0), max(abs(heading[j]), 1e-100)
        across = held.acceleration[j] - fed - gain * heading[j]
        out.wanted[j] = fed + levelling(speed * heading[j] - held.velocity[j], across, budgets.jerk[j] / 2, 2 * period)
        jerk, faster = min(jerk, budgets.jerk[j] / size), min(faster, budgets.acceleration.ends[ahead, j] / size)
        slower = min(slower, budgets.acceleration.ends[1 - ahead, j] / size)
    jerk *= _FOR_SPEED
    change = levelling(inner(heading, out.target) / square - speed, gain, jerk, period)
    change = min(
        max(min(max(change, -_FOR_SPEED * slower), _FOR_SPEED * faster), gain - jerk * period), gain + jerk * period
    )
    for j in range(n):
        out.wanted[j] = within_budget(held, j, out.wanted[j] + change * heading[j], budgets, period)
