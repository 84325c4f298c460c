"""Inner polytopes of {J x + drift : x feasible} in up to three dimensions, from witnesses.

Each triangle of the witnesses' surface gives a row: its normal u, and the least u·(J x + drift) over its three
witnesses and over the whole box.
"""

from __future__ import annotations

import math

import numpy as np

from capability_monitor.capabilities.recourse import Drift
from capability_monitor.capabilities.witnesses import Witnesses
from capability_monitor.enclosure.enclosure import Enclosure
from capability_monitor.enclosure.forms import allowed_for_tilt, least_change
from capability_monitor.kernels.blocks import aligned_zeros
from capability_monitor.kernels.lanes import (
    Vector,
    apply,
    cross,
    dot,
    inner,
    kernel,
    lanes_at,
    least,
    lesser,
    load,
    load_along,
    load_times,
    norm,
    splat,
    store,
    total,
    vector_at,
)
from capability_monitor.kernels.records import Record
from capability_monitor.kernels.solvers import Rows
from capability_monitor.kernels.surface import MAX_POINTS, normal_of
from capability_monitor.sets.arrays import Array

_WORTH_REFINING = 0.015  # a face gets the finer bound on the drift where the coarse one costs this share of it


class Clouds(Record):
    """Scratch: where each witness goes, over the box."""

    image: Array  # (points, blocks, 3, width)  J x + drift at each distinct corner; 0 along a padded axis
    margin: Array  # (points,)  on its length; negative until the image is filled
    spin: Array  # (points, blocks', 3, width')  `Offsets.spin` times x
    normal: Array  # (1, 3)  the linear part of one face's normal
    loss: Array  # (3,)  what margins and offsets take along that normal, for each of its witnesses


def allocate_clouds(enclosure: Enclosure) -> Clouds:
    """Return storage."""
    blocks, spins = enclosure.corners.jacobian[2 * enclosure.repeats :], enclosure.offsets.spin
    image, spin = (aligned_zeros(MAX_POINTS, len(each), 3, each.shape[-1]) for each in (blocks, spins))
    return Clouds(image=image, margin=np.zeros(MAX_POINTS), spin=spin, normal=np.zeros((1, 3)), loss=np.zeros(3))


@kernel
def fill_image_rows(
    enclosure: Enclosure, witnesses: Witnesses, with_drift: bool, added: Drift, work: Clouds, out: Rows
) -> None:
    """Proof step 11: write each face's row."""
    surface, drift = witnesses.surface, added.spread
    tilt = drift.tilt[enclosure.repeats : len(drift.tilt) - enclosure.repeats]
    work.margin.fill(-1.0)
    for face in range(surface.count):
        normal, row = normal_of(surface, face), out.H[face]
        for r in range(len(row)):
            row[r] = surface.normal[r, face]
        length, offset = math.sqrt(inner(row, row)), math.inf
        apply(enclosure.offsets.task, row, work.normal[0])
        for k in range(3):
            s = surface.faces[face, k]
            if work.margin[s] < 0:
                _fill_cloud(enclosure, witnesses.joint[s], with_drift, s, out=work)
            work.loss[k] = length * work.margin[s] + _offset_loss(vector_at(work.normal, 0), work.spin[s])
            value = _least_along(normal, work.image[s]) + _padded(witnesses, face, s, len(row))
            offset = min(offset, value - work.loss[k])
        if with_drift:
            change, allowed = least_change(drift, row) - length * added.margin, allowed_for_tilt(drift, row)
            if allowed > _WORTH_REFINING * abs(offset + change):
                offset = max(offset, _least_with_tilt(tilt, witnesses, work, face, row) + allowed)
            offset += change
        out.d[face] = offset
    out.count = surface.count


@kernel
def _fill_cloud(enclosure: Enclosure, x: Array, with_drift: bool, s: int, out: Clouds) -> None:
    """Fill one witness's image at each corner, and the margins on it."""
    jacobian, offsets = enclosure.corners.jacobian, enclosure.offsets
    for block in range(out.image.shape[1]):
        own = block + enclosure.repeats
        for r in range(jacobian.shape[1]):
            value = load_times(jacobian, own, r, x)
            store(value + load(enclosure.drift.value, own, r, 0) if with_drift else value, out.image, s, block, r)
    for block in range(len(offsets.spin)):
        for r in range(3):
            store(load_times(offsets.spin, block, r, x), out.spin, s, block, r)
    margins, out.margin[s] = offsets.rest if len(offsets.spin) else enclosure.margins.jacobian, 0.0
    for j in range(len(x)):
        out.margin[s] += margins[j] * abs(x[j])


@kernel
def _offset_loss(normal: Vector, spin: Array) -> float:
    loss = 0.0
    for block in range(len(spin)):
        loss += total(norm(cross(normal, lanes_at(spin, block))))
    return loss


@kernel
def _least_along(normal: Vector, cloud: Array) -> float:
    lows = splat(math.inf)
    for block in range(len(cloud)):
        lows = lesser(lows, dot(normal, lanes_at(cloud, block)))
    return least(lows)


@kernel
def _padded(witnesses: Witnesses, face: int, s: int, m: int) -> float:
    """Return what the padded axes add to a witness's height along a face's normal."""
    height = 0.0
    for r in range(m, 3):
        height += witnesses.surface.normal[r, face] * witnesses.image[s, r]
    return height


@kernel
def _least_with_tilt(tilt: Array, witnesses: Witnesses, clouds: Clouds, face: int, row: Array) -> float:
    """Return a face's least u·(J x + drift), less the drift's tilt along u at that same corner."""
    lows = splat(math.inf)
    for block in range(len(tilt)):
        loss = splat(0.0)
        for j in range(tilt.shape[2]):
            loss += abs(load_along(row, tilt, block, j))
        for k in range(3):
            s = witnesses.surface.faces[face, k]
            value = splat(_padded(witnesses, face, s, len(row)) - clouds.loss[k]) - loss
            for r in range(len(row)):
                value += load(clouds.image, s, block, r) * row[r]
            lows = lesser(lows, value)
    return least(lows)
