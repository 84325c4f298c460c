"""Runs the proof of a step and its stop, and remembers what it found of the stop that is held."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from capability_monitor.capabilities.motion import joint_limits_of
from capability_monitor.errors import InputError
from capability_monitor.guard import profiles
from capability_monitor.guard.budgets import Budgets, lay_probes, read_probes
from capability_monitor.guard.profiles import KEEP_OUT, LIMITS, NOTHING, TIP_SPEED, TORQUE, Knots, Stops
from capability_monitor.guard.proof import MAX_PANELS, Verdict, judge, lay_panels
from capability_monitor.guard.proposal import Proposal
from capability_monitor.guard.regions import Capsules, Region
from capability_monitor.kernels.records import range_of
from capability_monitor.model.envelope import acceleration_envelope, sample_poses
from capability_monitor.model.limits import Limits, filled
from capability_monitor.model.robot import Robot, mechanism_of, missing_for_dynamics, unlimited
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.passage.panels import TERMS
from capability_monitor.passage.passage import Passage
from capability_monitor.passage.ranges import fill_loads
from capability_monitor.sets.arrays import Array

_RAMP = 0.02  # a chosen jerk limit reaches the acceleration limit in this time (s)
# A stop leaves this much of each torque, and this distance to each region, so that the arm can always move off again.
_REST_USE, _REST_GAP = 0.998, 1e-5
_POSES, _OPEN_USE = 2048, 0.97


def whole_limits(robot: Robot) -> tuple[Limits, tuple[str, ...]]:
    """Return the robot's limits with an acceleration and a jerk for every joint, and a note on each choice."""
    mechanism, limits, notes = mechanism_of(robot), robot.limits, []
    endless = [name for name in unlimited(robot, "position") if not mechanism.turns[robot.joint_names.index(name)]]
    for kind, joints in (("velocity", unlimited(robot, "velocity")), ("position", endless)):
        if joints:
            raise InputError(f"The guard needs a {kind} limit for {', '.join(joints)}; set {kind}_limit.")
    if missing := missing_for_dynamics(robot):
        raise InputError(f"The guard needs the dynamics, but {missing}.")
    for kind in ("acceleration", "jerk"):
        if joints := unlimited(robot, kind):
            chosen = limits.acceleration.mag / _RAMP if kind == "jerk" else acceleration_envelope(mechanism, limits)
            limits = filled(limits, kind, chosen)
            values = ", ".join(f"{value:g}" for value in getattr(limits, kind).upper)
            notes.append(
                f"No {kind} limit is known for {', '.join(joints)}, so the guard keeps {kind}_limit [{values}]."
            )
    for kind in ("velocity", "acceleration", "jerk", "torque_rate"):
        for j in np.flatnonzero(np.minimum(-getattr(limits, kind).lower, getattr(limits, kind).upper) <= 0):
            raise InputError(f"The {kind} limit of {robot.joint_names[j]} has an end at 0; the guard needs both ways.")
    return limits, tuple(notes)


class Memory(NamedTuple):
    """What the proof of the held stop found, in the terms of `Verdict`, and the periods since."""

    rest_use: float
    rest_gap: float
    ends: Array
    travel: Array
    elapsed: int


class Prover:
    """`is_open` says that no region, cap or heavy pose is likely to bar any way, so joints need not keep to a line."""

    def __init__(self, robot: Robot, limits: Limits, uncertainty: Uncertainty, links: Mapping[str, float]) -> None:
        mechanism, self._capsules, self._limits = mechanism_of(robot), Capsules(robot, links), joint_limits_of(limits)
        self._passage = Passage(mechanism, uncertainty, limits.position.mag, self._capsules.points, MAX_PANELS)
        self.run, self._verdict = self._passage.run, Verdict(ends=np.zeros(MAX_PANELS), travel=np.zeros(MAX_PANELS))
        terms = np.zeros((_POSES, len(robot.joint_names), TERMS))
        terms[..., 0] = sample_poses(limits, _POSES)
        (low, high), torque = self._passage.torque_ranges(terms, np.ones(_POSES))[0], limits.torque
        self._holds_all = bool(((low >= _OPEN_USE * torque.lower) & (high <= _OPEN_USE * torque.upper)).all())
        lacking = self._passage.allowances.torque + mechanism.coulomb
        self._torque = range_of(
            torque.lower - mechanism.torque_offset + lacking, torque.upper - mechanism.torque_offset - lacking
        )
        self.memory = Memory(0.0, math.inf, np.zeros(0), np.zeros(0), 0)
        self.set_zones((), math.inf)

    def set_zones(self, regions: Sequence[Region], tip_speed: float) -> None:
        """Take these regions and this cap for all later proofs."""
        self._zones = self._capsules.zones(regions, tip_speed)
        self.is_open = self._holds_all and not regions and tip_speed == math.inf

    def probe(self, held: Stops, out: Budgets) -> None:
        """Fill the model at the present state."""
        run, passage = self.run, self._passage
        run[lay_probes](held, passage.panels)
        run[fill_loads](passage.linkage, passage.panels, passage.work.samples, passage.loads)
        run[read_probes](passage.loads, self._torque, out)

    def prove(self, knots: Knots) -> Verdict:
        """Judge a step and its stop. Its last pose must keep the reserves, or at least no less than the held one."""
        verdict, (use, gap, *_) = self._judged(knots), self.memory
        if verdict.limit == NOTHING and verdict.rest_use > max(_REST_USE, use + 1e-9):
            verdict.limit, verdict.culprit, verdict.is_at_rest = TORQUE, verdict.rest_joint, True
        if verdict.limit == NOTHING and verdict.rest_gap < min(_REST_GAP, gap - 1e-12):
            verdict.limit, verdict.culprit, verdict.is_at_rest = KEEP_OUT, verdict.rest_region, True
        return verdict

    def prove_held(self, held: Stops, work: Proposal) -> Verdict:
        """Judge a stop that is held, or is to be."""
        self.run[profiles.follow_all](held, work.knots.period, work.after)
        for j in range(len(held.position)):
            self.run[profiles.fill_knots](held, work.after, j, work.knots)
        return self._judged(work.knots)

    def cut_of(self, held: Stops, work: Proposal) -> tuple[str, int]:
        """Return the region or the cap that the held stop breaks, if any."""
        verdict = self.prove_held(held, work)
        self.memory = self.memory._replace(rest_gap=verdict.rest_gap)
        return (LIMITS[verdict.limit], verdict.culprit) if verdict.limit in (KEEP_OUT, TIP_SPEED) else ("", -1)

    def keep(self) -> None:
        """Note that the stop which was judged last is now held."""
        verdict, count = self._verdict, self._passage.panels.count
        self.memory = Memory(
            verdict.rest_use, verdict.rest_gap, verdict.ends[:count].copy(), verdict.travel[:count].copy(), 0
        )

    def advance(self) -> tuple[Array, Array, int]:
        """Count a period. Return when the held stop's panels end, the tip's travel on each, and the periods so far."""
        self.memory = Memory(*self.memory[:-1], self.memory.elapsed + 1)
        return self.memory[2:]

    def _judged(self, knots: Knots) -> Verdict:
        run, passage = self.run, self._passage
        run[lay_panels](knots, self._verdict, passage.panels)
        passage.fill()
        run[judge](passage.panels, passage.ranges, self._limits, self._zones, self._verdict)
        return self._verdict
