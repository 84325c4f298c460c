"""The model at one exact state, from pinocchio."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pinocchio as pin

from capability_monitor.model.mechanism import Mechanism
from capability_monitor.model.rigid import Body
from capability_monitor.model.robot import Robot, mechanism_of
from capability_monitor.sets.arrays import Array


class PinocchioModel:
    """A mechanism's N moving joints in pinocchio, in the mechanism's order."""

    def __init__(self, mechanism: Mechanism, bodies: Sequence[tuple[int, Body]]) -> None:
        self.model = pin.Model()
        self.model.gravity = pin.Motion(mechanism.gravity, np.zeros(3))
        ids = {-1: 0}
        for j, above in enumerate(mechanism.parent):
            kind = pin.JointModelPZ() if mechanism.prismatic[j] else pin.JointModelRZ()
            ids[j] = self.model.addJoint(ids[above], kind, pin.SE3(mechanism.placement[j]), mechanism.joints[j].name)
        for carrier, body in bodies:
            inertia = pin.Inertia(body.mass, body.center, np.eye(3))  # the constructor refuses an impossible one
            inertia.inertia = (body.inertia + body.inertia.T) / 2
            self.model.appendBodyToJoint(ids[carrier], inertia, pin.SE3.Identity())
        tip = pin.Frame("tip", ids[mechanism.tip_joint], 0, pin.SE3(mechanism.tip), pin.FrameType.OP_FRAME)
        self._tip = self.model.addFrame(tip)
        self.data: Any = self.model.createData()
        self._upper = np.triu(np.ones((self.model.nv, self.model.nv), dtype=bool))

    def jacobian(self, q: Array) -> Array:
        """Return the tip's 6 by N Jacobian, in the base's axes."""
        return pin.computeFrameJacobian(self.model, self.data, q, self._tip, pin.LOCAL_WORLD_ALIGNED).reshape(6, -1)

    def tip_motion(self, q: Array, velocity: Array) -> tuple[Array, Array]:
        """Return the tip's position, and J̇ q̇."""
        pin.forwardKinematics(self.model, self.data, q, velocity, np.zeros(len(q)))
        drift = pin.getFrameClassicalAcceleration(self.model, self.data, self._tip, pin.LOCAL_WORLD_ALIGNED)
        return pin.updateFramePlacement(self.model, self.data, self._tip).translation.copy(), drift.vector.copy()

    def mass(self, q: Array) -> Array:
        """Return M, without rotors."""
        upper = pin.crba(self.model, self.data, q).reshape(self._upper.shape)
        return np.where(self._upper, upper, upper.T)

    def bias(self, q: Array, velocity: Array) -> Array:
        """Return c + g."""
        return np.array(pin.nonLinearEffects(self.model, self.data, q, velocity))

    def christoffel(self, q: Array) -> Array:
        """Return Γ with cᵢ = Σ Γ[k, i, j] q̇ⱼ q̇ₖ: the Coriolis matrix at each unit velocity."""
        matrices = [np.array(pin.computeCoriolisMatrix(self.model, self.data, q, unit)) for unit in np.eye(len(q))]
        return np.reshape(matrices, 3 * (len(q),))


class Dynamics:
    """A robot's nominal model at one exact state, in its n variables."""

    def __init__(self, robot: Robot) -> None:
        mechanism = mechanism_of(robot)
        self._model = PinocchioModel(mechanism, mechanism.bodies)
        self._coupling, self._offset, self._rotors = (
            mechanism.coupling,
            mechanism.offset,
            np.diag(mechanism.rotor_inertia),
        )

    def mass(self, position: Array) -> Array:
        """Return M."""
        return self._coupling.T @ self._model.mass(self._moving(position)) @ self._coupling + self._rotors

    def bias(self, position: Array, velocity: Array) -> Array:
        """Return c + g."""
        return self._model.bias(self._moving(position), self._coupling @ velocity) @ self._coupling

    def torque(self, position: Array, velocity: Array, acceleration: Array) -> Array:
        """Return M q̈ + c + g."""
        return self.mass(position) @ acceleration + self.bias(position, velocity)

    def tip(self, position: Array, velocity: Array) -> tuple[Array, Array, Array]:
        """Return the tip's position, and all six rows of J and of J̇ q̇."""
        where, drift = self._model.tip_motion(self._moving(position), self._coupling @ velocity)
        return where, self._model.jacobian(self._moving(position)) @ self._coupling, drift

    def _moving(self, position: Array) -> Array:
        return self._coupling @ position + self._offset
