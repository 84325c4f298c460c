"""A verified bound on the accelerations M⁻¹(τ - c - g) that the torques can cause over a box."""

from __future__ import annotations

import numpy as np

from capability_monitor.capabilities.motion import JointLimits, State
from capability_monitor.capabilities.prediction import Forecast
from capability_monitor.enclosure.box import Centered, allocate_centered
from capability_monitor.enclosure.enclosure import Enclosure, bias_range
from capability_monitor.kernels.lanes import apply, inner, kernel, sign_of
from capability_monitor.kernels.records import Range, Record
from capability_monitor.kernels.solvers import invert
from capability_monitor.sets.arrays import Array

_WORTHWHILE = 0.05  # the share of a velocity range that the torque bound must save, to pay for a second enclosure
_SOLVE_ERROR = 1e-9  # covers the rounding of the verified solve


class SolveWork(Record):
    """Scratch, in the terms of `solve_acceleration`."""

    rough: Array  # (n, n)  R
    contraction: Array  # (n, n)  C
    system: Array  # (n, n)  I - C
    inverse: Array  # (n, n)  of that
    drive: Centered  # b
    solution: Centered  # q̈
    size: Array  # (n,)    a little above |R b|
    bound: Array  # (n,)    u


def allocate_solve(n: int) -> SolveWork:
    """Return storage."""
    matrices = {name: np.zeros((n, n)) for name in ("rough", "contraction", "system", "inverse")}
    vectors = {"size": np.zeros(n), "bound": np.zeros(n)}
    return SolveWork(drive=allocate_centered(n), solution=allocate_centered(n), **matrices, **vectors)


@kernel
def solve_acceleration(enclosure: Enclosure, applied: Range, work: SolveWork) -> bool:
    """Proof step 3: fill `work.solution` with a bound on M⁻¹ b, for b = τ - h, and say whether it is verified.

    With R ≈ M̄⁻¹ and C >= |I - R M|, q̈ = R b + (I - R M) q̈. A positive u with |R b| + C u < u bounds |q̈|.
    """
    return _estimate(enclosure, applied, work) and _widen(enclosure.mass, work, work.solution)


@kernel
def cut_acceleration(enclosure: Enclosure, state: State, limits: JointLimits, work: SolveWork, out: Forecast) -> bool:
    """Cut the forecast's accelerations to that bound, if it is verified and gains much. Say whether that was done."""
    solution, bounded = work.solution, out.acceleration
    if not _estimate(enclosure, out.applied, work) or _saving(state, limits, out, solution) < _WORTHWHILE:
        return False
    if not _widen(enclosure.mass, work, solution) or _saving(state, limits, out, solution) < _WORTHWHILE:
        return False
    for i in range(len(bounded.lower)):
        bounded.lower[i] = max(bounded.lower[i], solution.center[i] - solution.half[i])
        bounded.upper[i] = min(bounded.upper[i], solution.center[i] + solution.half[i])
    return True


@kernel
def _estimate(enclosure: Enclosure, applied: Range, out: SolveWork) -> bool:
    """Fill R, and R b."""
    if not invert(enclosure.mass.center, out.bound, out=out.rough):
        return False
    _fill_drive(enclosure, applied, out.drive)
    _multiply(out.rough, out.drive, out.solution)
    return True


@kernel
def _fill_drive(enclosure: Enclosure, applied: Range, out: Centered) -> None:
    for i in range(len(out.center)):
        least_bias, most_bias = bias_range(enclosure, i)
        low, high = applied.lower[i] - most_bias, applied.upper[i] - least_bias
        out.center[i], out.half[i] = (low + high) / 2, (high - low) / 2


@kernel
def _multiply(matrix: Array, values: Centered, out: Centered) -> None:
    apply(matrix, values.center, out.center)
    for i in range(len(matrix)):
        out.half[i] = 0.0
        for k in range(len(matrix)):
            out.half[i] += abs(matrix[i, k]) * (
                values.half[k] + _SOLVE_ERROR * (values.half[k] + abs(values.center[k]))
            )


@kernel
def _widen(mass: Centered, work: SolveWork, out: Centered) -> bool:
    """Add C u to R b, and say whether u is verified."""
    rough, contraction, n = work.rough, work.contraction, len(out.center)
    for i in range(n):
        work.size[i] = 1.001 * (abs(out.center[i]) + out.half[i]) + _SOLVE_ERROR
        for j in range(n):
            contraction[i, j] = abs((i == j) - inner(rough[i], mass.center[j]))
            for k in range(n):
                contraction[i, j] += abs(rough[i, k]) * mass.half[k, j]
            work.system[i, j] = (i == j) - contraction[i, j]
    if not invert(work.system, work.bound, out=work.inverse):
        return False
    apply(work.inverse, work.size, work.bound)
    for i in range(n):
        out.half[i] += inner(contraction[i], work.bound) * (1 + _SOLVE_ERROR)
        if not (work.bound[i] > 0 and abs(out.center[i]) + out.half[i] < work.bound[i]):
            return False
    return True


@kernel
def _saving(state: State, limits: JointLimits, forecast: Forecast, solution: Centered) -> float:
    """Return the greatest share of a velocity range that these accelerations would take off the box."""
    best, span, allowed = 0.0, state.horizon + state.lead, limits.velocity
    for j in range(len(solution.center)):
        saved = 0.0
        for side in range(2 if span > 0 else 0):
            sign = sign_of(side)
            room = max(forecast.top.ends[side, j] - sign * forecast.velocity.ends[side, j], 0.0)
            before = min(sign * forecast.acceleration.ends[side, j] * span, room)
            saved += max(before - max(sign * solution.center[j] + solution.half[j], 0.0) * span, 0.0)
        best = max(best, saved / (allowed.upper[j] - allowed.lower[j]))
    return best
