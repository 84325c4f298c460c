"""Guesses of the acceleration and the jerk that each joint can afford. A wrong one costs time, and never safety."""

from __future__ import annotations

import math

import numpy as np

from capability_monitor.capabilities.motion import JointLimits
from capability_monitor.guard.profiles import Stops
from capability_monitor.kernels.lanes import kernel, sign_of
from capability_monitor.kernels.records import Range, Record, empty_range, magnitude
from capability_monitor.passage.panels import Panels
from capability_monitor.passage.ranges import Loads
from capability_monitor.sets.arrays import Array

SHORT_OF_LIMIT = 1 - 1e-6
_MINOR = 4.0  # a joint with less than a quarter of a torque's load is held only to a quarter of that torque's room
_SLIGHT = 1e-6  # the least weight of a joint on a line


class Budgets(Record):
    """Magnitudes for n joints, and the heaviest model at the present state."""

    torque_trust: float  # factors on the torques' room and rate, which the proofs' outcomes adjust
    rate_trust: float
    acceleration: Range
    afforded: Range  # the same, before they are put in proportion
    bound_by: Array  # (2, n)  the joint whose torque sets that, or -1
    jerk: Array
    mass: Array  # (n, n)
    room: Range
    weights: Array  # (n,)  scratch


def allocate_budgets(n: int) -> Budgets:
    """Return storage."""
    return Budgets(
        acceleration=empty_range(n),
        afforded=empty_range(n),
        bound_by=np.zeros((2, n), dtype=np.int64),
        jerk=np.zeros(n),
        mass=np.zeros((n, n)),
        room=empty_range(n),
        weights=np.zeros(n),
    )


@kernel
def lay_probes(held: Stops, out: Panels) -> None:
    """Fill n + 1 states: the present one with a unit acceleration of each joint, and last with none."""
    n, width = len(held.position), out.span.shape[1]
    out.count = n + 1
    for probe in range(n + 1):
        for j in range(n):
            terms = out.terms[probe // width, j, :, probe % width]
            terms[0], terms[1], terms[2] = held.position[j], held.velocity[j], 0.5 * (probe == j)


@kernel
def read_probes(loads: Loads, torque: Range, out: Budgets) -> None:
    """Fill `mass` and `room`."""
    n, width = len(out.jerk), loads.nominal.shape[2]
    for i in range(n):
        last = n // width, i, n % width
        for j in range(n):
            at = j // width, i, j % width
            out.mass[i, j] = loads.nominal[at] + loads.heavier[at] - loads.nominal[last] - loads.heavier[last]
        for side in range(2):
            room = sign_of(side) * (torque.ends[side, i] - loads.nominal[last]) - loads.doubt[last]
            out.room.ends[side, i] = max(room, 1e-3 * magnitude(torque, i))


@kernel
def fill_budgets(limits: JointLimits, out: Budgets) -> None:
    """Scale each joint's limits down, as far as the torques that it loads ask for."""
    n = len(out.jerk)
    for j in range(n):
        out.jerk[j] = SHORT_OF_LIMIT * min(-limits.jerk.lower[j], limits.jerk.upper[j])
        for side in range(2):
            out.acceleration.ends[side, j] = SHORT_OF_LIMIT * abs(limits.acceleration.ends[side, j])
            out.bound_by[side, j] = -1
    for i in range(n):
        whole, rate = 1e-100, out.rate_trust * min(-limits.torque_rate.lower[i], limits.torque_rate.upper[i])
        for j in range(n):
            whole += abs(out.mass[i, j]) * magnitude(limits.acceleration, j)
        for j in range(n):
            inertia = max(min(whole / magnitude(limits.acceleration, j), _MINOR * abs(out.mass[i, j])), 1e-100)
            out.jerk[j] = min(out.jerk[j], rate / inertia)
            for side in range(2):
                room = out.torque_trust * out.room.ends[side if out.mass[i, j] > 0 else 1 - side, i]
                if room / inertia < out.acceleration.ends[side, j]:
                    out.acceleration.ends[side, j] = out.afforded.ends[side, j] = room / inertia
                    out.bound_by[side, j] = i


@kernel
def align_budgets(direction: Array, held: Stops, limits: JointLimits, out: Budgets) -> None:
    """Put the budgets in proportion to a direction, so that joints which start on a straight line stay on it.

    A joint that moves off that line keeps enough to come back.
    """
    out.weights.fill(_SLIGHT)
    _raise_weights(direction, limits.velocity, 1e-100, out.weights)
    _raise_weights(held.velocity, limits.velocity, 0.05, out.weights)
    _raise_weights(held.acceleration, limits.velocity, 1.0, out.weights)
    forward = backward = jerk = math.inf
    for j in range(len(direction)):
        ahead, weight = int(direction[j] > 0), out.weights[j]
        forward = min(forward, out.acceleration.ends[ahead, j] / weight)
        backward, jerk = min(backward, out.acceleration.ends[1 - ahead, j] / weight), min(jerk, out.jerk[j] / weight)
    for j in range(len(direction)):
        ahead, weight = int(direction[j] > 0), out.weights[j]
        out.acceleration.ends[ahead, j], out.acceleration.ends[1 - ahead, j] = forward * weight, backward * weight
        out.jerk[j] = jerk * weight


@kernel
def _raise_weights(values: Array, speeds: Range, floor: float, out: Array) -> None:
    size = floor
    for j in range(len(out)):
        size = max(size, abs(values[j]) / magnitude(speeds, j))
    for j in range(len(out)):
        out[j] = max(out[j], abs(values[j]) / size)
