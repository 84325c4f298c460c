"""The ellipsoid of greatest volume inside a polytope. A solver only proposes it; its size is always checked here."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from capability_monitor.sets.arrays import Array, read_only

_ROUNDS = 40
_INWARD = 1 - 1e-12


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """{center + axes·diag(radii)·u : |u| <= 1}. The axes are the columns of a rotation, and the longest comes first."""

    center: Array
    axes: Array
    radii: Array

    @property
    def volume(self) -> float:
        """The volume."""
        return float(math.pi ** (len(self.radii) / 2) / math.gamma(len(self.radii) / 2 + 1) * self.radii.prod())


def rough_shape(H: Array, slack: Array) -> Array:
    """Return a matrix that takes the unit ball near to the best ellipsoid about a point, by Titterington's rounds."""
    points, weights = H / slack[:, None], np.full(len(H), 1 / len(H))
    for _ in range(_ROUNDS):
        inverse = np.linalg.inv(points.T * weights @ points)
        weights = weights * (points @ inverse * points).sum(1) / H.shape[1]
    return np.linalg.cholesky((inverse + inverse.T) / 2)


def best_shape(H: Array, slack: Array, is_free: bool) -> tuple[Array, Array]:
    """Return the best such matrix, and how far the centre moves if it is free to."""
    rough, m = rough_shape(H, slack), H.shape[1]
    rows, lower = H / slack[:, None] @ rough, np.tril_indices(m)  # in these axes the answer is nearly round
    rough, rows, is_diagonal = (
        *(each / np.linalg.norm(rows, axis=1).max() for each in (rough, rows)),
        lower[0] == lower[1],
    )

    def parts(x: Array) -> tuple[Array, Array]:
        shape = np.zeros((m, m))
        shape[lower] = x[m:]
        return x[:m] * is_free, shape

    def room(x: Array) -> Array:
        return 1 - rows @ parts(x)[0] - np.linalg.norm(rows @ parts(x)[1], axis=1)

    def slopes(x: Array) -> Array:
        images = rows @ parts(x)[1]
        images /= np.linalg.norm(images, axis=1, keepdims=True).clip(1e-300)
        return -np.hstack([rows * is_free, rows[:, lower[0]] * images[:, lower[1]]])

    def cost(x: Array) -> tuple[float, Array]:
        return -np.log(x[m:][is_diagonal]).sum(), np.r_[
            np.zeros(m), -1.0 * is_diagonal / np.where(is_diagonal, x[m:], 1.0)
        ]

    start, bounds = (
        np.r_[np.zeros(m), 0.9 * is_diagonal],
        [(1e-6 if each else None, None) for each in (*m * [False], *is_diagonal)],
    )
    options = {"constraints": {"type": "ineq", "fun": room, "jac": slopes}, "options": {"ftol": 1e-10, "maxiter": 300}}
    found = minimize(cost, start, jac=True, method="SLSQP", bounds=bounds, **options).x
    shift, shape = parts(found if (rows @ parts(found)[0] < 1).all() else start)
    return rough @ shape, rough @ shift


def fitted_inside(H: Array, d: Array, center: Array, shape: Array) -> Ellipsoid:
    """Return the ellipsoid of this shape and centre that just fits."""
    axes, radii, _ = np.linalg.svd(shape)
    axes[:, -1] *= np.sign(np.linalg.det(axes))
    factor = ((d - H @ center) / np.linalg.norm(H @ axes * radii, axis=1).clip(1e-300)).min()
    return Ellipsoid(read_only(center), read_only(axes), read_only(radii * max(factor, 0.0) * _INWARD))
