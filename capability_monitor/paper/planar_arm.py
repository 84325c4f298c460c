"""The paper's planar arm: its closed forms, evaluated in interval arithmetic as they are written."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from capability_monitor.sets import Interval, inverse

LENGTHS = Interval.around([0.328, 0.394, 0.1385], 1e-4)
MASSES = Interval.around([1.9, 1.6, 1.3], 1e-3)
POSITION_LIMIT = Interval([-1.7628, -3.0718, -0.0175], [1.7628, -0.0698, 3.7525])
VELOCITY_LIMIT, ACCELERATION_LIMIT, TORQUE_LIMIT = (
    Interval.around(np.zeros(3), limit) for limit in ([2.175, 2.175, 2.61], [7.5, 12.5, 20], [87, 87, 12])
)
TORQUE_RATE, GRAVITY = 1000.0, 9.81

# The state of the examples.
POSITION = Interval.around([0.0, -1.5708, 1.8675], 0.01)
VELOCITY = Interval.around(np.ones(3), 0.01)
TORQUE = Interval.around([18.0, 1.0, 2.0], 0.01)
HORIZON = 0.01


def _stacked(entries: Sequence[Interval]) -> Interval:
    return Interval([entry.lower for entry in entries], [entry.upper for entry in entries])


def _running_sums(values: Interval) -> Interval:
    return values @ np.triu(np.ones((3, 3)))


def _from_the_tip(links: Interval) -> Interval:
    """Column j is the sum of the terms of link j and of those beyond it."""
    return links @ np.tril(np.ones((3, 3)))


def jacobian(q: Interval) -> Interval:
    """Return J; or for positions of shape (boxes, 3), an array of shape (2, boxes, 3)."""
    angles = _running_sums(q)
    return _stacked([_from_the_tip(-angles.sin() * LENGTHS), _from_the_tip(angles.cos() * LENGTHS)])


def jacobian_rate(q: Interval, dq: Interval) -> Interval:
    """Return J̇."""
    angles, rates = _running_sums(q), _running_sums(dq)
    return _from_the_tip(_stacked([-angles.cos() * LENGTHS * rates, -angles.sin() * LENGTHS * rates]))


def mass(q: Interval) -> Interval:
    """Return M, with the paper's K₁ to K₇."""
    (l1, l2, l3), m3, m23 = (LENGTHS[k] for k in range(3)), MASSES[2], MASSES[1:].sum()
    cos23, cos3 = q[1:].sum().cos(), q[2].cos()
    k1, k5, k6 = l1 * l2 * m23 * q[1].cos(), l2 * l3 * m3 * cos3, l3**2 * m3
    k2, k3, k4 = l3 * m3 * (l1 * cos23 + l2 * cos3), l3 * m3 * (l1 * cos23 + 2 * l2 * cos3), l2**2 * m23 + k6
    k7 = 2 * k1 + 2 * k2 + k4 + l1**2 * MASSES.sum()
    rows = (k7, k1 + k3 + k4, k2 + k6), (k1 + k3 + k4, 2 * k5 + k4, k5 + k6), (k2 + k6, k5 + k6, k6)
    return _stacked([_stacked(row) for row in rows])


def bias(q: Interval, dq: Interval) -> Interval:
    """Return c + g, with the paper's K₈ to K₁₂."""
    (l1, l2, l3), (v1, v2, v3) = ((each[0], each[1], each[2]) for each in (LENGTHS, dq))
    k8, k9 = l1 * l3 * MASSES[2] * q[1:].sum().sin(), l2 * l3 * MASSES[2] * q[2].sin()
    k10, k11 = -(2 * v1 * v2 + v2**2), -(2 * v1 * v3 + 2 * v2 * v3 + v3**2)
    k12 = l1 * l2 * MASSES[1:].sum() * q[1].sin()
    coriolis = [k10 * (k8 + k12) + k11 * (k8 + k9), v1**2 * (k8 + k12) + k9 * k11, -k9 * k10 + v1**2 * (k8 + k9)]
    return _stacked(coriolis) + GRAVITY * _from_the_tip(_running_sums(q).cos() * LENGTHS * _from_the_tip(MASSES))


def horizon_system() -> tuple[Interval, Interval, Interval, Interval]:
    """Return the future positions and velocities, M over them, and the effective torque, by the paper's text.

    Its first step is read as inverting the midpoint of M. The prediction is an estimate, not a bound.
    """
    time = Interval(0.0, HORIZON)
    torque = (TORQUE + Interval(-TORQUE_RATE, TORQUE_RATE) * time).intersection(TORQUE_LIMIT)
    acceleration = inverse(mass(POSITION).mid) @ (torque - bias(POSITION, VELOCITY))
    velocity = (VELOCITY + acceleration * time).intersection(VELOCITY_LIMIT)
    position = (POSITION + velocity * time + acceleration * time**2 / 2).intersection(POSITION_LIMIT)
    load = bias(position, velocity)
    return position, velocity, mass(position), Interval(torque.lower - load.lower, torque.upper - load.upper)
