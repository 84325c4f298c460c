"""The model at one exact state, from pinocchio."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from capability_monitor.model.pinocchio_model import PinocchioModel
from capability_monitor.model.rigid import Body
from capability_monitor.model.robot import Robot, mechanism_of
from capability_monitor.sets.arrays import Array


class Dynamics:
    """A robot's nominal model at one exact state, in its n variables."""

    def __init__(self, robot: Robot) -> None:
        mechanism = mechanism_of(robot)
        self._model = PinocchioModel(mechanism, mechanism.bodies)
        self._mechanism, self._coupling, self._offset = mechanism, mechanism.coupling, mechanism.offset

    def mass(self, position: Array) -> Array:
        """Return M."""
        rotors = np.diag(self._mechanism.rotor_inertia)
        return self._coupling.T @ self._model.mass(self._moving(position)) @ self._coupling + rotors

    def gravity(self, position: Array) -> Array:
        """Return g."""
        return self._model.bias(self._moving(position), 0 * self._offset) @ self._coupling

    def friction(self, velocity: Array) -> Array:
        """Return the friction and the offset. At rest, Coulomb friction is taken at the middle of its range."""
        mechanism = self._mechanism
        return mechanism.viscous * velocity + mechanism.coulomb * np.sign(velocity) + mechanism.torque_offset

    def bias(self, position: Array, velocity: Array) -> Array:
        """Return h: c + g, with the friction and the offset."""
        rigid = self._model.bias(self._moving(position), self._coupling @ velocity) @ self._coupling
        return rigid + self.friction(velocity)

    def torque(self, position: Array, velocity: Array, acceleration: Array) -> Array:
        """Return M q̈ + h."""
        coupling = self._coupling
        rigid = self._model.torque(self._moving(position), coupling @ velocity, coupling @ acceleration) @ coupling
        return rigid + self._mechanism.rotor_inertia * acceleration + self.friction(velocity)

    def regressor(self, position: Array, velocity: Array, acceleration: Array) -> Array:
        """Return (n, N·10): the torques for a unit of each of `Body.parameters`, on each of the N moving joints."""
        coupling = self._coupling
        matrix = self._model.regressor(self._moving(position), coupling @ velocity, coupling @ acceleration)
        return coupling.T @ matrix.reshape(len(matrix), -1)

    def jacobian(self, position: Array) -> Array:
        """Return all six rows of J."""
        return self._model.jacobian(self._moving(position)) @ self._coupling

    def tip(self, position: Array, velocity: Array) -> tuple[Array, Array, Array]:
        """Return the tip's position, and all six rows of J and of J̇ q̇."""
        where, drift = self._model.tip_motion(self._moving(position), self._coupling @ velocity)
        return where, self.jacobian(position), drift

    def _moving(self, position: Array) -> Array:
        return self._coupling @ position + self._offset


def parameters_of(robot: Robot, bodies: Sequence[tuple[int, Body]]) -> Array:
    """Return (N·10, bodies): what takes the regressor to each body's torques."""
    table = np.zeros((len(mechanism_of(robot).joints), 10, len(bodies)))
    for b, (carrier, body) in enumerate(bodies):
        table[carrier, :, b] = body.parameters
    return table.reshape(10 * len(table), len(bodies))
