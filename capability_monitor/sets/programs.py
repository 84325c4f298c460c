"""Linear programs, solved by HiGHS. Callers check what comes back."""

from __future__ import annotations

import numpy as np
import scipy.optimize

from capability_monitor.errors import CapabilityError
from capability_monitor.sets.arrays import Array

_INFEASIBLE = 2

# A ball this many times the size of the data counts as unbounded. HiGHS still solves reliably at that range.
UNBOUNDED_RATIO = 1e9


def maximize(gain: Array, rows: Array, limits: Array, lower: Array = -np.inf, upper: Array = np.inf) -> Array:
    """Return a best x with rows·x <= limits and lower <= x <= upper, or an array of NaN when there is none."""
    lower, upper = np.broadcast_to(lower, gain.shape), np.broadcast_to(upper, gain.shape)
    if hasattr(scipy.optimize, "milp"):  # scipy 1.9 and later: the same solver, with a third of the overhead
        answer = scipy.optimize.milp(
            -gain, constraints=(rows, -np.inf, limits), bounds=(lower, upper), options={"presolve": False}
        )
    else:
        answer = scipy.optimize.linprog(-gain, rows, limits, bounds=np.column_stack([lower, upper]), method="highs")
    if answer.status == _INFEASIBLE:
        return np.full(len(gain), np.nan)
    if answer.x is None:
        raise CapabilityError(f"The linear program failed ({answer.message}); rescale the data toward 1.")
    return answer.x


def deepest_point(rows: Array, limits: Array, weights: Array) -> tuple[Array, float]:
    """Return x and the greatest r with rows·x + r·weights <= limits: negative if x must break a row, or infinite."""
    used = weights > 0
    size = rows.shape[1]
    if (limits[~used] < 0).any():
        return np.full(size, np.nan), -np.inf
    if not used.any():
        return np.zeros(size), np.inf
    rows, limits = rows[used] / weights[used, None], limits[used] / weights[used]
    scale = typical_size(limits)
    radius_only = np.eye(size + 1)[-1]
    upper = np.where(radius_only, UNBOUNDED_RATIO, np.inf)
    best = maximize(radius_only, np.column_stack([rows, np.ones(len(rows))]), limits / scale, upper=upper)
    point = best[:-1] * scale
    return point, np.inf if best[-1] >= UNBOUNDED_RATIO / 2 else float((limits - rows @ point).min())


def typical_size(distances: Array) -> float:
    """Return a length to divide a program's data by.

    Far rows, which near-singular sets have, do not sway it. Nor do a flat set's pairs of rows at ± a rounding error.
    """
    noise = -distances[distances > -1e-12 * np.abs(distances).max(initial=0.0)].min(initial=0.0)
    sizes = np.sort(np.abs(distances[np.abs(distances) > 4 * noise]))
    return float(sizes[len(sizes) // 4]) if len(sizes) else 1.0
