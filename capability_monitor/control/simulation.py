"""A torque-driven arm with rigid-body dynamics, for demonstrations. Needs no ROS."""

from __future__ import annotations

import math

import numpy as np

from capability_monitor.errors import InputError
from capability_monitor.model.dynamics import Dynamics
from capability_monitor.model.robot import Robot, mechanism_of, missing_for_dynamics
from capability_monitor.sets.arrays import Array

PERIOD = 1e-3
FRANKA_START = (0.0, -0.785, 0.0, -2.356, 0.0, 1.571, 0.785)

_COMMAND_TIMEOUT = 30  # periods after the last command at which the arm brakes by itself
_GAIN = 10.0  # of its own critically damped tracking (1/s)
_STIFF_GAIN = 40.0  # the same, on a trajectory
_SLIDING = 0.01  # below this speed Coulomb friction acts as a damper (rad/s)
_RAMP = 2.0  # the time in which the sweep fades in (s)


def start_pose(robot: Robot) -> Array:
    """Return a Franka's usual start pose, and for other arms one just off the middle, which is often singular."""
    limits = robot.limits.position
    if len(limits) == len(FRANKA_START) and limits.upper[3] < 0 and limits.contains(FRANKA_START):
        return np.array(FRANKA_START)
    lower, upper = (
        np.maximum(limits.lower, np.minimum(limits.upper, 0) - 3),
        np.minimum(limits.upper, np.maximum(limits.lower, 0) + 3),
    )
    return lower + (upper - lower) * (0.5 + 0.12 * (-1.0) ** np.arange(1, len(limits) + 1))


class SimulatedArm:
    """Like a real arm, it limits its torque and its torque rate. Left alone, it sweeps well inside its limits."""

    def __init__(self, robot: Robot, sweeps: bool = True) -> None:
        if missing := missing_for_dynamics(robot):
            raise InputError(f"The simulation needs the dynamics, but {missing}.")
        self._dynamics, self._limits, self._home = Dynamics(robot), robot.limits, start_pose(robot)
        self.position, self.velocity, self.steps = self._home, np.zeros(len(self._home)), 0
        self.torque = self._dynamics.bias(self.position, self.velocity)
        room = np.minimum(self._limits.position.upper - self._home, self._home - self._limits.position.lower)
        self._amplitude = np.minimum(0.7 * room, 0.7) * sweeps
        speed = np.minimum(
            np.minimum(0.4 * self._limits.velocity.mag, 1.0), np.sqrt(0.1 * self._limits.acceleration.mag)
        )
        self._frequency = speed * (1 + 0.3 * np.sin(np.arange(len(room)) * 2.4))
        self._viscous, self._coulomb = mechanism_of(robot).viscous, mechanism_of(robot).coulomb
        self._command: tuple[int, Array] | None = None

    def command(self, torque: Array) -> None:
        """Ask for a torque, gravity included. From the first command on, the arm no longer sweeps."""
        self._command = self.steps, torque

    def track(self, state: Array) -> None:
        """Ask its own controller for a position, a velocity and an acceleration, for the next period."""
        (position, velocity, acceleration), dynamics = state, self._dynamics
        acceleration = acceleration + _STIFF_GAIN * (
            _STIFF_GAIN * (position - self.position) + 2 * (velocity - self.velocity)
        )
        self.command(dynamics.torque(self.position, self.velocity, acceleration))

    def step(self) -> None:
        """Advance by one period."""
        mass, bias, limits = (
            self._dynamics.mass(self.position),
            self._dynamics.bias(self.position, self.velocity),
            self._limits,
        )
        if self._command and self.steps - self._command[0] < _COMMAND_TIMEOUT:
            wanted = self._command[1]
        else:
            own = -2 * _GAIN * self.velocity + (0.0 if self._command else _GAIN**2 * (self._target() - self.position))
            wanted = mass @ own.clip(limits.acceleration.lower / 2, limits.acceleration.upper / 2) + bias
        change = (wanted - self.torque).clip(PERIOD * limits.torque_rate.lower, PERIOD * limits.torque_rate.upper)
        self.torque = (self.torque + change).clip(limits.torque.lower, limits.torque.upper)
        # Friction is taken at the period's end, or it would make a light joint chatter.
        damping = np.diag(PERIOD * (self._viscous + self._coulomb / np.maximum(np.abs(self.velocity), _SLIDING)))
        before, self.velocity = (
            self.velocity,
            self.velocity + PERIOD * np.linalg.solve(mass + damping, self.torque - bias),
        )
        self.position, self.steps = self.position + PERIOD * (before + self.velocity) / 2, self.steps + 1

    def _target(self) -> Array:
        time = self.steps * PERIOD
        return self._home + math.tanh(time / _RAMP) * self._amplitude * np.sin(self._frequency * time)
