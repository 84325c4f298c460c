"""What errors in the model add to the dynamics: each body's inertia may scale, and each link's offset may be off.

The dynamics are linear in each inertia, and nearly so in each offset. So what each error alone adds to M and c + g is
kept, at the box's centre and one error in a lane, and the rows can use how these depend on each other.
remainders.py bounds what that leaves out.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from capability_monitor.enclosure.bounds import BodyBounds
from capability_monitor.enclosure.box import Centered, Middle
from capability_monitor.enclosure.corners import Corners
from capability_monitor.enclosure.margins import Margins, Moving, Shape
from capability_monitor.enclosure.remainders import DoubtWork, add_bias_errors, add_mass_errors, fill_levers
from capability_monitor.kernels.blocks import aligned_zeros
from capability_monitor.kernels.lanes import (
    Lanes,
    kernel,
    load,
    splat,
    store,
    total,
)
from capability_monitor.kernels.records import Record
from capability_monitor.model.mechanism import Mechanism
from capability_monitor.model.uncertain_model import UncertainModel
from capability_monitor.sets.arrays import Array


class Doubts(Record):
    """Each error adds θ times its lane, for its own θ in [-1, 1], give or take the slack. An exact model has none."""

    mass: Array  # (blocks, n, n, width)
    bias: Array  # (blocks, n, width)
    is_body: Array  # (blocks, width)  1 for a body's lane, and 0 for an offset's
    whole_mass: Array  # (n, n)  the sum of the lanes' magnitudes
    whole_bias: Array  # (n,)
    mass_slack: Array  # (n, n)  the margins hold these two as well
    bias_slack: Array  # (n,)


def doubted_models(model: UncertainModel) -> list[Mechanism]:
    """Return the lanes' models: each body alone; then, if offsets are in doubt, the nominal and the stretched arms."""
    nominal, stretched = model.nominal, model.stretched()
    alone = [replace(nominal, bodies=(body,)) for body in model.bodies if model.shares.any() or model.length.any()]
    return [*alone, nominal, *stretched] if alone and stretched else alone


def allocate_doubts(bodies: BodyBounds, n: int) -> Doubts:
    """Return storage for n variables."""
    blocks, width = bodies.mass.shape
    sums = {
        "whole_mass": np.zeros((n, n)),
        "whole_bias": np.zeros(n),
        "mass_slack": np.zeros((n, n)),
        "bias_slack": np.zeros(n),
    }
    lanes = {"mass": aligned_zeros(blocks, n, n, width), "bias": aligned_zeros(blocks, n, width)}
    return Doubts(is_body=1 - bodies.is_stretched, **lanes, **sums)


@kernel
def subtract_nominal(bodies: BodyBounds, out: Corners) -> None:
    """Leave in each stretched arm's lane only what its error adds."""
    (blocks, n, width), nominal = out.gravity.shape, bodies.nominal
    at, lane = nominal // width, nominal % width
    for block in range(at, blocks):
        mask = load(bodies.is_stretched, block)
        for i in range(n):
            store(load(out.gravity, block, i) - mask * out.gravity[at, i, lane], out.gravity, block, i)
            for j in range(n):
                store(load(out.mass, block, i, j) - mask * out.mass[at, i, j, lane], out.mass, block, i, j)
                for k in range(j, n):
                    change = load(out.coriolis, block, i, j, k) - mask * out.coriolis[at, i, j, k, lane]
                    store(change, out.coriolis, block, i, j, k)


@kernel
def fill_doubts(
    shape: Shape,
    bodies: BodyBounds,
    moving: Moving,
    momentum: Array,
    at_center: Corners,
    middle: Middle,
    work: DoubtWork,
    margins: Margins,
    out: Doubts,
) -> None:
    """Proof step 8: fill the doubts, and add the rest to the margins. `add_tip_errors` comes first."""
    for each in (out.whole_bias, out.bias_slack):
        each.fill(0.0)
    for matrix in (out.whole_mass, out.mass_slack):
        matrix.fill(0.0)
    for block in range(len(bodies.mass)):
        _fill_lanes(load(bodies.share, block), at_center, middle.velocity, block, margins, out)
        _add_mass_slopes(load(bodies.share, block), at_center.coriolis, middle.position.half, block, margins, out)
        if block * bodies.mass.shape[1] < bodies.nominal:
            fill_levers(bodies, moving.half, momentum, block, out=work)
            add_bias_errors(shape, bodies, moving, work, block, margins, out.bias_slack)
            add_mass_errors(shape, bodies, moving.half, work, block, margins, out.mass_slack)


@kernel
def _fill_lanes(share: Lanes, bodies: Corners, velocity: Centered, block: int, margins: Margins, out: Doubts) -> None:
    center, half, n = velocity.center, velocity.half, len(velocity.center)
    for i in range(n):
        bias, change = load(bodies.gravity, block, i), splat(0.0)
        for j in range(n):
            entry = share * load(bodies.mass, block, i, j)
            store(entry, out.mass, block, i, j)
            out.whole_mass[i, j] += total(abs(entry))
            slope = splat(0.0)
            for k in range(j + 1):
                slope += load(bodies.coriolis, block, i, k, j) * center[k]
            for k in range(j, n):
                term = load(bodies.coriolis, block, i, j, k)
                bias, slope = bias + term * (center[j] * center[k]), slope + term * center[k]
                change += abs(term) * (half[j] * half[k])
            change += abs(slope) * half[j]
        store(share * bias, out.bias, block, i)
        out.whole_bias[i] += total(abs(share * bias))
        out.bias_slack[i] += total(share * change)
        margins.coriolis[i] += total(share * change)


@kernel
def _add_mass_slopes(share: Lanes, coriolis: Array, half: Array, block: int, margins: Margins, out: Doubts) -> None:
    """Add the first-order change of each lane's M over the box: ∂Mᵢⱼ/∂qₖ = Γᵢⱼₖ + Γⱼᵢₖ."""
    for i in range(len(half)):
        for j in range(i + 1):
            change = splat(0.0)
            for k in range(len(half)):
                change += abs(_symbol(coriolis, block, i, j, k) + _symbol(coriolis, block, j, i, k)) * half[k]
            amount = total(share * change)
            for matrix in (out.mass_slack, margins.mass):
                matrix[i, j] += amount
                matrix[j, i] += amount * (i != j)


@kernel
def _symbol(form: Array, block: int, i: int, j: int, k: int) -> Lanes:
    return load(form, block, i, min(j, k), max(j, k)) * (1.0 if j == k else 0.5)
