"""From samples and majorants to ranges that hold at every instant of each panel, for every model."""

from __future__ import annotations

import math

from capability_monitor.kernels.lanes import (
    Lanes,
    add,
    cross,
    greater,
    kernel,
    lanes_at,
    lesser,
    load,
    load_mix,
    norm,
    scale,
    splat,
    store,
    store_lanes,
    subtract,
    where_above,
)
from capability_monitor.kernels.records import Range, Record
from capability_monitor.passage.majorants import Series, Weights, fill_series, fill_torque_term, point_term
from capability_monitor.passage.newton_euler import Linkage, Samples, fill_samples
from capability_monitor.passage.panels import COUNT, DEGREE, SLOPE_ERROR, VALUE_ERROR, Panels, blocks_in_use
from capability_monitor.sets.arrays import Array

_ROUNDING = 1e-13  # of a control point, as a share of the majorant, which is itself several times any sample
_NODE_GAP = 0.18  # no instant is farther from a node than this share of its panel
TIP = 0  # among the points


class Allowances(Record):
    """The constants of the margins."""

    has_lengths: bool  # whether those are in doubt
    force: float  # the unknown wrench on the tip
    moment: float
    nodes: Array  # (COUNT,)
    to_control: Array  # (COUNT, COUNT)
    torque: Array  # (n,)  that the model lacks
    whole: Weights
    by_length: Weights
    lever: Array  # (P, N + 1)  on each point, for the longest model
    lever_error: Array  # (P, N + 1)
    place_error: Array  # (P,)


class Ranges(Record):
    """For each panel."""

    torque: Range  # (blocks, n, width)
    rate: Range  # (blocks, n, width)  of the torque that the bodies, the rotors and viscous friction take
    path: Array  # (blocks·P·COUNT, 3, width)  the control points of each point, whose hull holds it
    path_error: Array  # (blocks, P, width)  give or take this distance
    speed: Array  # (blocks, width)  the tip's greatest
    travel: Array  # (blocks, width)  the most that the tip covers


class RangeWork(Record):
    """Scratch for one block."""

    samples: Samples
    series: Series
    lever: Array  # (N, width)  the tip's longest at any node
    term: Array  # (n, width)
    value_margin: Array  # (n, width)
    slope_margin: Array  # (n, width)
    value_doubt: Array  # (COUNT, width)
    slope_doubt: Array  # (COUNT, width)


@kernel
def fill_ranges(linkage: Linkage, allowances: Allowances, panels: Panels, work: RangeWork, out: Ranges) -> None:
    """Proof step 22: fill the ranges of all panels."""
    for block in range(blocks_in_use(panels)):
        span = load(panels.span, block)
        work.lever.fill(0.0)
        for node in range(COUNT):
            fill_samples(linkage, panels, block, allowances.nodes[node] * span, node, work.samples)
            if allowances.force > 0:
                _note_levers(work.samples, node, work.lever)
        fill_series(linkage, panels, block, work.series)
        _fill_margins(linkage, allowances, span, work)
        for i in range(len(linkage.rotors)):
            _fill_torque(linkage, allowances.to_control, panels, block, i, work, out)
        _fill_paths(allowances, span, block, work, out)


@kernel
def _note_levers(samples: Samples, node: int, out: Array) -> None:
    tip = lanes_at(samples.place, TIP * COUNT + node)
    for j in range(len(out)):
        lever = norm(add(lanes_at(samples.axes.linear, j), cross(lanes_at(samples.axes.angular, j), tip)))
        store(greater(load(out, j), lever), out, j)


@kernel
def _fill_margins(linkage: Linkage, allowances: Allowances, span: Lanes, out: RangeWork) -> None:
    """Gather what lies between the nodes, rounding, wrong lengths, and the torque that the model lacks."""
    fourth, series = span * span * span * span, out.series
    for i in range(len(out.term)):
        store(splat(allowances.torque[i]), out.value_margin, i)
    out.slope_margin.fill(0.0)
    fill_torque_term(linkage, allowances.whole, COUNT, series, out.term)
    _add_term(VALUE_ERROR * fourth * span, SLOPE_ERROR * fourth, out)
    fill_torque_term(linkage, allowances.whole, 0, series, out.term)
    _add_term(splat(_ROUNDING), 2 * DEGREE * _ROUNDING / span, out)
    for order in range(2 if allowances.has_lengths else 0):
        fill_torque_term(linkage, allowances.by_length, order, series, out.term)
        _add_term(splat(1.0 - order), splat(1.0 * order), out)
    change = _NODE_GAP * span * point_term(allowances.lever[TIP], series, 1)
    j = linkage.point_carrier[TIP]
    while j < len(linkage.parent):
        i, longest = linkage.driver[j], load(out.lever, j) + change + allowances.lever_error[TIP, j]
        outside = allowances.force * lesser(longest, splat(allowances.lever[TIP, j]))
        outside = outside + (0.0 if linkage.prismatic[j] else allowances.moment)
        store(load(out.value_margin, i) + abs(linkage.multiplier[j]) * outside, out.value_margin, i)
        j = linkage.parent[j]


@kernel
def _add_term(to_value: Lanes, to_slope: Lanes, out: RangeWork) -> None:
    for i in range(len(out.term)):
        store(load(out.value_margin, i) + to_value * load(out.term, i), out.value_margin, i)
        store(load(out.slope_margin, i) + to_slope * load(out.term, i), out.slope_margin, i)


@kernel
def _fill_torque(
    linkage: Linkage, to_control: Array, panels: Panels, block: int, i: int, work: RangeWork, out: Ranges
) -> None:
    """The control points are linear in each body's inertia, so each body adds its share of its own magnitude."""
    _fill_doubts(linkage, to_control, i, work)
    low, high, falls, rises, before = splat(math.inf), splat(-math.inf), splat(math.inf), splat(-math.inf), splat(0.0)
    for k in range(COUNT):
        value, doubt = load_mix(to_control[k], work.samples.torque, i), load(work.value_doubt, k)
        low, high = lesser(low, value - doubt), greater(high, value + doubt)
        if k > 0:
            doubt = load(work.slope_doubt, k)
            falls, rises = lesser(falls, value - before - doubt), greater(rises, value - before + doubt)
        before = value
    span, friction, sway = load(panels.span, block), linkage.friction, splat(0.0)
    for r in range(panels.terms.shape[2] - 1, 1, -1):
        sway = (sway + abs(load(panels.terms, block, i, r)) * (1.0 * r)) * span
    velocity, coulomb, margin = load(panels.terms, block, i, 1), splat(friction.coulomb[i]), load(work.value_margin, i)
    low += friction.offset[i] + where_above(velocity - sway, 0.0, coulomb, -coulomb) - margin
    high += friction.offset[i] + where_above(-velocity - sway, 0.0, -coulomb, coulomb) + margin
    store(low, out.torque.lower, block, i)
    store(high, out.torque.upper, block, i)
    store(falls * (1.0 * DEGREE) / span - load(work.slope_margin, i), out.rate.lower, block, i)
    store(rises * (1.0 * DEGREE) / span + load(work.slope_margin, i), out.rate.upper, block, i)


@kernel
def _fill_doubts(linkage: Linkage, to_control: Array, i: int, out: RangeWork) -> None:
    out.value_doubt.fill(0.0)
    out.slope_doubt.fill(0.0)
    for b in range(len(linkage.bodies.share)):
        share, before = linkage.bodies.share[b], splat(0.0)
        for k in range(COUNT if share > 0 else 0):
            value = share * load_mix(to_control[k], out.samples.of_body, b * len(linkage.rotors) + i)
            store(load(out.value_doubt, k) + abs(value), out.value_doubt, k)
            store(load(out.slope_doubt, k) + abs(value - before), out.slope_doubt, k)
            before = value


@kernel
def _fill_paths(allowances: Allowances, span: Lanes, block: int, work: RangeWork, out: Ranges) -> None:
    points, fourth, series = len(allowances.lever), span * span * span * span, work.series
    for p in range(points):
        for k in range(COUNT):
            control = (splat(0.0), splat(0.0), splat(0.0))
            for node in range(COUNT):
                control = add(
                    control, scale(allowances.to_control[k, node], lanes_at(work.samples.place, p * COUNT + node))
                )
            store_lanes(control, out.path, (block * points + p) * COUNT + k)
        between = VALUE_ERROR * fourth * span * point_term(allowances.lever[p], series, COUNT)
        store(between + allowances.place_error[p], out.path_error, block, p)
    longest, whole, first = splat(0.0), splat(0.0), (block * points + TIP) * COUNT
    for k in range(first, first + DEGREE):
        side = norm(subtract(lanes_at(out.path, k + 1), lanes_at(out.path, k))) + _ROUNDING
        longest, whole = greater(longest, side), whole + side
    margin = SLOPE_ERROR * fourth * point_term(allowances.lever[TIP], series, COUNT)
    margin += point_term(allowances.lever_error[TIP], series, 1)
    store(longest * (1.0 * DEGREE) / span + margin, out.speed, block)
    store(whole + margin * span, out.travel, block)


class Loads(Record):
    """The torques at the start of each panel, each of shape (blocks, n, width), without Coulomb friction and offset."""

    nominal: Array
    heavier: Array  # what is added when every body is at its heaviest
    doubt: Array  # the most that any pattern of the bodies adds


@kernel
def fill_loads(linkage: Linkage, panels: Panels, work: Samples, out: Loads) -> None:
    """Fill the loads. They serve to choose a motion, and prove nothing."""
    n = len(linkage.rotors)
    for block in range(blocks_in_use(panels)):
        fill_samples(linkage, panels, block, splat(0.0), 0, work)
        for i in range(n):
            heavier, doubt = splat(0.0), splat(0.0)
            for b in range(len(linkage.bodies.share)):
                part = linkage.bodies.share[b] * load(work.of_body, b * n + i, 0)
                heavier, doubt = heavier + part, doubt + abs(part)
            store(load(work.torque, i, 0), out.nominal, block, i)
            store(heavier, out.heavier, block, i)
            store(doubt, out.doubt, block, i)
