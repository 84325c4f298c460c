"""The torque residual as a linear function of a load, of friction and of offsets, and its least-squares fit."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from capability_monitor.formats.recordings import JointSample
from capability_monitor.model.dynamics import Dynamics
from capability_monitor.model.rigid import Body
from capability_monitor.model.robot import Robot, mechanism_of
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.sets.arrays import Array
from capability_monitor.stream.intake import Intake
from capability_monitor.stream.residual import WINDOWS
from capability_monitor.stream.slices import Slicer

LOAD = 10  # its parameters, as `Body.parameters` in the tip's frame, come first; then each joint's of these
OF_JOINTS = ("viscous", "coulomb", "offset")
_BATCH = 200
_NOISE, _CORRELATED = 0.01, 0.5  # the residual that stays is about this share of a torque limit, over this long (s)
_EXCITED = 0.4  # a recording must narrow a parameter to this share of its likely size
_MOVING = 0.02  # below this speed the sign of the friction is not known (rad/s)


class Window(NamedTuple):
    """Means over about 50 ms."""

    end: float
    span: float  # by how much it ends after the last one
    effort: Array
    residual: Array  # of the robot as it was stated
    columns: Array  # (n, parameters)


def windows_of(robot: Robot, samples: Iterable[JointSample]) -> Iterator[Window]:
    """Yield overlapping windows, with times from the first sample. Memory does not grow with the recording."""
    dynamics, mechanism, n = Dynamics(robot), mechanism_of(robot), len(robot.joint_names)
    intake, slicer, first = Intake(robot, Uncertainty(), 1.0, 1.0), Slicer(mechanism.turns), None
    of_tip, rows = slice(LOAD * mechanism.tip_joint, LOAD * (mechanism.tip_joint + 1)), list[tuple[float, Array]]()
    into_joint = _placing(mechanism.tip)
    for count, sample in enumerate(chain(samples, [None])):
        if sample:
            first = sample.stamp if first is None else first
            now = sample.stamp - first + 1  # since a stamp of 0 means none
            intake.add(now, *sample[1:], now, now)
        for piece in slicer.cut(*intake.arrived()) if count % _BATCH == 0 or not sample else ():
            state = piece.position, piece.velocity, piece.acceleration
            drives = piece.velocity, np.sign(piece.velocity) * (np.abs(piece.velocity) > _MOVING), np.ones(n)
            load = dynamics.regressor(*state)[:, of_tip] @ into_joint
            row = np.column_stack([piece.effort, piece.effort - dynamics.torque(*state), load, *map(np.diag, drives)])
            rows = [*(rows if piece.follows else []), (piece.span, piece.span * row)]
            while sum(span for span, _ in rows[1:]) >= WINDOWS[0]:
                rows.pop(0)
            if (whole := sum(span for span, _ in rows)) >= WINDOWS[0]:
                mean: Array = sum(each for _, each in rows) / whole
                yield Window(piece.end - 1, piece.span, mean[:, 0], mean[:, 1], mean[:, 2:])


def _placing(pose: Array) -> Array:
    """Return the matrix that takes a body's parameters into the frame in which its own has this pose."""
    draws = np.random.default_rng(0).uniform(0.1, 1, (4 * LOAD, 5, 3))  # it is linear, so any bodies will tell
    bodies = [Body(each[0, 0], each[1], each[2:] + each[2:].T) for each in draws]
    before, after = np.array([[body.parameters, body.moved(pose).parameters] for body in bodies]).swapaxes(0, 1)
    return np.linalg.lstsq(before, after, rcond=None)[0].T


class Equations:
    """Normal equations, kept for ever longer stretches of time so that the fit can stop at any share of it."""

    def __init__(self, robot: Robot) -> None:
        limits = robot.limits
        torque, self._sums, self._length = limits.torque.mag, dict[int, Array](), 0.05
        self._weights, weight = 1 / (_NOISE * torque), 0.025 * torque.max()
        load = weight * np.r_[1.0, np.full(3, 0.1), np.full(6, 0.005)]
        self.sizes = np.r_[
            load, 0.05 * torque / limits.velocity.mag.clip(max=3), 0.02 * torque, 0.02 * torque
        ]  # likely

    def add(self, window: Window) -> None:
        """Take one window."""
        rows = np.column_stack([window.columns * self.sizes, window.residual]) * self._weights[:, None]
        while window.end >= 64 * self._length:
            sums, self._sums, self._length = self._sums, {}, 2 * self._length
            for k, each in sums.items():
                self._sums[k // 2] = self._sums.get(k // 2, 0.0) + each
        k = int(max(window.end, 0.0) / self._length)
        self._sums[k] = self._sums.get(k, 0.0) + rows.T @ rows * (window.span / _CORRELATED)

    def first_part(self, share: float) -> tuple[Array, float]:
        """Return the sum over that share of the stretches, and the time at which they end."""
        kept = sorted(self._sums)[: max(int(share * len(self._sums)), 1)]
        return sum(self._sums[k] for k in kept), (kept[-1] + 1) * self._length

    def spread(self, sums: Array) -> Array:
        """Return each parameter's standard error."""
        return self.sizes * np.sqrt(np.linalg.inv(sums[:-1, :-1] + np.eye(len(self.sizes))).diagonal())

    def is_excited(self, sums: Array) -> Array:
        """Say of each parameter whether the recording tells it."""
        return self.spread(sums) < _EXCITED * self.sizes

    def solve(self, sums: Array, is_free: Array, fixed: Array, lowest: Array) -> Array:
        """Return the changes that fit best: `fixed` where they are not free, and else at least `lowest`."""
        changes = np.where(is_free, 0.0, fixed) / self.sizes
        if is_free.any():
            factor = np.linalg.cholesky(sums[:-1, :-1][np.ix_(is_free, is_free)] + 0.1 * np.eye(is_free.sum())).T
            pull = np.linalg.solve(factor.T, (sums[:-1, -1] - sums[:-1, :-1] @ changes)[is_free])
            changes[is_free] = lsq_linear(factor, pull, ((lowest / self.sizes)[is_free], np.inf), "bvls").x
        return changes * self.sizes
