"""Runs a back end and the margins over a box of states."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from capability_monitor.enclosure.bounds import Bounds, derivative_bounds
from capability_monitor.enclosure.box import allocate_box, allocate_centered, split_box
from capability_monitor.enclosure.compiled_backend import CompiledBackend
from capability_monitor.enclosure.corners import allocate_corners, corner_signs, fold_coupling, plain
from capability_monitor.enclosure.doubts import allocate_doubts, doubted_models, fill_doubts, subtract_nominal
from capability_monitor.enclosure.enclosure import allocate_enclosure, finish_enclosure
from capability_monitor.enclosure.forms import allocate_reference
from capability_monitor.enclosure.margins import Moving, Shape, allocate_margins, fill_margins
from capability_monitor.enclosure.offsets import add_tip_errors, allocate_offsets, allocate_spins
from capability_monitor.enclosure.pinocchio_backend import PinocchioBackend
from capability_monitor.enclosure.remainders import allocate_doubt_work
from capability_monitor.errors import unknown_name
from capability_monitor.kernels.backends import Runner
from capability_monitor.model.mechanism import Mechanism
from capability_monitor.model.uncertain_model import UncertainModel
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.sets.arrays import Array

BACKENDS: dict[str, Any] = {"pinocchio": PinocchioBackend, "compiled": CompiledBackend}
MAX_VARIED = 9  # past this many, the most distal joints are held at the centre: 512 corners at most
_KEPT_BOUNDS = 8


class Encloser:
    """Owns an `Enclosure`. Fill `box`, and `enclose` fills the enclosure for it."""

    def __init__(
        self,
        mechanism: Mechanism,
        uncertainty: Uncertainty,
        task: Array,
        backend: str,
        varied: Array | None = None,
        is_narrow: bool = False,
    ) -> None:
        """`varied` marks the variables worth corners, by default all. The others cost a first-order margin.

        A box that `is_narrow` has no corners in velocity either.
        """
        if backend not in BACKENDS:
            raise unknown_name("back end", backend, BACKENDS)
        kind, (moving, n), self._run = BACKENDS[backend], mechanism.coupling.shape, Runner(backend)
        varied = np.ones(moving, dtype=bool) if varied is None else varied[mechanism.drivers]
        varied = varied & (np.cumsum(varied) <= MAX_VARIED)
        self.signs, self._mechanism, self._model = (
            corner_signs(varied),
            mechanism,
            UncertainModel(mechanism, uncertainty),
        )
        nominal, doubted = self._model.nominal, doubted_models(self._model)
        self._lanes = len(doubted)
        self._bounds_for = lru_cache(_KEPT_BOUNDS)(self._bounds_within)
        self.bounds = self._bounds_for(tuple(self._model.travel(np.zeros(moving))))
        self._slides, lanes = bool(mechanism.prismatic.any()), self.bounds.bodies

        rotors = np.zeros(moving) if mechanism.is_coupled else mechanism.rotor_inertia
        self._backend = kind([nominal], task, self.signs, rotors)
        self.moving = corners = self._backend.corners  # of the N moving joints
        self._alone = kind(doubted or [nominal], task, np.zeros((len(doubted) or 1, moving)), np.zeros(moving))
        self.bodies = self._alone.corners
        if mechanism.is_coupled:
            corners, self.bodies = (
                allocate_corners(len(each.gravity), each.gravity.shape[-1], n, len(task), len(each.mass))
                for each in (corners, self.bodies)
            )
        self._shape = Shape(
            has_linear=task[:, :3].any(),
            has_angular=task[:, 3:].any(),
            is_chain=not mechanism.is_coupled,
            force=uncertainty.force,
            moment=uncertainty.moment,
            varied=varied,
            prismatic=plain(mechanism.prismatic),
            moves_tip=plain(mechanism.carries[:, mechanism.tip_joint]),
            coupling=plain(np.abs(mechanism.coupling)),
            gravity=plain(mechanism.gravity[None]),
        )

        margins, self._margin_work = allocate_margins(moving, n)
        self._has_offsets, self._has_doubts = bool(self._model.length.any()), bool(len(lanes.mass))
        offsets = allocate_offsets(task, n, self._has_offsets and not mechanism.is_coupled, kind.width)
        self._spins = allocate_spins(self.moving.twist)
        doubts, self._doubt_work = allocate_doubts(lanes, n), allocate_doubt_work(lanes, self._spins)
        self.enclosure = allocate_enclosure(corners, margins, doubts, offsets, mechanism, kind.width, is_narrow)
        if varied[-1] and varied.sum() > 2 and _last_joint_is_idle(mechanism, task):
            self.enclosure.repeats = len(corners.jacobian) // 4
        self.box, self._reference, middle = allocate_box(n), allocate_reference(n), self.enclosure.middle
        self._position = allocate_centered(moving) if mechanism.is_coupled else middle.position
        speed = np.zeros(moving) if mechanism.is_coupled else middle.speed
        self._in_box = Moving(half=self._position.half, speed=speed, twist=self.moving.twist)

    def enclose(self, with_drift: bool = True, with_dynamics: bool = True) -> None:
        """Fill the enclosure for the box. What is not asked for is left stale."""
        run, enclosure, mechanism, position = self._run, self.enclosure, self._mechanism, self._position
        middle, margins, shape, in_box = enclosure.middle, enclosure.margins, self._shape, self._in_box
        run[split_box](self.box, middle)
        if mechanism.is_coupled:  # mimic joints get corners of their own, which only widens the enclosure
            position.center[:] = mechanism.coupling @ middle.position.center + mechanism.offset
            position.half[:], in_box.speed[:] = shape.coupling @ middle.position.half, shape.coupling @ middle.speed
        if self._slides:
            self.bounds = self._bounds_for(tuple(self._model.travel(np.abs(position.center) + position.half)))
        self._backend.evaluate(position, with_drift, with_dynamics)
        if mechanism.is_coupled:
            fold_coupling(self.moving, mechanism.coupling, enclosure.corners)
            enclosure.corners.mass[...] += np.diag(mechanism.rotor_inertia)[..., None]
        run[fill_margins](shape, self.bounds, in_box, with_dynamics, self._margin_work, margins)
        if self._has_offsets or self._has_doubts:
            run[add_tip_errors](shape, self.bounds, in_box, middle.velocity, self._spins, margins, enclosure.offsets)
        if with_dynamics and self._has_doubts:
            self._enclose_bodies()
        run[finish_enclosure](with_drift, with_dynamics, self._reference, enclosure)

    def _enclose_bodies(self) -> None:
        enclosure, alone = self.enclosure, self._alone.corners
        self._alone.evaluate(self._position, False, True)
        self._run[subtract_nominal](self.bounds.bodies, alone)
        if self._mechanism.is_coupled:
            fold_coupling(alone, self._mechanism.coupling, self.bodies)
        inputs = self._shape, self.bounds.bodies, self._in_box, alone.momentum, self.bodies, enclosure.middle
        self._run[fill_doubts](*inputs, self._doubt_work, enclosure.margins, enclosure.doubts)

    def _bounds_within(self, ends: tuple[float, ...]) -> Bounds:
        return derivative_bounds(self._model, self._lanes, np.array(ends), self._run.width)


def _last_joint_is_idle(mechanism: Mechanism, task: Array) -> bool:
    """Say whether it only spins the tip in place, to well within the margin for rounding, and the task is linear."""
    is_wrist = mechanism.tip_joint == len(mechanism.joints) - 1 and not (
        mechanism.prismatic[-1] or mechanism.is_coupled
    )
    return bool(is_wrist and not task[:, 3:].any() and np.abs(mechanism.tip[:2, 3]).max() < 1e-14)
