"""Inner polytopes of the velocity and acceleration sets in four to six dimensions, where hulls cost too much."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from capability_monitor.enclosure.encloser import Enclosure
from capability_monitor.enclosure.forms import least_change
from capability_monitor.kernels.lanes import (
    add_scaled,
    apply,
    assign,
    inner,
    kernel,
    least,
    lesser,
    load_along,
    splat,
)
from capability_monitor.kernels.solvers import invert
from capability_monitor.sets.arrays import Array

_IN_FACET = 1e-9  # a column this near to a facet's plane counts as in it, which can only move the facet in
_INVERSE_ERROR = 1e-6  # a right inverse with a greater residual belongs to a singular pose


class WideWork(NamedTuple):
    """Storage for m rows and n joints."""

    choices: Array  # (facet pairs, m - 1)  the columns that span each pair of facets
    basis: Array  # (m, m)
    gram: Array  # (m, m)
    inverse: Array  # (n, m)
    column: Array  # (m,)
    slopes: Array  # (n,)


def allocate_wide(m: int, n: int) -> WideWork:
    """Return storage."""
    choices = list(itertools.combinations(range(n), m - 1)) if 3 < m <= n else []
    table = np.array(choices, dtype=np.int64).reshape(len(choices), m - 1)
    return WideWork(table, np.zeros((m, m)), np.zeros((m, m)), np.zeros((n, m)), np.zeros(m), np.zeros(n))


@kernel
def fill_zonotope_rows(enclosure: Enclosure, central: Array, reach: Array, work: WideWork, rows: Array) -> int:
    """Write the velocity set: each facet of the central zonotope, at the least u·J x over its vertices and the box."""
    jacobian, margins = enclosure.corners.jacobian, enclosure.margins
    m, n = central.shape
    margin = 0.0
    for j in range(n):
        margin += margins.jacobian[j] * max(-reach[0, j], reach[1, j])
    for pair in range(len(work.choices)):
        _turn_square(central, work.choices[pair], work.basis)
        normal = work.basis[m - 1]
        apply(central.T, n, normal, work.slopes)
        ahead, behind = splat(math.inf), splat(math.inf)
        for block in range(len(jacobian)):
            forward, backward = splat(0.0), splat(0.0)
            for j in range(n):
                slope = load_along(normal, jacobian, block, j)
                low, high = slope * reach[0, j], slope * reach[1, j]
                if abs(work.slopes[j]) <= _IN_FACET:
                    forward, backward = forward + lesser(low, high), backward + lesser(-low, -high)
                elif work.slopes[j] > 0:
                    forward, backward = forward + high, backward - low
                else:
                    forward, backward = forward + low, backward - high
            ahead, behind = lesser(ahead, forward), lesser(behind, backward)
        assign(rows[2 * pair, :m], 1.0, normal)
        assign(rows[2 * pair + 1, :m], -1.0, normal)
        rows[2 * pair, m], rows[2 * pair + 1, m] = least(ahead) - margin, least(behind) - margin
    return 2 * len(work.choices)


@kernel
def _turn_square(matrix: Array, columns: Array, basis: Array) -> None:
    """Fill an orthonormal basis whose last row is square to m - 1 columns, whether or not they are independent."""
    m = len(basis)
    basis.fill(0.0)
    for r in range(m):
        basis[r, r] = 1.0
    for k in range(m - 1):
        lead = inner(basis[k], matrix[:, columns[k]])
        for r in range(k + 1, m):  # Givens rotations leave only row k with a share of this column
            share = inner(basis[r], matrix[:, columns[k]])
            length = math.sqrt(lead * lead + share * share)
            if length > 1e-150:
                cos, sin = lead / length, share / length
                for c in range(m):
                    basis[k, c], basis[r, c] = (
                        cos * basis[k, c] + sin * basis[r, c],
                        cos * basis[r, c] - sin * basis[k, c],
                    )
                lead = length


@kernel
def fill_inverse_rows(
    enclosure: Enclosure, central: Array, reach: Array, joint_rows: Array, count: int, work: WideWork, rows: Array
) -> int:
    """Write the acceleration set: the y for which q̈ = K (y - drift - (J - J̄) q̈) stays in the joint polytope.

    K is a right inverse of J̄. The map takes that polytope into itself, so it has a fixed point, which gives y.
    """
    jacobian, margins = enclosure.corners.jacobian, enclosure.margins
    m, n = central.shape
    error = _right_inverse(central, reach, work)
    if not error < _INVERSE_ERROR:
        return 0
    margin = margins.drift[0]
    for j in range(n):
        column = math.sqrt(inner(central[:, j], central[:, j]))
        margin += (margins.jacobian[j] + 2 * error * column) * max(-reach[0, j], reach[1, j])
    for i in range(count):
        normal = rows[i, :m]
        apply(work.inverse.T, m, joint_rows[i, :n], normal)
        apply(central.T, n, normal, work.slopes)
        lows = splat(math.inf)
        for block in range(len(jacobian)):
            value = load_along(normal, enclosure.drift.value, block, 0)
            for j in range(n):
                change = load_along(normal, jacobian, block, j) - work.slopes[j]
                value = value + lesser(change * reach[0, j], change * reach[1, j])
            lows = lesser(lows, value)
        loss = margin * math.sqrt(inner(normal, normal)) - least_change(enclosure.drift, normal)
        rows[i, m] = joint_rows[i, n] + least(lows) - loss
    return count


@kernel
def _right_inverse(central: Array, reach: Array, work: WideWork) -> float:
    """Fill K = D J̄ᵀ (J̄ D J̄ᵀ)⁻¹, which leans on the joints with the widest range. Return a bound on |J̄ K - I|."""
    m, n = central.shape
    work.gram.fill(0.0)
    for j in range(n):
        for r in range(m):
            add_scaled(work.gram[r], (reach[1, j] - reach[0, j]) ** 2 * central[r, j], central[:, j])
    if not invert(work.gram, work.basis, work.column):
        return math.inf
    for j in range(n):
        apply(work.basis.T, m, central[:, j], work.column)
        assign(work.inverse[j], (reach[1, j] - reach[0, j]) ** 2, work.column)
    error = 0.0
    for r in range(m):
        for c in range(m):
            error += abs(inner(central[r], work.inverse[:, c]) - (r == c))
    return error
