"""From a measured state to a box that holds the robot, and the model's enclosure over it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from capability_monitor.capabilities import prediction, present, torque_bound
from capability_monitor.capabilities.motion import allocate_state, errors_of, joint_limits_of
from capability_monitor.capabilities.result import Status
from capability_monitor.enclosure.encloser import Encloser
from capability_monitor.enclosure.task import task_matrix
from capability_monitor.kernels.backends import Runner
from capability_monitor.model.robot import Robot, mechanism_of, missing_for_dynamics, unlimited
from capability_monitor.model.uncertainty import Uncertainty

_MAX_SHRINKS = 2
_MAX_GUESSES = 4
_MISSED = int(Status.PREDICTION_MISSED)


def instant_encloser(robot: Robot, uncertainty: Uncertainty, backend: str) -> Encloser:
    """Return an encloser for the narrow box of one measurement."""
    held = np.zeros(len(robot.joint_names), dtype=bool)
    return Encloser(mechanism_of(robot), uncertainty, task_matrix(["x"]), backend, held, is_narrow=True)


class Predictor:
    """Fill `state`, and `predict` fills `forecast` and the encloser's box. `doubt` then says what does not fit."""

    def __init__(
        self, robot: Robot, uncertainty: Uncertainty, encloser: Encloser, enclose: Callable[[], None], backend: str
    ) -> None:
        n, self._names, self._run = len(robot.joint_names), robot.joint_names, Runner(backend)
        self.state, self.forecast, self.doubt = allocate_state(n), prediction.allocate_forecast(n), ""
        self.limits, self.errors = joint_limits_of(robot.limits), errors_of(uncertainty, n)
        self._encloser, self._enclose, self._has_dynamics = encloser, enclose, not missing_for_dynamics(robot)
        self._has_limit = len(unlimited(robot, "acceleration")) < n
        # The nominal model explains most states, and costs less. Only if it does not are the others tried.
        nominal = replace(uncertainty, mass=0.0, length=0.0, payload=0.0)
        self._instants = [instant_encloser(robot, each, backend) for each in dict.fromkeys([nominal, uncertainty])]
        self._solve_work, self._present_work = (
            torque_bound.allocate_solve(n),
            present.allocate_present(n, self._run.width),
        )

    def predict(self, may_lean: bool) -> int:
        """Return bits of `Status`, or BAD_POSITION. The torques shrink the box only if it `may_lean` on the model."""
        run, state, limits, errors, forecast = self._run, self.state, self.limits, self.errors, self.forecast
        now, self.doubt = self._instants[0], ""
        flags = run[prediction.read_state](state, limits, errors, forecast, now.box)
        if flags == prediction.BAD_POSITION:
            return flags
        if self._has_dynamics:
            now.enclose(False, True)
            if self._has_limit and not self._is_explained():
                flags, may_lean = flags | _MISSED, False
            run[present.fill_overshoot](
                now.enclosure, state, limits, errors, forecast, self._present_work, forecast.overshoot
            )
        flags |= run[prediction.fill_torques](state, limits, errors, forecast)
        is_loose = run[prediction.fill_tops](limits, errors, forecast)
        self._sweep()
        if is_loose and not (may_lean and self._bound_loose_joints()):
            flags |= prediction.OUTSIDE_LIMITS
            self.doubt = self.doubt or self._about_loose_joints()
        for _ in range(_MAX_SHRINKS if may_lean else 0):
            if not run[torque_bound.cut_acceleration](
                self._encloser.enclosure, state, limits, self._solve_work, forecast
            ):
                break
            self._sweep()
        return flags

    def prepare(self) -> None:
        """Build or load the kernels that only a rare state needs, so that no cycle waits for them."""
        self._run[torque_bound.solve_acceleration](self._encloser.enclosure, self.forecast.applied, self._solve_work)
        self._run[prediction.raise_tops](self.state, self.errors, self._solve_work.solution, self.forecast)

    def _sweep(self) -> None:
        self._run[prediction.sweep](self.state, self.errors, self.forecast, self._encloser.box)
        self._enclose()

    def _is_explained(self) -> bool:
        """If the effort is not explained, all of its gap to h counts as torque that the model lacks."""
        state, nominal = self.state, self._instants[0]
        for now in self._instants:
            if now is not nominal:
                now.box.ends[:] = nominal.box.ends
                now.enclose(False, True)
            if self._run[present.is_explained](now.enclosure, state, self.limits, self.errors, self._present_work):
                return True
        held, torque = nominal.enclosure.bias.ends[:, 0, :, 0].mean(0), self.limits.torque
        gap = np.where(np.abs(state.effort) < np.inf, state.effort, held.clip(torque.lower, torque.upper)) - held
        state.unexplained[:] = np.maximum(state.unexplained, np.abs(gap))
        ability = np.abs(nominal.enclosure.mass.center) @ np.abs(self.limits.acceleration.ends).max(0).clip(max=1e9)
        j = int(np.argmax(np.abs(gap) / (ability + self.errors.torque + self.errors.effort + 1e-12)))
        self.doubt = (
            f"no allowed acceleration explains the effort: that of {self._names[j]} is {gap[j]:+.3g} from the model's"
            if np.isfinite(state.effort[j])
            else f"the torque limit of {self._names[j]} cannot hold the arm within its acceleration limits"
        )
        return False

    def _bound_loose_joints(self) -> bool:
        """Widen the box until the accelerations over it keep the loose joints inside it. If that fails, go back."""
        run, forecast, work, first = self._run, self.forecast, self._solve_work, self.forecast.top.ends.copy()
        for _ in range(_MAX_GUESSES):
            if not run[torque_bound.solve_acceleration](self._encloser.enclosure, forecast.applied, work):
                break
            if run[prediction.raise_tops](self.state, self.errors, work.solution, forecast):
                return True
            self._sweep()
        if (forecast.top.ends != first).any():
            forecast.top.ends[:] = first
            self._sweep()
        return False

    def _about_loose_joints(self) -> str:
        names = ", ".join(np.compress(self.forecast.is_loose.any(0), self._names))
        return f"{names} may be unable to keep its velocity limit, and has no acceleration limit to bound it"
