"""Cuts a step and its stop into panels, and holds their ranges against the limits and the regions."""

from __future__ import annotations

import math

from capability_monitor.capabilities.motion import JointLimits
from capability_monitor.guard.profiles import (
    KEEP_OUT,
    NOTHING,
    PHASES,
    TIP_SPEED,
    TORQUE,
    TORQUE_RATE,
    Knots,
    state_at,
)
from capability_monitor.kernels.lanes import Vector, add, dot, kernel, scale, sign_of, subtract, vector_at
from capability_monitor.kernels.records import Range, Record
from capability_monitor.passage.panels import COUNT, Panels
from capability_monitor.passage.ranges import Ranges
from capability_monitor.sets.arrays import Array

MAX_PANELS = 128
_PANEL = 0.024  # longer ones cost more margin than they save time (s)


class Zones(Record):
    """R regions, and C capsules that must stay out of them, each from one of the passage's points to another."""

    tip_speed: float
    is_sphere: Array  # (R,)
    vector: Array  # (R, 3)  a sphere's centre, or the unit normal that points out of a half-space
    level: Array  # (R,)  the radius, or the plane's offset along that normal
    ends: Array  # (C, 2)
    radius: Array  # (C,)


class Verdict(Record):
    """The outcome of a proof."""

    limit: int  # NOTHING, if it holds
    culprit: int  # the joint, or the region
    is_at_rest: bool  # whether the last pose is what fails
    torque_use: float  # the greatest shares of the limits
    rate_use: float
    rest_use: float  # of a torque limit, in the last pose
    rest_gap: float  # to the nearest region there
    rest_joint: int
    rest_region: int
    ends: Array  # (panels,)  when each ends, in periods
    travel: Array  # (panels,)  of the tip on each


@kernel
def lay_panels(knots: Knots, verdict: Verdict, out: Panels) -> None:
    """Fill panels that no knot falls inside, and a last one for the pose at rest."""
    n, width, last, count, start = len(knots.time), out.span.shape[1], 0.0, 0, 0.0
    for j in range(n):
        last = max(last, knots.time[j, PHASES])
    longest = max(_PANEL / knots.period, last / (MAX_PANELS - 3 * n - 2))
    while start <= last:
        end = last if start < last else last + 1
        for j in range(n):
            for k in range(1, PHASES + 1):
                if start < knots.time[j, k] < end:
                    end = knots.time[j, k]
        pieces = math.ceil((end - start) / longest) if start < last else 1
        for piece in range(pieces):
            begin, length = start + (end - start) * piece / pieces, (end - start) / pieces
            out.span[count // width, count % width], verdict.ends[count] = length * knots.period, begin + length
            for j in range(n):
                position, velocity, acceleration, jerk = state_at(knots, j, begin, begin + length / 2)
                terms = out.terms[count // width, j, :, count % width]
                terms[0], terms[1], terms[2], terms[3] = position, velocity, acceleration / 2, jerk / 6
            count += 1
        start = end
    out.count = count


@kernel
def judge(panels: Panels, ranges: Ranges, limits: JointLimits, zones: Zones, out: Verdict) -> None:
    """Proof step 24: name a limit or a region that some panel may break. One that the last pose breaks comes first."""
    width, out.limit, out.torque_use, out.rate_use = panels.span.shape[1], NOTHING, 0.0, 0.0
    for panel in range(panels.count - 1, -1, -1):
        block, lane, before = panel // width, panel % width, out.limit
        torque, weakest = _use(ranges.torque, limits.torque, block, lane)
        rate, quickest = _use(ranges.rate, limits.torque_rate, block, lane)
        gap, region = _least_gap(ranges, zones, block, lane)
        out.torque_use, out.rate_use = max(out.torque_use, torque), max(out.rate_use, rate)
        out.travel[panel] = ranges.travel[block, lane]
        if panel == panels.count - 1:
            out.rest_use, out.rest_joint, out.rest_gap, out.rest_region, out.travel[panel] = (
                torque,
                weakest,
                gap,
                region,
                0.0,
            )
        if before == NOTHING:
            out.is_at_rest = panel == panels.count - 1
            if not gap > 0:
                out.limit, out.culprit = KEEP_OUT, region
            elif not ranges.speed[block, lane] <= zones.tip_speed:
                out.limit, out.culprit = TIP_SPEED, -1
            elif not torque < 1:
                out.limit, out.culprit = TORQUE, weakest
            elif not rate < 1:
                out.limit, out.culprit = TORQUE_RATE, quickest


@kernel
def _use(values: Range, limit: Range, block: int, lane: int) -> tuple[float, int]:
    """Return the greatest share of a limit, which is infinite for NaN, and its joint."""
    most, joint = 0.0, 0
    for i in range(limit.ends.shape[1]):
        for side in range(2):
            use = sign_of(side) * values.ends[side, block, i, lane] / max(abs(limit.ends[side, i]), 1e-300)
            if not use <= most:
                most, joint = math.inf if math.isnan(use) else use, i
    return most, joint


@kernel
def _control(ranges: Ranges, block: int, lane: int, point: int, k: int) -> Vector:
    at = (block * ranges.path_error.shape[1] + point) * COUNT + k
    return ranges.path[at, 0, lane], ranges.path[at, 1, lane], ranges.path[at, 2, lane]


@kernel
def _least_gap(ranges: Ranges, zones: Zones, block: int, lane: int) -> tuple[float, int]:
    """A capsule stays in the hull of its ends' control points. So one plane between that and a region suffices."""
    least, nearest = math.inf, -1
    for region in range(len(zones.level)):
        for capsule in range(len(zones.radius)):
            first, second = zones.ends[capsule, 0], zones.ends[capsule, 1]
            normal, level = vector_at(zones.vector, region), zones.level[region]
            if zones.is_sphere[region]:
                ends = (
                    _control(ranges, block, lane, first, COUNT // 2),
                    _control(ranges, block, lane, second, COUNT // 2),
                )
                center, normal = normal, _away(normal, ends[0], ends[1])
                level += dot(normal, center)
            for point in (first, second):
                for k in range(COUNT):
                    gap = dot(normal, _control(ranges, block, lane, point, k)) - level
                    gap -= zones.radius[capsule] + ranges.path_error[block, point, lane]
                    if gap < least:
                        least, nearest = gap, region
    return least, nearest


@kernel
def _away(center: Vector, first: Vector, second: Vector) -> Vector:
    """Return the direction from a centre to the nearest point of a segment; or 0, which separates nothing."""
    along, offset = subtract(second, first), subtract(first, center)
    offset = add(offset, scale(min(max(-dot(offset, along) / max(dot(along, along), 1e-300), 0.0), 1.0), along))
    return scale(1 / max(math.sqrt(dot(offset, offset)), 1e-100), offset)
