"""What a user would gain by stating a limit that the description lacks, or by measuring an error better."""

from __future__ import annotations

from dataclasses import fields, replace

import numpy as np

from capability_monitor.capabilities.monitor import Monitor, like
from capability_monitor.capabilities.result import SET_NAMES, UNITS
from capability_monitor.model.envelope import RUN_UP
from capability_monitor.model.robot import unlimited, with_limit
from capability_monitor.sets.arrays import Array
from capability_monitor.sets.interval import Interval


class AccelerationAdvice:
    """Compares a monitor's radii with those under an example acceleration limit."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor, robot = monitor, monitor.robot
        self._joints, stated = unlimited(robot, "acceleration"), robot.limits.acceleration.mag
        if self._joints:
            example = np.where(np.isinf(stated), robot.limits.velocity.mag / RUN_UP, stated)
            self._example = like(monitor, with_limit(robot, "acceleration", Interval(-example, example)))

    def text(self, position: Array, velocity: Array | Interval, effort: Array | None) -> str:
        """Return the advice at one state, or "" when every joint has its limit."""
        if not self._joints:
            return ""
        now, then = (each.evaluate(position, velocity, effort) for each in (self._monitor, self._example))
        changes = [
            f"{name} from {getattr(now, name).ball_radius:.3g} to {getattr(then, name).ball_radius:.3g} {UNITS[name]}"
            for name in SET_NAMES[:3]
            if name not in then.reasons
        ]
        return (
            f"No acceleration limit is known for {', '.join(self._joints)}. An acceleration_limit that reaches full "
            f"speed in {RUN_UP} s would take the ball radius of {', '.join(changes) or 'no set any further'}. "
            "State the one that your controller keeps, or set acceleration_limit to auto."
        )


def costliest_errors(
    monitor: Monitor, position: Array, velocity: Array, effort: Array | None
) -> dict[str, tuple[str, float]]:
    """Return, for each set that one helps, the uncertainty whose removal gives the greatest radius, and that radius."""
    stated, now, costliest = (
        monitor.uncertainty,
        monitor.evaluate(position, velocity, effort),
        dict[str, tuple[str, float]](),
    )
    for error in (field.name for field in fields(stated) if np.any(getattr(stated, field.name))):
        then = like(monitor, monitor.robot, replace(stated, **{error: 0.0})).evaluate(position, velocity, effort)
        for name in SET_NAMES:
            best = costliest.get(name, ("", 1.001 * getattr(now, name).ball_radius))[1]
            if getattr(then, name).ball_radius > best:
                costliest[name] = error, getattr(then, name).ball_radius
    return {name: costliest[name] for name in SET_NAMES if name in costliest}
