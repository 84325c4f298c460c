"""Bounds on the time derivatives of the torques and of the points, over each panel.

A *series* holds bounds on |f⁽ʳ⁾| / r!, so a product's series is the product of the series. Let sₖ be that of joint k's
motion, and Eₖ = exp(Σ s) over the revolute joints down to k, which bounds the rotation of link k. By the rule of
levers in enclosure/bounds.py, a point with levers L has the series Σ Lₖ Gₖ. Here Gₖ gathers the terms whose most distal
joint is k: it is Eₖ - E_above for a revolute joint, and sₖ E_above for a prismatic one.

Each body adds m ∂ᵢp·(p̈ - gravity) to τᵢ, and a like term for its rotation. So with W = Σ m L Lᵀ, and
Xₖ = Σₗ Wₖₗ G̈ₗ + gravity Σ m Lₖ, the series of τᵢ is Eᵢ Xᵢ + Σ Gₖ Xₖ, over the joints k below a revolute i.
"""

from __future__ import annotations

import numpy as np

from capability_monitor.enclosure.bounds import levers_on
from capability_monitor.kernels.blocks import aligned_zeros
from capability_monitor.kernels.lanes import Lanes, kernel, load, load_mix, splat, store
from capability_monitor.kernels.records import Record
from capability_monitor.model.mechanism import Mechanism
from capability_monitor.model.uncertain_model import UncertainModel
from capability_monitor.passage.newton_euler import Linkage
from capability_monitor.passage.panels import COUNT, TERMS, Panels
from capability_monitor.sets.arrays import Array

_ORDERS = COUNT + 3  # the torque's fifth derivative holds the motion's seventh


class Weights(Record):
    """What the bodies weigh on N moving joints."""

    inertial: Array  # (N, N)  W
    gravity: Array  # (N,)


class Series(Record):
    """Each has the shape (orders, N + 1, width). The last joint stands for the base."""

    own: Array  # s
    swept: Array  # Σ s
    turn: Array  # E
    growth: Array  # G
    load: Array  # X
    below: Array  # (N + 1, width)  scratch: one order of Σ Gₖ Xₖ


def weights_of(mechanism: Mechanism, model: UncertainModel, travel: Array) -> tuple[Weights, Weights]:
    """Return the weights of the heaviest and longest model, and the part of them that the length errors add."""
    moving = len(mechanism.joints)
    inertial, gravity = np.zeros((2, moving, moving)), np.zeros((2, moving))
    for (carrier, body), share in zip(model.bodies, model.shares, strict=True):
        lever, error = levers_on(mechanism, carrier, body.center, model.length, travel)
        turns, levers = mechanism.carries[:, carrier] & ~mechanism.prismatic, np.array([lever, lever + error])
        spread = np.abs(body.second_moments).sum() * np.outer(turns, turns)
        inertial += (1 + share) * (body.mass * levers[:, :, None] * levers[:, None] + spread)
        gravity += (1 + share) * body.mass * np.linalg.norm(mechanism.gravity) * levers
    whole = Weights(inertial=inertial[1], gravity=gravity[1])
    return whole, Weights(inertial=inertial[1] - inertial[0], gravity=gravity[1] - gravity[0])


def allocate_series(moving: int, width: int) -> Series:
    """Return storage."""
    tables = {name: aligned_zeros(_ORDERS, moving + 1, width) for name in Series.parts[:-1]}
    tables["turn"][0] = 1.0
    return Series(below=aligned_zeros(moving + 1, width), **tables)


@kernel
def fill_series(linkage: Linkage, panels: Panels, block: int, out: Series) -> None:
    """Proof step 21: fill s, E and G for one block of panels."""
    span = load(panels.span, block)
    for j in range(len(linkage.parent)):
        above, slides = linkage.parent[j], linkage.prismatic[j]
        for r in range(TERMS):
            store(abs(linkage.multiplier[j] * load(panels.terms, block, linkage.driver[j], r)), out.own, r, j)
        for first in range(TERMS - 1):  # Taylor's shift to the panel's end, where these magnitudes are greatest
            for r in range(TERMS - 2, max(first, 1) - 1, -1):
                store(load(out.own, r, j) + span * load(out.own, r + 1, j), out.own, r, j)
        for r in range(1, _ORDERS):
            store(load(out.swept, r, above) + load(out.own, r, j) * (0.0 if slides else 1.0), out.swept, r, j)
            turn, slide = splat(0.0), splat(0.0)
            for m in range(1, min(r + 1, TERMS)):
                turn += load(out.swept, m, j) * load(out.turn, r - m, j) * (m / r)
                slide += load(out.own, m, j) * load(out.turn, r - m, above)
            store(turn, out.turn, r, j)
            store(slide if slides else abs(turn - load(out.turn, r, above)), out.growth, r, j)


@kernel
def point_term(levers: Array, series: Series, order: int) -> Lanes:
    """Return one term of the series of a point with these levers, of which the last, for the base, is 0."""
    return load_mix(levers, series.growth, order)


@kernel
def fill_torque_term(linkage: Linkage, weights: Weights, order: int, work: Series, out: Array) -> None:
    """Proof step 21: fill one term of the series of each of the n torques."""
    moving = len(linkage.parent)
    for k in range(moving):
        for r in range(order + 1):
            value = splat(weights.gravity[k] if r == 0 else 0.0)
            for other in range(moving):
                value += load(work.growth, r + 2, other) * (weights.inertial[k, other] * (r + 1) * (r + 2))
            store(value, work.load, r, k)
    work.below.fill(0.0)
    out.fill(0.0)
    for k in range(moving - 1, -1, -1):
        own, passed, i = splat(0.0), splat(0.0), linkage.driver[k]
        for r in range(order + 1):
            own += load(work.turn, order - r, k) * load(work.load, r, k)
            passed += load(work.growth, order - r, k) * load(work.load, r, k)
        whole = own if linkage.prismatic[k] else own + load(work.below, k)
        store(load(out, i) + abs(linkage.multiplier[k]) * whole, out, i)
        store(load(work.below, linkage.parent[k]) + load(work.below, k) + passed, work.below, linkage.parent[k])
