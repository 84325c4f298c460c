"""The accelerations after which a joint can still stop inside its position and velocity limits."""

from __future__ import annotations

import math

from capability_monitor.capabilities.motion import JointLimits, speed_limit
from capability_monitor.enclosure.box import Box
from capability_monitor.kernels.lanes import kernel, sign_of
from capability_monitor.kernels.records import Range

_SHORTEST = 1e-6  # a horizon of 0 counts as this (s)


@kernel
def fill_safe_accelerations(limits: JointLimits, start: Box, reached: Range, horizon: float, out: Range) -> None:
    """Proof step 17: fill what a joint may keep up for the horizon, from any state of `start`.

    Position and velocity grow with the acceleration at every instant, so any motion below a bound is as safe as the
    bound itself. `reached` holds the positions of the horizon, for the velocity limits that depend on them.
    """
    span = max(horizon, _SHORTEST)
    for j in range(len(out.lower)):
        for side in range(2):
            sign, braking = sign_of(side), abs(limits.acceleration.ends[1 - side, j])
            speed, gap = (
                sign * start.velocity.ends[side, j],
                sign * (limits.position.ends[side, j] - start.position.ends[side, j]),
            )
            bound = min(
                (speed_limit(limits, j, side, reached.ends[side, j]) - speed) / span,
                _before_wall(speed, gap, braking, span),
            )
            out.ends[side, j] = sign * min(bound, sign * limits.acceleration.ends[side, j])


@kernel
def _before_wall(speed: float, gap: float, braking: float, span: float) -> float:
    if gap == math.inf:
        return math.inf
    spare = gap - speed * span / 2
    if spare >= 0 and gap >= 0:  # it ends at a speed v with (speed + v)·span / 2 + v² / (2·braking) = gap
        return (2 * spare / (span / 2 + math.sqrt(span**2 / 4 + 2 * spare / braking)) - speed) / span
    if gap >= 0:  # it must come to rest within the horizon
        return -(speed**2) / max(2 * gap, 1e-300)
    return min(2 * (gap - speed * span) / span**2, -speed / span)  # it is past the limit, and must be back by the end
