"""Short stretches of motion, one in each lane, and how five samples bound a smooth function on each.

The quartic through a function's values at `NODES` stays within the range of its Bernstein control points. With f₅ a
bound on |f⁽⁵⁾| / 5! over a panel of length Δ, the function is within f₅ Δ⁵ / 256 of that quartic. Their slopes agree
once between each two nodes, by Rolle's theorem, so those differ by at most 5 f₅ Δ⁴ / 16.
"""

from __future__ import annotations

import math

import numpy as np

from capability_monitor.kernels.blocks import zero_blocks
from capability_monitor.kernels.lanes import Lanes, kernel, load
from capability_monitor.kernels.records import Record
from capability_monitor.sets.arrays import Array

DEGREE = 4
COUNT = DEGREE + 1  # of nodes, and of control points
TERMS = 6  # of a joint's motion, which is at most a quintic
NODES = (1 - np.cos(np.pi * np.arange(COUNT) / DEGREE)) / 2  # Chebyshev's extrema
VALUE_ERROR, SLOPE_ERROR = 1 / 256, 5 / 16

_ORDERS = np.arange(COUNT)
_BASIS = [math.comb(DEGREE, k) for k in _ORDERS] * NODES[:, None] ** _ORDERS * (1 - NODES[:, None]) ** _ORDERS[::-1]
TO_CONTROL = np.linalg.inv(_BASIS).copy()  # takes values at the nodes to control points


class Panels(Record):
    """On each, joint j is at Σ terms[j, k] tᵏ, for t from 0 to the span."""

    count: int
    terms: Array  # (blocks, n, TERMS, width)
    span: Array  # (blocks, width)


def allocate_panels(capacity: int, n: int, width: int | None) -> Panels:
    """Return storage."""
    panels = Panels(terms=zero_blocks(capacity, width, n, TERMS), span=zero_blocks(capacity, width))
    panels.span.fill(1.0)
    return panels


@kernel
def blocks_in_use(panels: Panels) -> int:
    """Return how many blocks hold a panel."""
    return (panels.count + panels.span.shape[1] - 1) // panels.span.shape[1]


@kernel
def state_in(panels: Panels, block: int, j: int, time: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return one joint's position, velocity and acceleration, by Horner's scheme."""
    position, velocity, half = load(panels.terms, block, j, TERMS - 1), 0.0 * time, 0.0 * time
    for k in range(TERMS - 2, -1, -1):
        half, velocity = half * time + velocity, velocity * time + position
        position = position * time + load(panels.terms, block, j, k)
    return position, velocity, 2.0 * half
