"""Inner polytopes of {J x + drift : x feasible} in up to three dimensions, from witnesses.

Each triangle of the witnesses' surface gives a row: its normal u, and the least u·(J x + drift) over its three
witnesses and over the whole box.
"""

from __future__ import annotations

import math

import numpy as np

from capability_monitor.capabilities.witnesses import Witnesses
from capability_monitor.enclosure.corners import aligned_zeros
from capability_monitor.enclosure.enclosure import Enclosure
from capability_monitor.enclosure.forms import allowed_for_tilt, least_change
from capability_monitor.kernels.lanes import (
    Vector,
    dot,
    inner,
    kernel,
    lanes_at,
    least,
    lesser,
    load,
    load_along,
    load_times,
    splat,
    store,
)
from capability_monitor.kernels.records import Record
from capability_monitor.kernels.solvers import Rows
from capability_monitor.kernels.surface import MAX_POINTS, normal_of
from capability_monitor.sets.arrays import Array

_WORTH_REFINING = 0.04  # a face gets the finer bound on the drift where the coarse one costs this share of it


class Clouds(Record):
    """Scratch: where each witness goes, over the box."""

    image: Array  # (points, blocks, 3, width)  J x + drift at each corner; 0 along a padded axis
    margin: Array  # (points,)  on its length; negative until the image is filled


def allocate_clouds(jacobian: Array) -> Clouds:
    """Return storage to suit a Jacobian over corners."""
    blocks, _, _, width = jacobian.shape
    return Clouds(image=aligned_zeros(MAX_POINTS, blocks, 3, width), margin=np.zeros(MAX_POINTS))


@kernel
def fill_image_rows(enclosure: Enclosure, witnesses: Witnesses, with_drift: bool, work: Clouds, out: Rows) -> None:
    """Proof step 10: write each face's row."""
    surface, drift = witnesses.surface, enclosure.drift
    work.margin.fill(-1.0)
    for face in range(surface.count):
        normal, row = normal_of(surface, face), out.H[face]
        for r in range(len(row)):
            row[r] = surface.normal[r, face]
        length, offset = math.sqrt(inner(row, row)), math.inf
        for k in range(3):
            s = surface.faces[face, k]
            if work.margin[s] < 0:
                work.margin[s] = _fill_cloud(enclosure, witnesses.joint[s], with_drift, out=work.image[s])
            value = _least_along(normal, work.image[s]) + _padded(witnesses, face, s, len(row))
            offset = min(offset, value - length * work.margin[s])
        if with_drift:
            change, allowed = least_change(drift, row) - length * enclosure.margins.drift, allowed_for_tilt(drift, row)
            if allowed > _WORTH_REFINING * abs(offset + change):
                offset = max(offset, _least_with_tilt(drift.tilt, witnesses, work, face, row) + allowed)
            offset += change
        out.d[face] = offset
    out.count = surface.count


@kernel
def _fill_cloud(enclosure: Enclosure, x: Array, with_drift: bool, out: Array) -> float:
    """Fill one witness's image at each corner, and return the margin on it."""
    jacobian, margin = enclosure.corners.jacobian, 0.0
    for block in range(len(jacobian)):
        for r in range(jacobian.shape[1]):
            value = load_times(jacobian, block, r, x)
            store(value + load(enclosure.drift.value, block, r, 0) if with_drift else value, out, block, r)
    for j in range(len(x)):
        margin += enclosure.margins.jacobian[j] * abs(x[j])
    return margin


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
    length, lows = math.sqrt(inner(row, row)), splat(math.inf)
    for block in range(len(tilt)):
        loss = splat(0.0)
        for j in range(tilt.shape[2]):
            loss += abs(load_along(row, tilt, block, j))
        for k in range(3):
            s = witnesses.surface.faces[face, k]
            value = splat(_padded(witnesses, face, s, len(row)) - length * clouds.margin[s]) - loss
            for r in range(len(row)):
                value += load(clouds.image, s, block, r) * row[r]
            lows = lesser(lows, value)
    return least(lows)
