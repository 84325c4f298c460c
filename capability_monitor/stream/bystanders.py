"""Joints off the chain, which the model takes as locked, and what it costs when they are reported elsewhere."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from capability_monitor.enclosure.bounds import levers_on
from capability_monitor.model.envelope import RUN_UP
from capability_monitor.model.mechanism import leader_of
from capability_monitor.model.robot import Robot, mechanism_of, recipe_of
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.model.urdf import MOVABLE, Joint
from capability_monitor.sets.arrays import Array
from capability_monitor.stream.intake import nearest_turn

_WORTH_REBUILDING = 0.01  # of a torque limit


class Effect(NamedTuple):
    """What a unit of one joint's displacement may add to each torque."""

    by_gravity: Array
    by_motion: Array  # for each unit of angular acceleration, or of squared angular speed
    carries_base: bool
    moves_tip: bool
    turns: bool


class Survey(NamedTuple):
    """How the reported joints differ from the model's."""

    torque: Array | float  # more that the model may lack
    doubt: str
    is_worth_rebuilding: bool


def bystanders_of(robot: Robot) -> dict[str, Effect]:
    """Return each joint off the chain that matters to it. A mimic joint counts toward its leader."""
    description, mechanism, effects = recipe_of(robot).description, mechanism_of(robot), dict[str, Effect]()
    above, on_path, weight = (
        description.path_to(robot.base),
        description.path_to(robot.tip),
        np.linalg.norm(mechanism.gravity),
    )
    coupling, none = np.abs(mechanism.coupling), np.zeros(len(mechanism.joints))
    travel = mechanism.prismatic * np.nan_to_num(
        [max(-each.lower, each.upper) for each in mechanism.joints], posinf=1.0
    )
    for joint in description.joints.values():
        leader, turns = leader_of(description, joint), joint.kind != "prismatic"
        if joint.kind not in MOVABLE or joint in mechanism.joints or leader in mechanism.variables:
            continue
        by_gravity, by_motion, factor = none.copy(), none.copy(), abs(joint.mimic[1]) if joint.mimic else 1.0
        for link, (carrier, pose) in mechanism.frames.items():
            if carrier >= 0 and (body := description.links[link]) and joint in (path := description.path_to(link)):
                levers = levers_on(mechanism, carrier, body.moved(pose).center, none, travel)[0]
                if joint in above:
                    by_gravity += turns * body.mass * weight * levers
                    continue
                arm = _reach(path[path.index(joint) + 1 :]) + np.linalg.norm(body.center) if turns else 1.0
                span = 2 * arm if turns else _reach([joint])
                spread, carried = 2 * turns * np.abs(body.second_moments).sum(), mechanism.carries[:, carrier]
                by_gravity += body.mass * arm * weight * carried
                by_motion += (body.mass * arm * (levers + levers.max() + 2 * span) + spread) * carried
        if joint in on_path or by_gravity.any() or by_motion.any():
            before = effects.get(leader.name, Effect(0.0, 0.0, False, False, leader.kind != "prismatic"))
            effects[leader.name] = before._replace(
                by_gravity=before.by_gravity + factor * by_gravity @ coupling,
                by_motion=before.by_motion + factor * by_motion @ coupling,
                carries_base=before.carries_base or joint in above,
                moves_tip=before.moves_tip or joint in on_path[len(above) :],
            )
    return effects


def _reach(joints: list[Joint]) -> float:
    slides = [min(max(-joint.lower, joint.upper), 1.0) for joint in joints if joint.kind == "prismatic"]
    return sum(float(np.linalg.norm(joint.origin[:3, 3])) for joint in joints) + sum(slides)


class Bystanders:
    """Until the model is rebuilt for their reported positions, their effect counts as torque that it lacks."""

    def __init__(self, robot: Robot, uncertainty: Uncertainty, horizon: float) -> None:
        self.effects, self._locked = bystanders_of(robot), dict(recipe_of(robot).options.get("locked") or {})
        limits, self._horizon = robot.limits, horizon + uncertainty.time
        self._push = float(
            np.where(np.isfinite(limits.acceleration.mag), limits.acceleration.mag, limits.velocity.mag / RUN_UP).sum()
        )
        self._enough = _WORTH_REBUILDING * limits.torque.mag
        self._still = max(float(np.max(uncertainty.velocity)), 1e-6)
        self._same = max(float(np.max(uncertainty.position)), 1e-9)

    def survey(self, reported: Mapping[str, tuple[float, float]], speed: Array) -> Survey:
        """Take their positions and velocities, and the speeds of the chain."""
        torque, doubt, is_due, motion = 0.0, "", False, None
        for name, (position, velocity) in reported.items():
            effect, velocity = self.effects[name], abs(velocity) if abs(velocity) > self._still else 0.0
            if not (moved := abs(position - self._locked.get(name, 0.0))) and not velocity:
                continue
            moved = abs(float(nearest_turn(moved, effect.turns))) + velocity * self._horizon
            motion = motion or self._push + 2 * (float(speed.sum()) + self._push * self._horizon) ** 2
            added = moved * (effect.by_gravity + effect.by_motion * motion)
            torque, is_astray = torque + added, effect.moves_tip and moved > self._same
            is_much = bool((added > self._enough).any())
            is_due = is_due or is_astray or (is_much and not velocity)
            if effect.carries_base and velocity:
                doubt = f"{name} moves the base, which the model takes to be at rest: put `base` above it"
            elif is_astray or (velocity and (effect.by_gravity * velocity > self._enough).any()):
                doubt = f"{name} moves, and the model takes it to be locked"
        return Survey(torque, doubt, is_due)
