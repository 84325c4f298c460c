"""The reference back end: pinocchio at each corner."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from capability_monitor.enclosure.box import Centered
from capability_monitor.enclosure.corners import allocate_corners
from capability_monitor.model.mechanism import Mechanism
from capability_monitor.model.pinocchio_model import PinocchioModel
from capability_monitor.sets.arrays import Array


class PinocchioBackend:
    """Evaluates a mechanism at centre + sign·half-width, for each row of signs, into `corners`."""

    width: int | None = None

    def __init__(self, models: Sequence[Mechanism], task: Array, signs: Array, rotors: Array) -> None:
        """Take one model for all rows of signs, or one for each. They differ only in bodies and in joints' origins."""
        mechanism, n = models[0], len(models[0].joints)
        self._models = [PinocchioModel(model, model.bodies) for model in models] * (len(signs) // len(models))
        self._task, self._signs, self._rotors = task, signs, np.diag(rotors)
        self._repeats = 2 if signs[0, 0] and mechanism.carries[0].all() else 1  # M and Γ ignore the first joint
        self._has_own_bodies = not signs.any()
        self._form = np.triu(np.ones((n, n))) - np.eye(n) / 2
        self.corners = allocate_corners(1, len(signs), n, len(task), 1)

    def evaluate(self, position: Centered, with_drift: bool, with_dynamics: bool) -> None:
        """Proof step 4: fill `corners`."""
        out, center = self.corners, position.center
        points = list(zip(self._models, center + self._signs * position.half, strict=True))
        twist = np.stack([model.jacobian(q) for model, q in points], axis=-1)
        out.twist[0], out.jacobian[0] = twist, np.tensordot(self._task, twist, 1)
        if with_drift:  # ∂J/∂q follows from the columns of J
            spin = twist[3:, :, None]
            pairs = np.concatenate(
                [2 * np.cross(spin, twist[:3, None], axis=0), np.cross(spin, twist[3:, None], axis=0)]
            )
            out.drift[0] = np.tensordot(self._task, pairs, 1) * self._form[..., None]
        if with_dynamics:
            distinct, rest = points[: len(points) // self._repeats], np.zeros(len(center))
            mass = np.array([model.mass(q) for model, q in distinct]) + self._rotors
            symbols = np.array([model.christoffel(q) for model, q in distinct]).transpose(0, 2, 3, 1)
            coriolis = (symbols + symbols.swapaxes(2, 3)) * self._form
            out.gravity[0] = np.transpose([model.bias(q, rest) for model, q in points])
            if self._has_own_bodies:  # nothing else needs it
                out.momentum[0] = np.linalg.norm([model.momenta(q) for model, q in points], axis=1).T
            out.mass[0] = np.tile(np.moveaxis(mass, 0, -1), self._repeats)
            out.coriolis[0] = np.tile(np.moveaxis(coriolis, 0, -1), self._repeats)
