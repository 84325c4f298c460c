"""Bounds on the model's derivatives that hold at every configuration, worked out once for each robot.

For a point p of a link, any mixed partial derivative ∂p is at most the *lever* of the most distal joint in it:
p's distance from a revolute axis, or 1 for a prismatic one. It is 0 if another joint in it is prismatic.
A link's rotation R obeys the same rule with levers of 1 and 0. With Σ = ∫ r rᵀ dm, each link adds

    to Mᵢⱼ:  m ∂ᵢp·∂ⱼp + tr(∂ᵢR Σ ∂ⱼRᵀ)      to Γᵢⱼₗ:  the same with ∂ⱼ∂ₗ for ∂ⱼ      to gᵢ:  -m gravity·∂ᵢp

and the product rule bounds their derivatives. Σ enters by the sum of its eigenvalues' magnitudes, so the bounds
hold for an inertia that no real body can have.
"""

from __future__ import annotations

import math
from functools import reduce

import numpy as np

from capability_monitor.kernels.blocks import in_blocks
from capability_monitor.kernels.records import Record
from capability_monitor.model.mechanism import Mechanism
from capability_monitor.model.uncertain_model import UncertainModel
from capability_monitor.sets.arrays import Array

# Rounding, as a share of the largest value that a term can take. A corner value passes through a few hundred
# operations of relative error 1e-16, and the sets add a few dozen more; the back ends differ by about 1e-15.
ROUNDING = 1e-11


class BodyBounds(Record):
    """The lanes of `doubts.doubted_models`. Those that hold no single body weigh nothing. An exact model has none."""

    tip_joint: int
    nominal: int  # the lane of the nominal arm, counted over all blocks
    is_stretched: Array  # (blocks, width)  1 for the lanes after it
    mass: Array  # (blocks, width)
    spread: Array  # (blocks, width)     the magnitude of Σ
    share: Array  # (blocks, width)     by which the inertia may differ; 1 for a stretched arm
    tip_error: Array  # (blocks, width)     the length of the error in the tip's offset, if that may move the body
    turns: Array  # (blocks, N, width)  1 where a joint turns the body
    lever: Array  # (blocks, N, width)  on its centre
    lever_error: Array  # (blocks, N, width)  what length errors add to that
    held_error: Array  # (blocks, N, width)  the length of the error in the one offset toward it that each joint holds


class Bounds(Record):
    """Tables for N moving joints. A *dynamics row* is bounds on M, g and the form of c, flattened in that order."""

    tip_rounding: float  # on the linear part of a column of J
    reach: Array  # (N,)    the tip's lever
    reach_error: Array  # (N,)    what length errors add to it
    held_error: Array  # (N,)    the length of the error in the one offset toward the tip that each joint holds
    curvature: Array  # (N, ·)  dynamics rows of |∂²/∂qₖ²|
    slope: Array  # (N, ·)  dynamics rows of |∂/∂qₖ|
    rounding: float  # on each entry of a dynamics row
    bodies: BodyBounds


def derivative_bounds(model: UncertainModel, lanes: int, travel: Array, width: int | None) -> Bounds:
    """Proof step 5: return the tables.

    Args:
        model: the joints and bodies, with their errors.
        lanes: the number of doubted models.
        travel: (N,) the farthest that each prismatic joint slides from 0.
        width: of lanes.
    """
    mechanism, bodies, doubts, length = model.nominal, model.bodies, model.shares, model.length
    n = len(mechanism.joints)
    weights: Array = np.zeros((2, len(bodies)))  # each body counts twice: for its centre, and for its rotation
    levers, errors = np.zeros((2, 2, len(bodies), n))
    for b, (carrier, body) in enumerate(bodies):
        weights[:, b] = body.mass, np.abs(body.second_moments).sum()
        levers[0, b], errors[0, b] = levers_on(mechanism, carrier, body.center, length, travel)
        levers[1, b] = mechanism.carries[:, carrier] & ~mechanism.prismatic
    of_bodies = {"mass": weights[0], "spread": weights[1], "share": doubts, "turns": levers[1]}
    held = np.reshape([_held_errors(mechanism, carrier, length) for carrier, _ in bodies], (-1, n))
    of_bodies |= {"lever": levers[0], "lever_error": errors[0], "held_error": held}
    of_bodies["tip_error"] = held[:, mechanism.tip_joint] * [carrier == mechanism.tip_joint for carrier, _ in bodies]
    in_lanes = _body_lanes(of_bodies, mechanism.tip_joint, lanes, width)
    pulls = np.r_[np.full(len(bodies), np.linalg.norm(mechanism.gravity)), np.zeros(len(bodies))]
    weights, doubts, levers, errors = weights.ravel(), np.tile(doubts, 2), levers.reshape(-1, n), errors.reshape(-1, n)
    moved = np.tile(mechanism.carries[:, [carrier for carrier, _ in bodies]].T, (2, 1))

    def rows(order: int, lever: Array) -> Array:
        return _dynamics_rows(order, lever, moved, pulls, mechanism.prismatic)

    largest = np.tensordot(weights * (1 + doubts), rows(0, levers + errors), 1).max() + mechanism.rotor_inertia.max()
    reach, reach_error = levers_on(mechanism, mechanism.tip_joint, mechanism.tip[:3, 3], length, travel)
    return Bounds(
        tip_rounding=ROUNDING * (1 + np.linalg.norm(mechanism.placement[1:, :3, 3], axis=1).sum() + reach.max()),
        reach=reach,
        reach_error=reach_error,
        held_error=_held_errors(mechanism, mechanism.tip_joint, length),
        curvature=np.tensordot(weights, rows(2, levers), 1),
        slope=np.tensordot(weights, rows(1, levers), 1),
        rounding=ROUNDING * largest,
        bodies=in_lanes,
    )


def _held_errors(mechanism: Mechanism, joint: int, length: Array) -> Array:
    """Return the length of the error in the one offset that each joint holds, on the way to a point of this one."""
    errors, error = np.zeros(len(length)), length.max() * (joint == mechanism.tip_joint)
    while joint >= 0:
        errors[joint], error, joint = math.sqrt(3) * error, length[joint], mechanism.parent[joint]
    return errors


def _body_lanes(values: dict[str, Array], tip_joint: int, lanes: int, width: int | None) -> BodyBounds:
    width, count = width or max(lanes, 1), min(lanes, len(values["mass"]))
    index = np.arange(lanes + -lanes % width)
    padded = {
        name: np.concatenate([each[:count], np.zeros((len(index) - count, *each.shape[1:]))])
        for name, each in values.items()
    }
    padded["is_stretched"] = 1.0 * ((index > count) & (index < lanes))
    padded["share"] += padded["is_stretched"]
    blocks = {name: in_blocks(each, width) for name, each in padded.items()}
    return BodyBounds(tip_joint=tip_joint, nominal=count, **blocks)


def levers_on(mechanism: Mechanism, carrier: int, point: Array, length: Array, travel: Array) -> tuple[Array, Array]:
    """Return each joint's greatest lever on a point of the carrier, and how much length errors can add to it."""
    levers, errors = np.zeros((2, len(length)))
    step, beyond, error = point, 0.0, math.sqrt(3) * length.max() * (carrier == mechanism.tip_joint)
    while carrier >= 0:
        sliding = mechanism.prismatic[carrier]
        levers[carrier], errors[carrier] = (1.0, 0.0) if sliding else (math.hypot(step[0], step[1]) + beyond, error)
        beyond += float(np.linalg.norm(step)) + (travel[carrier] if sliding else 0.0)
        error += math.sqrt(3) * length[carrier]
        step, carrier = mechanism.placement[carrier, :3, 3], mechanism.parent[carrier]
    return levers, errors


def _dynamics_rows(order: int, levers: Array, moved: Array, pulls: Array, prismatic: Array) -> Array:
    """Return, for each unit weight and each k, the dynamics row of the derivative of that order in qₖ."""
    count, n = levers.shape
    k, i, j, l = np.ogrid[:n, :n, :n, :n]  # noqa: E741 - the indices of the equations above

    def partial(*joints: Array) -> Array:
        last, slides = reduce(np.maximum, joints), sum(prismatic[joint].astype(int) for joint in joints)
        return reduce(np.multiply, [moved[:, joint] for joint in joints], levers[:, last] * (slides == prismatic[last]))

    def product(*right: Array) -> Array:
        terms = (
            math.comb(order, r) * partial(i, *r * [k]) * partial(*right, *(order - r) * [k]) for r in range(order + 1)
        )
        # Turning or sliding a whole subtree changes nothing inside it.
        return sum(terms) * ((k > reduce(np.minimum, right, i)) | (order == 0))

    gravity = pulls[:, None, None, None, None] * partial(i, *order * [k]) + 0 * k
    form = product(j, l) * (np.sign(l - j) + 1)
    return np.concatenate([part.reshape(count, n, n**p) for part, p in ((product(j), 2), (gravity, 1), (form, 3))], 2)
