"""Inner polytopes of the velocity and acceleration sets in four to six dimensions, where hulls cost too much."""

from __future__ import annotations

import itertools
import math

import numpy as np

from capability_monitor.enclosure.enclosure import Enclosure
from capability_monitor.enclosure.forms import least_change
from capability_monitor.kernels.lanes import (
    add_scaled,
    apply_transposed,
    assign,
    inner,
    kernel,
    least,
    lesser,
    load_along,
    splat,
)
from capability_monitor.kernels.records import Range, Record, magnitude
from capability_monitor.kernels.solvers import Rows, invert
from capability_monitor.sets.arrays import Array

_IN_FACET = 1e-9  # a column this near to a facet's plane counts as in it, which can only move the facet in
_INVERSE_ERROR = 1e-6  # a right inverse with a greater residual belongs to a singular pose


class WideWork(Record):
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
    matrices = {"basis": np.zeros((m, m)), "gram": np.zeros((m, m)), "inverse": np.zeros((n, m))}
    return WideWork(choices=table, column=np.zeros(m), slopes=np.zeros(n), **matrices)


@kernel
def fill_zonotope_rows(enclosure: Enclosure, reach: Range, work: WideWork, out: Rows) -> None:
    """Proof step 13: write each facet of the central zonotope, at the least u·J x over its vertices and the box."""
    jacobian, central, margins = enclosure.corners.jacobian, enclosure.central, enclosure.margins
    m, n = central.shape
    margin = 0.0
    for j in range(n):
        margin += margins.jacobian[j] * magnitude(reach, j)
    for pair in range(len(work.choices)):
        _turn_square(central, work.choices[pair], work.basis)
        normal = work.basis[m - 1]
        apply_transposed(central, normal, work.slopes)
        ahead, behind = splat(math.inf), splat(math.inf)
        for block in range(len(jacobian)):
            forward, backward = splat(0.0), splat(0.0)
            for j in range(n):
                slope = load_along(normal, jacobian, block, j)
                low, high = slope * reach.lower[j], slope * reach.upper[j]
                if abs(work.slopes[j]) <= _IN_FACET:
                    forward, backward = forward + lesser(low, high), backward + lesser(-low, -high)
                elif work.slopes[j] > 0:
                    forward, backward = forward + high, backward - low
                else:
                    forward, backward = forward + low, backward - high
            ahead, behind = lesser(ahead, forward), lesser(behind, backward)
        assign(out.H[2 * pair], 1.0, normal)
        assign(out.H[2 * pair + 1], -1.0, normal)
        out.d[2 * pair], out.d[2 * pair + 1] = least(ahead) - margin, least(behind) - margin
    out.count = 2 * len(work.choices)


@kernel
def _turn_square(matrix: Array, columns: Array, out: Array) -> None:
    """Fill an orthonormal basis whose last row is square to m - 1 columns, whether or not they are independent."""
    m = len(out)
    out.fill(0.0)
    for r in range(m):
        out[r, r] = 1.0
    for k in range(m - 1):
        lead = inner(out[k], matrix[:, columns[k]])
        for r in range(k + 1, m):  # Givens rotations leave only row k with a share of this column
            share = inner(out[r], matrix[:, columns[k]])
            length = math.sqrt(lead * lead + share * share)
            if length > 1e-150:
                cos, sin = lead / length, share / length
                for c in range(m):
                    out[k, c], out[r, c] = (
                        cos * out[k, c] + sin * out[r, c],
                        cos * out[r, c] - sin * out[k, c],
                    )
                lead = length


@kernel
def fill_inverse_rows(enclosure: Enclosure, reach: Range, joint: Rows, work: WideWork, out: Rows) -> None:
    """Proof step 14: write the y for which q̈ = K (y - drift - (J - J̄) q̈) stays in the joint polytope.

    K is a right inverse of J̄. The map takes that polytope into itself, so it has a fixed point, which gives y.
    """
    jacobian, central, margins = enclosure.corners.jacobian, enclosure.central, enclosure.margins
    n, error = central.shape[1], _right_inverse(central, reach, out=work)
    out.count = joint.count if error < _INVERSE_ERROR else 0
    margin = margins.drift
    for j in range(n):
        column = math.sqrt(inner(central[:, j], central[:, j]))
        margin += (margins.jacobian[j] + 2 * error * column) * magnitude(reach, j)
    for i in range(out.count):
        normal = out.H[i]
        apply_transposed(work.inverse, joint.H[i], normal)
        apply_transposed(central, normal, work.slopes)
        lows = splat(math.inf)
        for block in range(len(jacobian)):
            value = load_along(normal, enclosure.drift.value, block, 0)
            for j in range(n):
                change = load_along(normal, jacobian, block, j) - work.slopes[j]
                value = value + lesser(change * reach.lower[j], change * reach.upper[j])
            lows = lesser(lows, value)
        loss = margin * math.sqrt(inner(normal, normal)) - least_change(enclosure.drift, normal)
        out.d[i] = joint.d[i] + least(lows) - loss


@kernel
def _right_inverse(central: Array, reach: Range, out: WideWork) -> float:
    """Fill K = D J̄ᵀ (J̄ D J̄ᵀ)⁻¹, which leans on the joints with the widest range. Return a bound on |J̄ K - I|."""
    m, n = central.shape
    out.gram.fill(0.0)
    for j in range(n):
        for r in range(m):
            add_scaled(out.gram[r], (reach.upper[j] - reach.lower[j]) ** 2 * central[r, j], central[:, j])
    if not invert(out.gram, out.column, out.basis):
        return math.inf
    for j in range(n):
        apply_transposed(out.basis, central[:, j], out.column)
        assign(out.inverse[j], (reach.upper[j] - reach.lower[j]) ** 2, out.column)
    error = 0.0
    for r in range(m):
        for c in range(m):
            error += abs(inner(central[r], out.inverse[:, c]) - (r == c))
    return error
