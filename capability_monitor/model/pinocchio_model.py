"""A mechanism's moving joints in pinocchio."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pinocchio as pin

from capability_monitor.model.mechanism import Mechanism
from capability_monitor.model.rigid import Body
from capability_monitor.sets.arrays import Array


class PinocchioModel:
    """A mechanism's N moving joints in pinocchio, in the mechanism's order."""

    def __init__(self, mechanism: Mechanism, bodies: Sequence[tuple[int, Body]]) -> None:
        self.model = pin.Model()
        self.model.gravity = pin.Motion(mechanism.gravity, np.zeros(3))
        ids, placement, self._origin = {-1: 0}, mechanism.placement.copy(), mechanism.placement[0, :3, 3]
        placement[mechanism.parent < 0, :3, 3] -= self._origin  # a far-off base must not cost digits
        for j, above in enumerate(mechanism.parent):
            kind = pin.JointModelPZ() if mechanism.prismatic[j] else pin.JointModelRZ()
            ids[j] = self.model.addJoint(ids[above], kind, pin.SE3(placement[j]), mechanism.joints[j].name)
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
        return pin.updateFramePlacement(
            self.model, self.data, self._tip
        ).translation + self._origin, drift.vector.copy()

    def mass(self, q: Array) -> Array:
        """Return M, without rotors."""
        upper = pin.crba(self.model, self.data, q).reshape(self._upper.shape)
        return np.where(self._upper, upper, upper.T)

    def bias(self, q: Array, velocity: Array) -> Array:
        """Return c + g."""
        return np.array(pin.nonLinearEffects(self.model, self.data, q, velocity))

    def torque(self, q: Array, velocity: Array, acceleration: Array) -> Array:
        """Return M q̈ + c + g, without rotors."""
        return np.array(pin.rnea(self.model, self.data, q, velocity, acceleration))

    def momenta(self, q: Array) -> Array:
        """Return the 3 by N linear momenta of all the bodies, for a unit velocity of each joint."""
        return pin.computeCentroidalMap(self.model, self.data, q).reshape(6, -1)[:3]

    def christoffel(self, q: Array) -> Array:
        """Return Γ with cᵢ = Σ Γ[k, i, j] q̇ⱼ q̇ₖ: the Coriolis matrix at each unit velocity."""
        matrices = [np.array(pin.computeCoriolisMatrix(self.model, self.data, q, unit)) for unit in np.eye(len(q))]
        return np.reshape(matrices, 3 * (len(q),))

    def regressor(self, q: Array, velocity: Array, acceleration: Array) -> Array:
        """Return (N, N, 10): the torques for a unit of each of `Body.parameters`, on each joint."""
        matrix = pin.computeJointTorqueRegressor(self.model, self.data, q, velocity, acceleration)
        return matrix.reshape(len(q), len(q), 10)[..., [0, 1, 2, 3, 4, 6, 9, 5, 7, 8]]
