"""Runs a back end and the margins over a box of states."""

from __future__ import annotations

from typing import Any

import numpy as np

from capability_monitor.enclosure.bounds import derivative_bounds
from capability_monitor.enclosure.box import allocate_box, allocate_centered, split_box
from capability_monitor.enclosure.compiled_backend import CompiledBackend
from capability_monitor.enclosure.corners import (
    allocate_corners,
    corner_signs,
    fold_coupling,
    in_blocks,
    plain,
)
from capability_monitor.enclosure.enclosure import allocate_enclosure, finish_enclosure
from capability_monitor.enclosure.forms import allocate_reference
from capability_monitor.enclosure.margins import Shape, allocate_margins, fill_margins
from capability_monitor.enclosure.pinocchio_backend import PinocchioBackend
from capability_monitor.errors import unknown_name
from capability_monitor.kernels.backends import Runner
from capability_monitor.model.limits import per_joint
from capability_monitor.model.mechanism import Mechanism
from capability_monitor.model.rigid import Body
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.sets.arrays import Array

BACKENDS: dict[str, Any] = {"pinocchio": PinocchioBackend, "compiled": CompiledBackend}
MAX_VARIED = 9  # past this many, the most distal joints are held at the centre: 512 corners at most


class Encloser:
    """Owns an `Enclosure`. Fill `box`, and `enclose` fills the enclosure for it."""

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
            has_linear=task[:, :3].any(),
            has_angular=task[:, 3:].any(),
            doubts=in_blocks(shares, kind.width)[: None if alone else 0],
        )

        corners, (blocks, _, width) = self.moving, self.moving.gravity.shape
        if mechanism.is_coupled:
            corners = allocate_corners(blocks, width, n, len(task), len(corners.mass))
        margins, self._margin_work = allocate_margins(moving, n)
        self.box, self.enclosure = allocate_box(n), allocate_enclosure(corners, margins, kind.width)
        self._position = allocate_centered(moving) if mechanism.is_coupled else self.enclosure.middle.position
        self._reference, self._run = allocate_reference(n), Runner(backend)

    def enclose(self, with_drift: bool = True, with_dynamics: bool = True) -> None:
        """Fill the enclosure for the box. What is not asked for is left stale."""
        enclosure, mechanism, position = self.enclosure, self._mechanism, self._position
        middle, shape, bodies = enclosure.middle, self._shape, self._doubtful.corners
        self._run[split_box](self.box, middle)
        if mechanism.is_coupled:  # mimic joints get corners of their own, which only widens the enclosure
            position.center[:] = mechanism.coupling @ middle.position.center + mechanism.offset
            position.half[:] = shape.coupling @ middle.position.half
        if self._slides:
            farthest = (np.abs(position.center) + position.half) * mechanism.prismatic
            if (farthest > self._travel).any():
                self._cover(farthest)
        self._backend.evaluate(position, with_drift, with_dynamics)
        if with_dynamics and len(shape.doubts):
            self._doubtful.evaluate(position, False, True)
        if mechanism.is_coupled:
            fold_coupling(self.moving, mechanism.coupling, enclosure.corners)
            enclosure.corners.mass[...] += np.diag(mechanism.rotor_inertia)[..., None]
        twist, work, margins = self.moving.twist, self._margin_work, enclosure.margins
        self._run[fill_margins](
            shape, self._bounds, twist, bodies, position.half, middle.speed, with_dynamics, work, margins
        )
        self._run[finish_enclosure](with_drift, with_dynamics, self._reference, enclosure)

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
