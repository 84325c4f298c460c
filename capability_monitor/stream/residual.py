"""Holds the measured torque against the model's, and says what a gap between them looks like.

Both are averaged over windows, since differenced velocities are noisy. The short window notices a push quickly. In the
long one the velocity's error counts for less, so it notices a smaller load.

The errors that are stated as torques, masses and wrenches add up. Those of lengths, velocities and times are bounded
far more crudely, and join that sum in quadrature: a needless doubt costs less than a wrong model that goes unnoticed.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from capability_monitor.model.dynamics import Dynamics, parameters_of
from capability_monitor.model.limits import per_joint
from capability_monitor.model.rigid import Body
from capability_monitor.model.robot import Robot, mechanism_of
from capability_monitor.model.uncertain_model import UncertainModel
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.passage.majorants import weights_of
from capability_monitor.sets.arrays import Array
from capability_monitor.stream.slices import Slice

WINDOWS = (0.0475, 0.19)  # s
MEMORY = 1.0  # how long a doubt lasts after its last sign (s)
_FLOOR = 0.002  # of a torque limit; covers taking the model at each slice's middle
_EXPLAINS = 0.85  # the share of the squared residual that a cause must account for


class TorqueResidual:
    """While there is a doubt, the torque has lately passed its uncertainty by `unexplained`."""

    def __init__(self, robot: Robot, uncertainty: Uncertainty) -> None:
        mechanism, n = mechanism_of(robot), len(robot.joint_names)
        model, self._mechanism, self._uncertainty = UncertainModel(mechanism, uncertainty), mechanism, uncertainty
        self._dynamics, self._names, self._shares = Dynamics(robot), robot.joint_names, model.shares
        kilogram = mechanism.tip_joint, Body(1.0, mechanism.tip[:3, 3], np.zeros((3, 3)))
        self._parameters = parameters_of(robot, [*model.bodies, kilogram])
        self._by_length = weights_of(mechanism, model, model.travel(np.zeros(len(mechanism.joints))))[1]
        errors = {name: per_joint(name, getattr(uncertainty, name), n) for name in ("torque", "effort", "velocity")}
        self._velocity_error, self._lacking = errors["velocity"], errors["torque"]
        self._noise, self._floor = errors["effort"], _FLOOR * np.nan_to_num(robot.limits.torque.mag, posinf=0.0)
        # Each slice, with the time so far and the integrals so far of the residual and of each body's torque.
        self._slices: deque[tuple[Slice, float, Array]] = deque(maxlen=32)
        self.largest, self.windows = np.zeros(n), 0  # the greatest residual of the stated model, in so many windows
        self._doubt, self.unexplained, self._doubted = "", np.zeros(n), -math.inf

    def doubt_at(self, time: float) -> str:
        """Return what does not fit, if that was seen lately."""
        return self._doubt if abs(time - self._doubted) <= MEMORY else ""

    def add(self, piece: Slice) -> None:
        """Take the next slice."""
        dynamics, slices = self._dynamics, self._slices
        parts = dynamics.regressor(piece.position, piece.velocity, piece.acceleration) @ self._parameters
        needed = (
            parts[:, :-1].sum(1)
            + self._mechanism.rotor_inertia * piece.acceleration
            + dynamics.friction(piece.velocity)
        )
        row = np.column_stack([piece.effort - needed, parts])
        if not (piece.follows and slices):
            slices.clear()
            slices.append((piece, 0.0, 0 * row))
        slices.append((piece, slices[-1][1] + piece.span, slices[-1][2] + piece.span * row))
        if not self.doubt_at(piece.end):
            self.unexplained.fill(0.0)
        for window in WINDOWS:
            start = next((k for k in range(len(slices) - 2, -1, -1) if slices[-1][1] - slices[k][1] >= window), None)
            if start is not None:
                self._judge(start, window == WINDOWS[0])

    def _judge(self, start: int, is_short: bool) -> None:
        (_, begin, before), (last, end, after) = self._slices[start], self._slices[-1]
        means = (after - before) / (end - begin)
        residual, bodies, kilogram = means[:, 0], means[:, 1:-1], means[:, -1]
        as_stated = residual + self._uncertainty.payload / 2 * kilogram
        if is_short:
            self.largest, self.windows = np.maximum(self.largest, np.abs(as_stated)), self.windows + 1
        allowed = self._lacking + np.abs(bodies) @ self._shares
        if (np.abs(residual) <= np.hypot(allowed + self._noise, self._floor)).all():
            return
        pieces = [piece for piece, _, _ in list(self._slices)[start + 1 :]]
        allowed = allowed + self._more_of_the_model(pieces)
        crude = self._floor + self._of_the_lengths(pieces) + self._of_the_measurements(pieces, end - begin)
        tolerance = np.hypot(allowed + self._noise, crude) + 1e-12
        if (excess := np.abs(residual) / tolerance).max() > 1:
            j, unit = int(excess.argmax()), "Nm" if self._mechanism.turns[excess.argmax()] else "N"
            self.unexplained, self._doubted = np.maximum(self.unexplained, np.abs(residual) - allowed), last.end
            cause = self._cause(as_stated, kilogram, excess > 1, tolerance, pieces)
            self._doubt = (
                f"the torque of {self._names[j]} is {residual[j]:+.3g} {unit} from the model's, where the "
                f"uncertainties allow {tolerance[j]:.3g}: {cause}"
            )

    def _more_of_the_model(self, pieces: list[Slice]) -> Array:
        """Return what the unknown wrench and the sign of the friction may add."""
        mechanism, errors, middle = self._mechanism, self._uncertainty, pieces[len(pieces) // 2]
        is_sure = np.all([each.slowest > self._velocity_error for each in pieces], 0)
        more = 2 * mechanism.coulomb * ~is_sure + mechanism.viscous * self._velocity_error
        if errors.force or errors.moment:
            levers = [
                np.linalg.norm(self._dynamics.jacobian(each.position).reshape(2, 3, -1), axis=1)
                for each in (pieces[0], middle, pieces[-1])
            ]
            more = more + (errors.force, errors.moment) @ np.max(levers, axis=0)
        return more

    def _of_the_lengths(self, pieces: list[Slice]) -> Array:
        coupling, middle = np.abs(self._mechanism.coupling), pieces[len(pieces) // 2]
        speed = coupling @ np.abs(middle.velocity)
        pull = coupling @ np.abs(middle.acceleration) + speed * (2 * speed.cumsum() - speed)
        return (self._by_length.gravity + self._by_length.inertial @ pull) @ coupling

    def _of_the_measurements(self, pieces: list[Slice], span: float) -> Array:
        """Return what the errors of the velocities at the window's ends, and of the times may add."""
        late, gap = self._uncertainty.time + max(each.skew for each in pieces), max(each.gap for each in pieces)
        mass, ends = self._dynamics.mass(pieces[len(pieces) // 2].position), (pieces[0], pieces[-1])
        jitter = np.minimum(self._velocity_error, np.max([each.jitter for each in pieces], axis=0))  # a bias cancels
        inertial = 2 * np.abs(mass) @ jitter + late * sum(np.abs(mass @ each.acceleration) for each in ends)
        return (inertial + (late + gap / 2) * np.ptp([each.effort for each in pieces], axis=0)) / span

    def _cause(self, residual: Array, kilogram: Array, is_past: Array, tolerance: Array, pieces: list[Slice]) -> str:
        def fitted(columns: Array) -> tuple[Array, bool]:
            sizes = np.linalg.lstsq(columns / tolerance[:, None], residual / tolerance, rcond=1e-6)[0]
            left = (residual - columns @ sizes) / tolerance
            return sizes, left @ left <= (1 - _EXPLAINS) * np.square(residual / tolerance).sum()

        middle = pieces[len(pieces) // 2]
        (mass,), is_load = fitted(kilogram[:, None])
        if is_load:
            return f"it looks like a load of {mass:+.2g} kg at the tip; check payload.mass"
        force, is_contact = fitted(self._dynamics.jacobian(middle.position)[:3].T)
        if is_contact:
            return (
                f"it looks like a contact of {np.linalg.norm(force):.2g} N at the tip; set uncertainty.force to work so"
            )
        if (np.sign(residual) * middle.velocity > self._velocity_error)[is_past].all():
            return "it looks like friction; `capability-monitor fit` can model it"
        return "it looks like a contact away from the tip, or a wrong model; `capability-monitor fit` can tell"
