"""Runs the kernels of this folder for one robot."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from capability_monitor.enclosure.bounds import ROUNDING, levers_on
from capability_monitor.enclosure.corners import by_corner
from capability_monitor.kernels.backends import Runner, fastest_backend
from capability_monitor.kernels.blocks import aligned_zeros
from capability_monitor.kernels.records import range_over
from capability_monitor.model.limits import per_joint
from capability_monitor.model.mechanism import Mechanism
from capability_monitor.model.uncertain_model import UncertainModel
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.passage.majorants import allocate_series, weights_of
from capability_monitor.passage.newton_euler import allocate_samples, linkage_of
from capability_monitor.passage.panels import COUNT, NODES, TERMS, TO_CONTROL, allocate_panels
from capability_monitor.passage.ranges import Allowances, Loads, Ranges, RangeWork, fill_loads, fill_ranges
from capability_monitor.sets.arrays import Array


@cache
def runner_of(backend: str) -> Runner:
    """Return one runner for all passages, whose kernels always get the same kinds of record."""
    return Runner(backend)


class Passage:
    """Fill `panels` and call `fill`; or give any number of panels, as plain arrays, to `torque_ranges`."""

    def __init__(
        self,
        mechanism: Mechanism,
        uncertainty: Uncertainty,
        farthest: Array,
        points: Sequence[tuple[int, Array]] = (),
        capacity: int = 1024,
        backend: str | None = None,
    ) -> None:
        """No prismatic joint may go farther from 0 than `farthest`. The tip comes before the other `points`."""
        (moving, n), model = mechanism.coupling.shape, UncertainModel(mechanism, uncertainty)
        points, self.run = (
            [(mechanism.tip_joint, mechanism.tip[:3, 3]), *points],
            runner_of(backend or fastest_backend()),
        )
        slid = np.abs(mechanism.coupling) @ np.where(mechanism.turns, 0.0, farthest) + np.abs(mechanism.offset)
        self.panels, self.linkage = allocate_panels(capacity, n, self.run.width), linkage_of(mechanism, model, points)
        self.allowances = _allowances(mechanism, uncertainty, model, points, slid * mechanism.prismatic)
        blocks, width = self.panels.span.shape
        self.work = RangeWork(
            samples=allocate_samples(self.linkage, mechanism.gravity, width),
            series=allocate_series(moving, width),
            lever=aligned_zeros(moving, width),
            **{name: aligned_zeros(n, width) for name in ("term", "value_margin", "slope_margin")},
            **{name: aligned_zeros(COUNT, width) for name in ("value_doubt", "slope_doubt")},
        )
        self.ranges = Ranges(
            path=aligned_zeros(blocks * len(points) * COUNT, 3, width),
            path_error=aligned_zeros(blocks, len(points), width),
            **{name: range_over(aligned_zeros(2, blocks, n, width)) for name in ("torque", "rate")},
            **{name: aligned_zeros(blocks, width) for name in ("speed", "travel")},
        )
        self.loads = Loads(**{name: aligned_zeros(blocks, n, width) for name in Loads.parts})

    def fill(self) -> None:
        """Fill `ranges` for `panels`."""
        self.run[fill_ranges](self.linkage, self.allowances, self.panels, self.work, self.ranges)

    def torque_ranges(self, terms: Array, span: Array) -> Array:
        """Return (2, 2, panels, n): the lower and upper torques, then rates, for (panels, n, TERMS) polynomials."""
        found = self._through(terms, span, self.fill, [*self.ranges.torque.ends, *self.ranges.rate.ends])
        return found.reshape(2, 2, *found.shape[1:])

    def loads_at(self, position: Array, velocity: Array, acceleration: Array) -> Array:
        """Return (3, states, n): the fields of `Loads`."""
        terms = np.zeros((*position.shape, TERMS))
        terms[..., 0], terms[..., 1], terms[..., 2] = position, velocity, acceleration / 2
        outputs = [getattr(self.loads, name) for name in Loads.parts]
        return self._through(terms, np.ones(len(terms)), self._fill_loads, outputs)

    def _fill_loads(self) -> None:
        self.run[fill_loads](self.linkage, self.panels, self.work.samples, self.loads)

    def _through(self, terms: Array, span: Array, fill: Callable[[], None], outputs: Sequence[Array]) -> Array:
        panels, found = self.panels, np.zeros((len(outputs), *terms.shape[:2]))
        blocks, width = panels.span.shape
        for start in range(0, len(terms), blocks * width):
            count = panels.count = min(blocks * width, len(terms) - start)
            chosen = start + np.arange(-(-count // width) * width).reshape(-1, width) % count
            panels.terms[: len(chosen)], panels.span[: len(chosen)] = np.moveaxis(terms[chosen], 1, -1), span[chosen]
            fill()
            found[:, start : start + count] = [by_corner(each[: len(chosen)])[:count] for each in outputs]
        return found


def _allowances(
    mechanism: Mechanism,
    uncertainty: Uncertainty,
    model: UncertainModel,
    points: Sequence[tuple[int, Array]],
    travel: Array,
) -> Allowances:
    whole, by_length = weights_of(mechanism, model, travel)
    levers = np.zeros((2, len(points), len(travel) + 1))
    levers[..., :-1] = np.swapaxes([levers_on(mechanism, *point, model.length, travel) for point in points], 0, 1)
    offsets = [model.length @ mechanism.carries[:, carrier] * (carrier >= 0) for carrier, _ in points]
    return Allowances(
        has_lengths=model.length.any(),
        force=uncertainty.force,
        moment=uncertainty.moment,
        nodes=NODES,
        to_control=TO_CONTROL,
        torque=per_joint("The torque uncertainty", uncertainty.torque, len(mechanism.variables)),
        whole=whole,
        by_length=by_length,
        lever=levers.sum(0),
        lever_error=levers[1],
        place_error=math.sqrt(3) * (np.array(offsets) + model.length.max()) + ROUNDING * (1 + levers.sum((0, 2))),
    )
