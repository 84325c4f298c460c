"""From any target to a command that keeps every limit, for all time."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from capability_monitor.capabilities.motion import HUGE, joint_limits_of
from capability_monitor.errors import InputError, ModelWarning
from capability_monitor.guard import profiles
from capability_monitor.guard.aims import allocate_aim
from capability_monitor.guard.budgets import allocate_budgets
from capability_monitor.guard.profiles import (
    KEEP_OUT,
    LIMITS,
    NOTHING,
    TORQUE,
    TORQUE_RATE,
    allocate_knots,
    allocate_stops,
)
from capability_monitor.guard.proposal import Proposal, propose
from capability_monitor.guard.prover import Prover, whole_limits
from capability_monitor.guard.regions import Region
from capability_monitor.guard.steering import Steering
from capability_monitor.guard.step import Step, Stop
from capability_monitor.model.limits import Limits
from capability_monitor.model.robot import Robot
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.sets.arrays import ArrayLike, as_finite, as_floats, read_only

_TRIES = 3
_BACK_OFF, _FROM_REST = 0.8, 0.15  # what a failed proof does to a trust, in motion and at rest
_LEAST_TRUST, _MOST_TRUST = 0.02, 3.0
_CREEP = 1e-3  # a tip that must halt is steered until its joints are this slow, and then follows its stop
_TIP_SHARE = 0.97  # of a capped tip speed, that is aimed for

Blame = tuple[str, int]  # a limit, and its joint or region


class Guard:
    """Holds a proved stop. Each period it takes a step only if that, and a new stop from its end, are proved too.

    docs/guard.md says what is proved, and what is assumed. One thread at a time may use a guard.
    """

    def __init__(
        self,
        robot: Robot,
        period: float,
        *,
        uncertainty: Uncertainty | None = None,
        keep_out: Sequence[Region] = (),
        links: Mapping[str, float] | None = None,
        tip_speed: float = math.inf,
    ) -> None:
        """Set a guard up. Its kernels are built once, which the first `reset` waits for.

        Args:
            robot: the model. For a joint with no acceleration or jerk limit, the guard chooses one, and warns.
            period: the time between two steps (s).
            uncertainty: bounds on the model's errors. Those on measurements play no part.
            keep_out: half-spaces and spheres that the tip never enters.
            links: a radius for each link that must stay out of them too (m).
            tip_speed: the most that the tip may have (m/s).
        """
        if not 1e-4 <= as_finite("period", period, ()) <= 1:
            raise InputError(f"period is {period}; give seconds, from 0.0001 to 1.")
        self._limits, self._notes = whole_limits(robot)
        for note in self._notes:
            warnings.warn(note, ModelWarning, stacklevel=2)
        n, self._names, self._period = len(robot.joint_names), robot.joint_names, float(period)
        self._kernel_limits, self._steering = joint_limits_of(self._limits), Steering(robot, self._limits)
        self._prover = Prover(robot, self._limits, uncertainty or Uncertainty(), links or {})
        self._held, self._aim, self._budgets = allocate_stops(n), allocate_aim(n), allocate_budgets(n)
        self._next = Proposal(after=allocate_stops(n), knots=allocate_knots(n, self._period), blamed=np.zeros(n, int))
        self._run, self._is_started, self._cut = self._prover.run, False, ("", -1)
        self._regions, self._tip_speed = tuple[Region, ...](), math.inf
        self.keep_out, self.tip_speed = keep_out, tip_speed

    @property
    def limits(self) -> Limits:
        """The limits that are kept, with those that the guard chose."""
        return self._limits

    @property
    def notes(self) -> tuple[str, ...]:
        """What the guard chose for the user."""
        return self._notes

    @property
    def keep_out(self) -> Sequence[Region]:
        """The regions. Assign to change them: if that cuts the held stop, the next steps follow it, and say so."""
        return self._regions

    @keep_out.setter
    def keep_out(self, regions: Sequence[Region]) -> None:
        self._set_zones(tuple(regions), self._tip_speed)

    @property
    def tip_speed(self) -> float:
        """The cap on the tip's speed. It can be assigned to, as the regions can."""
        return self._tip_speed

    @tip_speed.setter
    def tip_speed(self, speed: float) -> None:
        if not (as_floats("tip_speed", speed).shape == () and speed >= 1e-6):
            raise InputError(f"tip_speed is {speed}; give a positive speed, or infinity for no cap.")
        self._set_zones(self._regions, float(speed))

    def reset(self, position: ArrayLike) -> None:
        """Start at rest at a pose, or raise with the reason why that cannot be proved safe."""
        pose, limit = as_finite("position", position, (len(self._names),)), self._limits.position
        for j in np.flatnonzero((pose < limit.lower) | (pose > limit.upper) | (np.abs(pose) >= HUGE)):
            raise InputError(
                f"The guard cannot start: {self._names[j]} is at {pose[j]:g}, outside its position limit of "
                f"{limit.lower[j]:g} to {limit.upper[j]:g}. Move it inside first."
            )
        start = allocate_stops(len(pose))
        start.position[:] = pose
        verdict = self._prover.prove_held(start, self._next)
        if verdict.limit == KEEP_OUT:
            raise InputError(
                f"The guard cannot start: the arm is in {self._regions[verdict.culprit]}. Move either one."
            )
        if verdict.limit != NOTHING:
            raise InputError(
                f"The guard cannot start: {self._names[verdict.culprit]} may need {verdict.rest_use:.0%} of its torque "
                "limit to hold this pose. Choose another pose, or state a smaller load."
            )
        self._held.table[:], self._is_started, self._cut = start.table, True, ("", -1)
        self._prover.keep()
        self._prover.probe(start, self._budgets)
        self._budgets.torque_trust = self._budgets.rate_trust = 1.0
        self._run[propose](start, self._aim, self._kernel_limits, self._budgets, self._next)  # so that no step compiles

    def step(
        self,
        *,
        target_position: ArrayLike | None = None,
        target_velocity: ArrayLike | None = None,
        tip_velocity: ArrayLike | None = None,
    ) -> Step:
        """Advance by one period, toward at most one target. None, or one that holds NaN, means stop.

        Args:
            target_position: (n,) where the joints should come to rest.
            target_velocity: (n,) how fast they should move.
            tip_velocity: (3,) of the tip in the base's axes, or (6,) with the angular velocity last.
        """
        if not self._is_started:
            raise InputError("The guard does not know where the arm is; call reset(position) first.")
        has_aim, blame = self._take_aim(target_position, target_velocity, tip_velocity)
        is_new, failure = self._advance() if has_aim else (False, ("", -1))
        if is_new:
            self._prover.keep()
            self._cut = "", -1
        else:
            self._run[profiles.follow_all](self._held, self._period, self._next.after)
        held, blamed, ends = self._held, self._next.blamed, self._kernel_limits.position
        held.table[:] = self._next.after.table
        np.minimum(np.maximum(held.position, ends.lower), ends.upper, out=held.position)  # against rounding
        j = int((blamed != NOTHING).argmax())
        limit, culprit = next(
            (each for each in (self._cut, failure, blame, (LIMITS[blamed[j]], j)) if each[0]), ("", -1)
        )
        table, is_region = read_only(held.table.copy()), limit == LIMITS[KEEP_OUT]
        stop, joint = (
            Stop(table, self._period, *self._prover.advance()),
            "" if is_region or culprit < 0 else self._names[culprit],
        )
        return Step(
            table[0], table[1], table[2], stop, limit, joint, culprit if is_region else None, bool(self._cut[0])
        )

    def _take_aim(self, position: ArrayLike, velocity: ArrayLike, tip: ArrayLike) -> tuple[bool, Blame]:
        """Fill the aim. Return whether there is one, and what has held it back already."""
        targets = {"target_position": position, "target_velocity": velocity, "tip_velocity": tip}
        if len(given := [name for name, target in targets.items() if target is not None]) > 1:
            raise InputError(f"{' and '.join(given)} are given; give one target at a time.")
        if not given:
            return False, ("no_target", -1)
        target, sizes = as_floats(given[0], targets[given[0]]), (len(self._names),) if tip is None else (3, 6)
        if target.ndim != 1 or len(target) not in sizes:
            raise InputError(f"{given[0]} has shape {target.shape}; give {' or '.join(map(str, sizes))} numbers.")
        if not (size := np.abs(target).max()) < HUGE:
            if math.isnan(size):
                return False, ("no_target", -1)
            target = target.clip(-HUGE, HUGE) if tip is None or size == math.inf else target * (HUGE / size)
        aim, held, blame = self._aim, self._held, ("", -1)
        self._prover.probe(held, self._budgets)
        aim.is_position, aim.pace = position is not None, math.inf
        aim.is_line = aim.is_position and not self._prover.is_open
        if tip is not None:
            course = self._steering.course(held.position, target, self._budgets)
            target, blame, aim.direction[:], aim.bend[:] = course.velocity, course[-2:], course.heading, course.bend
            aim.is_line = target.any() or (course.heading.any() and np.abs(held.velocity).max() > _CREEP)
        aim.target[:] = target
        if self._tip_speed < math.inf:
            blame = self._cap_tip_speed() or blame
        return True, blame

    def _cap_tip_speed(self) -> Blame | None:
        aim, position, limits = self._aim, self._held.position, self._limits
        reach = limits.position if aim.is_position else limits.velocity
        way = aim.target.clip(reach.lower, reach.upper) - position * aim.is_position
        aim.pace = _TIP_SHARE * self._tip_speed / max(self._steering.tip_speed(position, way), 1e-100)
        if aim.is_position:
            is_capped = self._steering.tip_speed(position, self._held.velocity) > _TIP_SHARE**2 * self._tip_speed
        elif is_capped := aim.pace < 1:
            aim.target[:] = way * aim.pace
        return ("tip_speed", -1) if is_capped else None

    def _advance(self) -> tuple[bool, Blame]:
        """Try ever gentler proposals. Return whether a new one is proved, and why the first was not."""
        held, budgets, proposal, first = self._held, self._budgets, self._next, ("", -1)
        if is_resting := not held.release.any():
            budgets.torque_trust = budgets.rate_trust = 1.0
        before, boldest = (budgets.torque_trust, budgets.rate_trust), held.acceleration
        for _ in range(_TRIES):
            self._run[propose](held, self._aim, self._kernel_limits, budgets, proposal)
            if not proposal.is_new:
                break
            verdict = self._prover.prove(proposal.knots)
            if verdict.limit == NOTHING:
                budgets.torque_trust = _grown(budgets.torque_trust, verdict.torque_use)
                budgets.rate_trust = _grown(budgets.rate_trust, verdict.rate_use)
                is_gentler = first[0] and np.abs(proposal.after.acceleration - boldest).max() > 1e-3
                return True, first if is_gentler else ("", -1)
            if not first[0]:
                first, boldest = (LIMITS[verdict.limit], verdict.culprit), proposal.after.acceleration.copy()
            if is_resting:
                budgets.torque_trust, budgets.rate_trust = (
                    _FROM_REST * budgets.torque_trust,
                    _FROM_REST * budgets.rate_trust,
                )
            elif verdict.is_at_rest or verdict.limit not in (TORQUE, TORQUE_RATE):
                break
            else:
                budgets.torque_trust *= _BACK_OFF if verdict.torque_use >= 1 else 1.0
                budgets.rate_trust *= _BACK_OFF / verdict.rate_use**0.5 if 1 <= verdict.rate_use < 1e3 else 1.0
        budgets.torque_trust = max(budgets.torque_trust, 0.9 * before[0], _LEAST_TRUST)
        budgets.rate_trust = max(budgets.rate_trust, 0.9 * before[1], _LEAST_TRUST)
        return False, first

    def _set_zones(self, regions: tuple[Region, ...], tip_speed: float) -> None:
        self._prover.set_zones(regions, tip_speed)
        self._regions, self._tip_speed = regions, tip_speed
        if self._is_started:
            self._cut = self._prover.cut_of(self._held, self._next)


def _grown(trust: float, use: float) -> float:
    return min(trust * (1.1 if use < 0.7 or trust < 0.3 else 1.02 if use < 0.93 else 1.0), _MOST_TRUST)


def rewinder(guard: Guard) -> Callable[[], None]:
    """Return a function that takes the guard back to the stop which it holds now, as if no later step had been."""
    table, cut, memory = guard._held.table.copy(), guard._cut, guard._prover.memory

    def rewind() -> None:
        guard._held.table[:], guard._cut, guard._prover.memory = table, cut, memory

    return rewind
