"""Chooses acceleration limits for an arm that states none."""

from __future__ import annotations

import numpy as np

from capability_monitor.model.limits import Limits
from capability_monitor.model.mechanism import Mechanism
from capability_monitor.model.pinocchio_model import PinocchioModel
from capability_monitor.sets.arrays import Array

RUN_UP = 0.2  # an envelope reaches full speed in this time, about as a Panda's limits do (s)
_MOST = 20.0  # a wider one widens the box by more than it adds to the sets (rad/s² or m/s²)
_LEAST_SHARE = 0.05  # of that, for a joint that gravity leaves little torque
_POSES = 64


def sample_poses(limits: Limits, count: int) -> Array:
    """Return the same scattered positions within the limits at every call. An open range counts as one turn."""
    lower, upper = limits.position.lower, limits.position.upper
    lower = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper - 2 * np.pi, -np.pi))
    upper = np.where(np.isfinite(upper), upper, lower + 2 * np.pi)
    return np.random.default_rng(0).uniform(lower, upper, (count, len(lower)))


def acceleration_envelope(mechanism: Mechanism, limits: Limits) -> Array:
    """Return magnitudes that reach full speed quickly, but that a joint's own torque can give at most poses."""
    quick, coupling = np.minimum(limits.velocity.mag / RUN_UP, _MOST), mechanism.coupling
    model, able = PinocchioModel(mechanism, mechanism.bodies), []
    for q in sample_poses(limits, _POSES) @ coupling.T + mechanism.offset:
        inertia = (coupling.T @ model.mass(q) @ coupling).diagonal() + mechanism.rotor_inertia
        spare = limits.torque.mag - np.abs(model.bias(q, 0 * q) @ coupling)
        able.append(np.minimum(spare / inertia.clip(1e-12), quick))
    return np.array([float(f"{value:.2g}") for value in np.maximum(np.median(able, axis=0), _LEAST_SHARE * quick)])
