"""Dense solvers for a few variables, small enough to run dozens of times in one control cycle."""

from __future__ import annotations

import math

import numpy as np

from capability_monitor.kernels.blocks import zero_blocks
from capability_monitor.kernels.lanes import (
    add_scaled,
    apply,
    assign,
    first_at_most,
    greater,
    greatest,
    inner,
    kernel,
    least,
    load,
    load_mix,
    splat,
    store,
    total,
    where_above,
)
from capability_monitor.kernels.records import Range, Record, empty_range
from capability_monitor.sets.arrays import Array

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
    columns: Array  # (blocks, n, width)  H again, with a row in each lane
    limits: Array  # (blocks, width)     d likewise, and infinite past the last row
    excess: Array  # (blocks, width)     by how much a point passes each row
    edges: Array  # (blocks', n, width)  the inverse of the active rows: the edge in lane k leaves row k alone
    active: Array  # (n,)  the row of each edge, or -1 for a side of the box
    prices: Array  # (blocks', width)     the active rows' multipliers
    rates: Array  # (blocks', width)     how fast each edge leaves the entering row


class Search(Record):
    """Storage for the arguments of `maximize`."""

    direction: Array
    bounds: Range
    point: Array


def allocate_program(rows: int, variables: int, width: int | None) -> Program:
    """Return storage for programs of up to this many rows."""
    return Program(
        rows=allocate_rows(rows, variables),
        columns=zero_blocks(rows, width, variables),
        limits=zero_blocks(rows, width),
        excess=zero_blocks(rows, width),
        edges=zero_blocks(variables, width, variables),
        active=np.zeros(variables, np.int64),
        prices=zero_blocks(variables, width),
        rates=zero_blocks(variables, width),
    )


def allocate_search(variables: int) -> Search:
    """Return storage."""
    return Search(direction=np.zeros(variables), bounds=empty_range(variables), point=np.zeros(variables))


@kernel
def set_rows(rows: Rows, out: Program) -> bool:
    """Take these rows, moved in by the clearance. Return False if a row 0·x <= d cannot hold."""
    kept, width = 0, out.limits.shape[1]
    out.limits.fill(math.inf)
    for i in range(rows.count):
        length = math.sqrt(inner(rows.H[i], rows.H[i]))
        if length > 0:
            assign(out.rows.H[kept], 1 / length, rows.H[i])
            out.rows.d[kept] = rows.d[i] / length - 2 * _CLEARANCE * (1 + abs(rows.d[i]) / length)
            out.limits[kept // width, kept % width] = out.rows.d[kept]
            for j in range(rows.H.shape[1]):
                out.columns[kept // width, j, kept % width] = out.rows.H[kept, j]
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
    edges, prices, rates, width = program.edges, program.prices, program.rates, program.prices.shape[1]
    edges.fill(0.0)
    program.active.fill(-1)
    for j in range(len(out)):
        sign, end = (1.0, bounds.upper[j]) if direction[j] >= 0 else (-1.0, -bounds.lower[j])
        edges[j // width, j, j % width], prices[j // width, j % width] = sign, abs(direction[j])
        out[j] = sign * (end - 2 * _CLEARANCE * (1 + abs(end)))
    for _ in range(_MAX_PIVOTS):
        entering, excess = _worst_row(program, out)
        if not excess > _CLEARANCE:
            return math.isfinite(inner(out, out))
        block, lane, step = -1, 0, math.inf
        for each in range(len(rates)):
            rate = load_mix(program.rows.H[entering], edges, each)
            store(rate, rates, each)
            steps = where_above(rate, _PIVOT, load(prices, each) / greater(rate, splat(_PIVOT)), splat(math.inf))
            if least(steps) < step:
                block, lane, step = each, first_at_most(steps, least(steps)), least(steps)
        if block < 0:
            return False
        program.active[block * width + lane] = entering
        _pivot(block, lane, step, excess, program, out)
    return False


@kernel
def _worst_row(program: Program, x: Array) -> tuple[int, float]:
    """Return the row that x passes most, and by how much."""
    width, highs = program.limits.shape[1], splat(-math.inf)
    blocks = (program.rows.count + width - 1) // width
    for block in range(blocks):
        excess = load_mix(x, program.columns, block) - load(program.limits, block)
        store(excess, program.excess, block)
        highs = greater(highs, excess)
    most = greatest(highs)
    for block in range(blocks):
        lane = first_at_most(-load(program.excess, block), -most)
        if lane >= 0:
            return block * width + lane, most
    return 0, most


@kernel
def _pivot(block: int, lane: int, step: float, excess: float, work: Program, out: Array) -> None:
    """Exchange the active row of one lane for the entering row, and move the point onto that."""
    edges, rates, prices, share = work.edges, work.rates, work.prices, 1 / work.rates[block, lane]
    for each in range(len(rates)):
        store(load(prices, each) - step * load(rates, each), prices, each)
    prices[block, lane] = step
    rates[block, lane] -= 1.0
    for j in range(len(out)):
        along = edges[block, j, lane] * share
        out[j] -= excess * along
        for each in range(len(rates)):
            store(load(edges, each, j) - along * load(rates, each), edges, each, j)


@kernel
def add_edge(program: Program, k: int, distance: float, out: Array) -> None:
    """Add the step from the last maximum that passes its k-th active row by this distance, and stays on the others."""
    width = program.prices.shape[1]
    for j in range(len(out)):
        out[j] += distance * program.edges[k // width, j, k % width]


@kernel
def clearance_cost(program: Program, x: Array) -> float:
    """Return a bound on what the clearance took off the maximum that was just found at x, by weak duality."""
    prices = 0.0
    for block in range(len(program.prices)):
        prices += total(abs(load(program.prices, block)))
    return 4 * _CLEARANCE * (1 + math.sqrt(inner(x, x))) * prices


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
