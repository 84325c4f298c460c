"""The guaranteed ball radius over a grid of boxes, and where the links' ends can be over a box."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from capability_monitor.analysis.paving import DEFAULT_BUDGET
from capability_monitor.analysis.radius_bounds import survey_of
from capability_monitor.analysis.workers import Progress, Workers
from capability_monitor.enclosure.task import TaskLike
from capability_monitor.errors import InputError, SizeLimitError
from capability_monitor.formats.files import load_arrays, save_arrays
from capability_monitor.model.robot import Robot, mechanism_of
from capability_monitor.model.text import PathLike
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.sets.arrays import Array, as_finite
from capability_monitor.sets.interval import Interval, as_bounded, as_interval

_REACH_BOXES = 4096
_FACTS = ("joint_names", "capability")


@dataclass(frozen=True, eq=False)
class RadiusMap:
    """A region cut into equal cells. The arrays have one axis for each joint, of length 1 if it is not cut."""

    radius: Array
    """A ball radius that every configuration of the cell has."""
    ceiling: Array
    """One that none of them exceeds."""
    region: Interval
    joint_names: list[str]
    capability: str

    def save(self, path: PathLike) -> None:
        """Write the map, atomically."""
        arrays = {
            "radius": self.radius,
            "ceiling": self.ceiling,
            "region": np.array([self.region.lower, self.region.upper]),
        }
        save_arrays(path, "map", {name: getattr(self, name) for name in _FACTS}, arrays)

    @classmethod
    def load(cls, path: PathLike) -> RadiusMap:
        """Read a saved map."""
        facts, arrays = load_arrays(path, "map")
        return cls(arrays["radius"], arrays["ceiling"], Interval(*arrays["region"]), **facts)


def radius_map(
    robot: Robot,
    capability: str,
    region: Interval,
    resolution: float,
    *,
    task: TaskLike = "linear",
    uncertainty: Uncertainty | None = None,
    budget: int = DEFAULT_BUDGET,
    workers: int | None = None,
    scheduler: str | None = None,
    journal: PathLike | None = None,
    progress: Progress = lambda _: None,
) -> RadiusMap:
    """Bound the ball radius, at rest, on cells with no side longer than the resolution. The arguments are `pave`'s.

    A grid past the budget is refused at once.
    """
    region = as_bounded("region", region, 1)
    if not as_finite("resolution", resolution, ()) > 0:
        raise InputError(f"resolution is {resolution}; give a positive number.")
    counts = np.ceil((region.upper - region.lower) / resolution - 1e-9).clip(1)
    if counts.prod() > budget:
        raise SizeLimitError(
            f"The map has {counts.prod():.3g} boxes, and the budget is {budget}; raise it, or the resolution."
        )
    survey = survey_of(robot, capability, region, task, uncertainty)
    lower, upper = grid_cells(region, counts.astype(int))
    with Workers(survey, workers, scheduler, journal) as team:
        bounds = team.bounds(lower, upper, lambda done: progress(f"{done} of {len(lower)} boxes"))
    radius, ceiling = bounds.T.reshape(2, *counts.astype(int))
    return RadiusMap(radius, ceiling, region, robot.joint_names, capability)


def link_reach(robot: Robot, region: Interval, length: float = 0.0) -> dict[str, Interval]:
    """Return, for each joint's origin and for the tip, (boxes, 3) boxes whose union holds it over the region.

    `length` is the error of each coordinate of those origins (m).
    """
    mechanism, region = mechanism_of(robot), as_bounded("region", region, 1)
    varied = region.upper > region.lower
    cells = Interval(*grid_cells(region, np.where(varied, int(_REACH_BOXES ** (1 / max(varied.sum(), 1)) + 1e-9), 1)))
    values, poses = cells @ mechanism.coupling.T + mechanism.offset, {-1: as_interval(np.eye(4))}
    doubt = length * np.outer([1, 1, 1, 0], [0, 0, 0, 1])
    for j, above in enumerate(mechanism.parent):
        poses[j] = _product(
            _product(poses[above], Interval.around(mechanism.placement[j], doubt)),
            _motion(values[:, j], mechanism.prismatic[j]),
        )
    ends = {joint.name: poses[j] for j, joint in enumerate(mechanism.joints)}
    ends[robot.tip] = _product(poses[mechanism.tip_joint], Interval.around(mechanism.tip, doubt))
    return {name: pose[:, :3, 3] for name, pose in ends.items()}


def grid_cells(region: Interval, counts: Array) -> tuple[Array, Array]:
    """Return the lower and the upper ends of equal cells, with the last joint changing fastest."""
    edges = [np.linspace(*ends) for ends in zip(region.lower, region.upper, counts + 1, strict=True)]
    lower, upper = (
        np.stack(np.meshgrid(*(each[side] for each in edges), indexing="ij"), -1) for side in (np.s_[:-1], np.s_[1:])
    )
    return lower.reshape(-1, len(edges)), upper.reshape(-1, len(edges))


def _product(first: Interval, second: Interval) -> Interval:
    return (first[..., :, :, None] * second[..., None, :, :]).sum(-2)


def _motion(value: Interval, slides: bool) -> Interval:
    """Return the poses of a joint that moves along or about its z."""
    value, plane, (x, y, z, w) = value[:, None, None], np.diag([1.0, 1.0, 0.0, 0.0]), np.eye(4)
    if slides:
        return value * np.outer(z, w) + np.eye(4)
    return value.cos() * plane + value.sin() * (np.outer(y, x) - np.outer(x, y)) + (np.eye(4) - plane)
