"""Runs a back end and the margins over a box of states."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from capability_monitor.enclosure.bounds import Bounds, derivative_bounds
from capability_monitor.enclosure.compiled_backend import CompiledBackend
from capability_monitor.enclosure.corners import (
    Corners,
    aligned_zeros,
    allocate_corners,
    corner_signs,
    fold_coupling,
    in_blocks,
    plain,
)
from capability_monitor.enclosure.forms import Spread, allocate_spread, fill_spread, swing_range
from capability_monitor.enclosure.margins import Margins, Shape, allocate_margins, fill_margins
from capability_monitor.enclosure.pinocchio_backend import PinocchioBackend
from capability_monitor.errors import unknown_name
from capability_monitor.kernels.lanes import Function, kernel, load, store
from capability_monitor.model.limits import per_joint
from capability_monitor.model.mechanism import Mechanism
from capability_monitor.model.rigid import Body
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.sets.arrays import EPSILON, Array

BACKENDS: dict[str, Any] = {"pinocchio": PinocchioBackend, "compiled": CompiledBackend}
MAX_VARIED = 9  # past this many, the most distal joints are held at the centre: 512 corners at most


class Enclosure(NamedTuple):
    """The model over a box: at any state, it is a convex mix of the corner values, give or take the margins."""

    box: Array  # (4, n)  least position, greatest position, least velocity, greatest velocity
    middle: Array  # (5, n)  the position's centre and half-width, the velocity's, and the greatest speed
    corners: Corners
    margins: Margins
    drift: Spread
    coriolis: Spread
    bias: Array  # (blocks, 2, n, width)  bounds on c + g at each corner, over all velocities, margins included


def for_backend(function: Function, backend: str) -> Function:
    """Return a kernel as this back end runs it."""
    if backend == "pinocchio":
        return function
    from capability_monitor.kernels.jit import compiled  # noqa: PLC0415 - the other back end needs no numba

    return compiled(function)


class Encloser:
    """Owns an `Enclosure`. Write a box into `enclosure.box`, and `enclose` fills the rest."""

    def __init__(
        self, mechanism: Mechanism, uncertainty: Uncertainty, task: Array, backend: str, varied: Array | None = None
    ) -> None:
        """`varied` marks the variables worth corners, by default all. The others cost a first-order margin."""
        if backend not in BACKENDS:
            raise unknown_name("back end", backend, BACKENDS)
        kind, (moving, n) = BACKENDS[backend], mechanism.coupling.shape
        drivers = np.abs(mechanism.coupling).argmax(1)
        varied = np.ones(moving, dtype=bool) if varied is None else varied[drivers]
        varied = varied & (np.cumsum(varied) <= MAX_VARIED)
        self.signs = corner_signs(varied)
        self._mechanism, self._slides = mechanism, bool(mechanism.prismatic.any())
        self._bodies, self._doubts = _doubtful_bodies(mechanism, uncertainty, drivers)
        self._length = per_joint("The length uncertainty", uncertainty.length, n)[drivers]
        rated = np.array([max(-joint.lower, joint.upper) for joint in mechanism.joints])
        self._travel = np.where(mechanism.prismatic & np.isfinite(rated), rated, 0.0)
        self._cover(self._travel)

        rotors = np.zeros(moving) if mechanism.is_coupled else mechanism.rotor_inertia
        self._backend = kind(mechanism, task, self.signs, [self._bodies], rotors)
        self.moving = self._backend.corners  # of the N moving joints
        # A second back end has one lane for each uncertain body, alone, at the box's centre.
        alone = [[body] for body, doubt in zip(self._bodies, self._doubts, strict=True) if doubt]
        self._doubtful = kind(mechanism, task, np.zeros((len(alone) or 1, moving)), alone or [[]], np.zeros(moving))
        shares = np.zeros(self._doubtful.corners.gravity[:, 0].size)
        shares[: len(alone)] = self._doubts[self._doubts > 0]
        self._shape = Shape(
            varied=varied,
            prismatic=plain(mechanism.prismatic),
            moves_tip=plain(mechanism.carries[:, mechanism.tip_joint]),
            coupling=plain(np.abs(mechanism.coupling)),
            task_parts=np.array([task[:, :3].any(), task[:, 3:].any()], dtype=float),
            doubts=in_blocks(shares, kind.width)[: None if alone else 0],
        )

        corners, (blocks, _, width) = self.moving, self.moving.gravity.shape
        if mechanism.is_coupled:
            corners = allocate_corners(blocks, width, n, len(task), len(corners.mass))
        self.enclosure = Enclosure(
            box=np.zeros((4, n)),
            middle=np.zeros((5, n)),
            corners=corners,
            margins=allocate_margins(moving, n),
            drift=allocate_spread(corners.drift, kind.width),
            coriolis=allocate_spread(corners.coriolis, kind.width),
            bias=aligned_zeros(blocks, 2, n, width),
        )
        self._center, self._half = self.enclosure.middle[:2]
        self._split_box, self._finish = for_backend(split_box, backend), for_backend(finish_enclosure, backend)

    def enclose(self, with_drift: bool = True, with_dynamics: bool = True) -> None:
        """Fill the enclosure for its box. What is not asked for is left stale."""
        enclosure, mechanism, center, half = self.enclosure, self._mechanism, self._center, self._half
        self._split_box(enclosure.box, enclosure.middle)
        if mechanism.is_coupled:  # mimic joints get corners of their own, which only widens the enclosure
            center, half = mechanism.coupling @ center + mechanism.offset, self._shape.coupling @ half
        if self._slides and ((farthest := (np.abs(center) + half) * mechanism.prismatic) > self._travel).any():
            self._cover(farthest)
        self._backend.evaluate(center, half, with_drift, with_dynamics)
        if with_dynamics and len(self._shape.doubts):
            self._doubtful.evaluate(center, half, False, True)
        if mechanism.is_coupled:
            fold_coupling(self.moving, mechanism.coupling, enclosure.corners)
            enclosure.corners.mass[...] += np.diag(mechanism.rotor_inertia)[..., None]
        bodies = self._doubtful.corners
        self._finish(self._shape, self._bounds, self.moving.twist, bodies, half, with_drift, with_dynamics, enclosure)

    def _cover(self, farthest: Array) -> None:
        """Work out the bounds for prismatic joints that slide this far, with room to spare."""
        self._travel = np.maximum(1.25 * farthest, self._travel)
        self._bounds = derivative_bounds(self._mechanism, self._bodies, self._doubts, self._length, self._travel)


def _doubtful_bodies(
    mechanism: Mechanism, uncertainty: Uncertainty, drivers: Array
) -> tuple[list[tuple[int, Body]], Array]:
    """Return the nominal bodies, and the share by which each may differ."""
    bodies, by_variable = (
        list(mechanism.bodies),
        per_joint("The mass uncertainty", uncertainty.mass, len(mechanism.variables)),
    )
    doubts = [by_variable[drivers[carrier]] for carrier, _ in bodies]
    if uncertainty.payload:  # half the load is nominal, and all of that half is in doubt
        bodies.append((mechanism.tip_joint, Body(uncertainty.payload / 2, mechanism.tip[:3, 3], np.zeros((3, 3)))))
        doubts.append(1.0)
    return bodies, np.array(doubts)


@kernel
def split_box(box: Array, middle: Array) -> None:
    """Fill the centres and half-widths, rounded outward."""
    for j in range(box.shape[1]):
        for row in (0, 2):
            lower, upper = box[row, j], box[row + 1, j]
            middle[row, j] = (lower + upper) / 2
            middle[row + 1, j] = (upper - lower) / 2 + 2 * EPSILON * max(-lower, upper)
        middle[4, j] = max(-box[2, j], box[3, j])


@kernel
def finish_enclosure(
    shape: Shape,
    bounds: Bounds,
    twist: Array,
    bodies: Corners,
    half: Array,
    with_drift: bool,
    with_dynamics: bool,
    out: Enclosure,
) -> None:
    """Fill everything that follows from the corner values."""
    corners, margins, coriolis = out.corners, out.margins, out.coriolis
    fill_margins(shape, bounds, twist, bodies, half, out.middle[4], with_dynamics, margins)
    if with_drift:
        fill_spread(corners.drift, out.middle[2], out.middle[3], out.drift)
    if with_dynamics:
        fill_spread(corners.coriolis, out.middle[2], out.middle[3], coriolis)
        for i in range(out.box.shape[1]):
            low, high = swing_range(coriolis, i)
            for block in range(len(out.bias)):
                shared = block % len(coriolis.value)
                value = load(corners.gravity, block, i) + load(coriolis.value, shared, i, 0)
                doubt = load(coriolis.residual, shared, i) + (margins.gravity[i] + margins.coriolis[i])
                store(value - doubt + low, out.bias, block, 0, i)
                store(value + doubt + high, out.bias, block, 1, i)
