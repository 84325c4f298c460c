"""Dense solvers for a few variables, small enough to run dozens of times in one control cycle."""

from __future__ import annotations

import math

import numpy as np

from capability_monitor.kernels.lanes import add_scaled, apply, argmax, assign, inner, kernel
from capability_monitor.kernels.records import Range, Record, empty_range
from capability_monitor.sets.arrays import Array

FAR = 1e5  # no search looks farther than this from the origin, in SI units
_CLEARANCE = 1e-9  # an accepted point is this far inside each row, relative to its size, which outweighs rounding
_PIVOT = 1e-11
_MAX_PIVOTS = 60


class Rows(Record):
    """The polytope H x <= d, of the first `count` rows."""

    count: int
    H: Array
    d: Array


def allocate_rows(rows: int, variables: int) -> Rows:
    """Return storage for up to this many rows."""
    return Rows(H=np.zeros((rows, variables)), d=np.zeros(rows))


class Program(Record):
    """A polytope to search, with unit rows, and scratch for the simplex method."""

    rows: Rows
    excess: Array  # (rows,)  by how much a point passes each row
    is_skipped: Array  # (rows,)  all false
    edges: Array  # (n, n)   the inverse of the active rows: edge k leaves row k and keeps the others
    prices: Array  # (n,)     the active rows' multipliers
    rates: Array  # (n,)


class Search(Record):
    """Storage for the arguments of `maximize`."""

    direction: Array
    bounds: Range
    point: Array


def allocate_program(rows: int, variables: int) -> Program:
    """Return storage for programs of up to this many rows."""
    return Program(
        rows=allocate_rows(rows, variables),
        excess=np.zeros(rows),
        is_skipped=np.zeros(rows, dtype=bool),
        edges=np.zeros((variables, variables)),
        prices=np.zeros(variables),
        rates=np.zeros(variables),
    )


def allocate_search(variables: int) -> Search:
    """Return storage."""
    return Search(direction=np.zeros(variables), bounds=empty_range(variables), point=np.zeros(variables))


@kernel
def set_rows(rows: Rows, out: Program) -> bool:
    """Take these rows, moved in by the clearance. Return False if a row 0·x <= d cannot hold."""
    kept = 0
    for i in range(rows.count):
        length = math.sqrt(inner(rows.H[i], rows.H[i]))
        if length > 0:
            assign(out.rows.H[kept], 1 / length, rows.H[i])
            out.rows.d[kept] = rows.d[i] / length - 2 * _CLEARANCE * (1 + abs(rows.d[i]) / length)
            kept += 1
        elif rows.d[i] < 0:
            return False
    out.rows.count = kept
    return True


@kernel
def _eliminate(factors: Array, pivot: int, matrix: Array) -> None:
    """Apply to the matrix the row operations that would turn the column `factors` into the unit vector at `pivot`."""
    row = matrix[pivot]
    for j in range(len(row)):
        row[j] /= factors[pivot]
    for k in range(len(matrix)):
        if k != pivot:
            add_scaled(matrix[k], -factors[k], row)


@kernel
def maximize(program: Program, direction: Array, bounds: Range, out: Array) -> bool:
    """Maximise direction·x by the dual simplex method, from the best vertex of the box `bounds`.

    True means that x was checked against every row, so a failure of the method costs a point but never soundness.
    The box only starts the search, unless it is among the rows.
    """
    rows, edges, prices, rates = program.rows, program.edges, program.prices, program.rates
    excess = program.excess[: rows.count]
    edges.fill(0.0)
    for j in range(len(out)):
        edges[j, j], prices[j] = 1.0 if direction[j] >= 0 else -1.0, abs(direction[j])
        end = bounds.upper[j] if direction[j] >= 0 else -bounds.lower[j]
        out[j] = edges[j, j] * (end - 2 * _CLEARANCE * (1 + abs(end)))
    for _ in range(_MAX_PIVOTS):
        apply(rows.H, out, excess)
        add_scaled(excess, -1.0, rows.d)
        entering = argmax(excess, program.is_skipped)
        if entering < 0 or excess[entering] <= _CLEARANCE:
            return math.isfinite(inner(out, out))
        apply(edges, rows.H[entering], rates)
        leaving, step = -1, math.inf
        for k in range(len(out)):
            if rates[k] > _PIVOT and prices[k] < step * rates[k]:
                leaving, step = k, prices[k] / rates[k]
        if leaving < 0:
            return False
        _eliminate(rates, leaving, edges)
        add_scaled(out, -excess[entering], edges[leaving])
        add_scaled(prices, -step, rates)
        prices[leaving] = step
    return False


@kernel
def invert(matrix: Array, work: Array, out: Array) -> bool:
    """Fill an approximate inverse, by Gauss-Jordan steps, or return False at a pivot that is not positive.

    That suits positive definite matrices and M-matrices. Callers check the residual. `work` is one column.
    """
    out.fill(0.0)
    for i in range(len(matrix)):
        out[i, i] = 1.0
    for pivot in range(len(matrix)):
        apply(out, matrix[:, pivot], work)
        if not work[pivot] > 0:
            return False
        _eliminate(work, pivot, out)
    return True
