"""Dense solvers for a few variables, small enough to run dozens of times in one control cycle."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from capability_monitor.kernels.lanes import add_scaled, apply, assign, compiled_as, inner, kernel
from capability_monitor.sets.arrays import Array

FAR = 1e5  # no search looks farther than this from the origin, in SI units
_CLEARANCE = 1e-9  # an accepted point is this far inside each row, relative to its size, which outweighs rounding
_PIVOT = 1e-11
_MAX_PIVOTS = 60


class Program(NamedTuple):
    """A polytope rows·x <= limits to search, with unit rows, and scratch for the simplex method."""

    size: Array  # (2,)  the numbers of rows and of variables in use
    rows: Array
    limits: Array
    excess: Array
    edges: Array  # (n, n)  the inverse of the active rows: edge k leaves row k and keeps the others
    prices: Array  # (n,)    the active rows' multipliers
    rates: Array  # (n,)


def allocate_program(rows: int, variables: int) -> Program:
    """Return storage for programs of up to this size."""
    return Program(
        size=np.zeros(2, dtype=np.int64),
        rows=np.zeros((rows, variables)),
        limits=np.zeros(rows),
        excess=np.zeros(rows),
        edges=np.zeros((variables, variables)),
        prices=np.zeros(variables),
        rates=np.zeros(variables),
    )


@kernel
def set_rows(program: Program, rows: Array, count: int) -> bool:
    """Take the first rows of [H | d], moved in by the clearance. Return False if a row 0·x <= d cannot hold."""
    n, kept = rows.shape[1] - 1, 0
    for i in range(count):
        length = math.sqrt(inner(rows[i, :n], rows[i, :n]))
        if length > 0:
            assign(program.rows[kept, :n], 1 / length, rows[i, :n])
            program.limits[kept] = rows[i, n] / length - 2 * _CLEARANCE * (1 + abs(rows[i, n]) / length)
            kept += 1
        elif rows[i, n] < 0:
            return False
    program.size[0], program.size[1] = kept, n
    return True


def _worst_row_loops(program: Program, x: Array) -> tuple[int, float]:
    apply(program.rows, program.size[0], x, program.excess)
    worst, most = 0, -math.inf
    for i in range(program.size[0]):
        if program.excess[i] - program.limits[i] > most:
            worst, most = i, program.excess[i] - program.limits[i]
    return worst, most


@compiled_as(_worst_row_loops)
def _worst_row(program: Program, x: Array) -> tuple[int, float]:
    count = program.size[0]
    excess = program.rows[:count, : len(x)] @ x - program.limits[:count]
    return (int(excess.argmax()), float(excess.max())) if count else (0, -math.inf)


def _eliminate_loops(matrix: Array, size: int, factors: Array, pivot: int) -> None:
    for j in range(size):
        matrix[pivot, j] /= factors[pivot]
    for k in range(size):
        if k != pivot:
            for j in range(size):
                matrix[k, j] -= factors[k] * matrix[pivot, j]


@compiled_as(_eliminate_loops)
def _eliminate(matrix: Array, size: int, factors: Array, pivot: int) -> None:
    """Apply the row operations that would turn the column `factors` into the unit vector at `pivot`."""
    row = matrix[pivot, :size] / factors[pivot]
    matrix[:size, :size] -= factors[:size, None] * row
    matrix[pivot, :size] = row


@kernel
def maximize(program: Program, gain: Array, reach: Array, x: Array) -> bool:
    """Maximise gain·x by the dual simplex method, from the best vertex of the box reach[0] <= x <= reach[1].

    True means that x was checked against every row, so a failure of the method costs a point but never soundness.
    The box only starts the search, unless it is among the rows.
    """
    n, edges, prices, rates = len(x), program.edges, program.prices, program.rates
    edges.fill(0.0)
    for j in range(n):
        edges[j, j], prices[j] = 1.0 if gain[j] >= 0 else -1.0, abs(gain[j])
        end = reach[1, j] if gain[j] >= 0 else -reach[0, j]
        x[j] = edges[j, j] * (end - 2 * _CLEARANCE * (1 + abs(end)))
    for _ in range(_MAX_PIVOTS):
        entering, excess = _worst_row(program, x)
        if excess <= _CLEARANCE:
            return math.isfinite(inner(x, x))
        apply(edges, n, program.rows[entering, :n], rates)
        leaving, step = -1, math.inf
        for k in range(n):
            if rates[k] > _PIVOT and prices[k] < step * rates[k]:
                leaving, step = k, prices[k] / rates[k]
        if leaving < 0:
            return False
        _eliminate(edges, n, rates, leaving)
        add_scaled(x, -excess, edges[leaving, :n])
        add_scaled(prices[:n], -step, rates[:n])
        prices[leaving] = step
    return False


@kernel
def invert(matrix: Array, out: Array, column: Array) -> bool:
    """Set `out` to an approximate inverse, by Gauss-Jordan steps, or return False at a pivot that is not positive.

    That suits positive definite matrices and M-matrices. Callers check the residual.
    """
    n = len(matrix)
    out.fill(0.0)
    for i in range(n):
        out[i, i] = 1.0
    for pivot in range(n):
        apply(out, n, matrix[:, pivot], column)
        if not column[pivot] > 0:
            return False
        _eliminate(out, n, column, pivot)
    return True
