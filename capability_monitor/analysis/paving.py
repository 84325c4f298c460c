"""Branch and bound: every configuration of a region whose set holds a required ball."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from capability_monitor.analysis.radius_bounds import survey_of
from capability_monitor.analysis.workers import Progress, Workers
from capability_monitor.enclosure.task import TaskLike
from capability_monitor.errors import InputError
from capability_monitor.formats.files import load_arrays, save_arrays
from capability_monitor.model.robot import Robot
from capability_monitor.model.text import PathLike
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.sets.arrays import Array, as_finite
from capability_monitor.sets.interval import Interval

DEFAULT_BUDGET = 2_000_000
VERDICTS = ("inside", "outside", "undecided")
_MAX_DEPTH = 62  # a box's path of left and right halves is kept in one integer
_FACTS = ("joint_names", "capability", "radius", "resolution", "evaluated", "estimate")


@dataclass(frozen=True, eq=False)
class Paving:
    """A region cut into boxes. Each verdict is an `Interval` of shape (boxes, joints)."""

    inside: Interval
    """Every configuration in these has the radius."""
    outside: Interval
    """No configuration in these has it."""
    undecided: Interval
    components: Array
    """For each inside box, the number of its connected region; 0 is the largest. Boxes connect across their faces."""
    region: Interval
    joint_names: list[str]
    capability: str
    radius: float
    resolution: float
    evaluated: int
    """How many boxes were bounded."""
    estimate: int
    """About how many the whole job takes. It is above `evaluated` when the budget stopped the job."""

    @property
    def is_complete(self) -> bool:
        """Whether the undecided boxes are down to the resolution."""
        return self.estimate == self.evaluated

    @property
    def shares(self) -> dict[str, float]:
        """Each verdict's share of the region's volume."""
        return {verdict: float(_volumes(getattr(self, verdict), self.region).sum()) for verdict in VERDICTS}

    def save(self, path: PathLike) -> None:
        """Write the paving, atomically."""
        boxes = {
            name: np.array([getattr(self, name).lower, getattr(self, name).upper]) for name in (*VERDICTS, "region")
        }
        save_arrays(
            path, "paving", {name: getattr(self, name) for name in _FACTS}, boxes | {"components": self.components}
        )

    @classmethod
    def load(cls, path: PathLike) -> Paving:
        """Read a saved paving."""
        facts, arrays = load_arrays(path, "paving")
        facts |= {name: Interval(*arrays[name]) for name in (*VERDICTS, "region")}
        return cls(components=arrays["components"], **facts)


def pave(
    robot: Robot,
    capability: str,
    radius: float,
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
) -> Paving:
    """Sort a region's configurations by whether the set, at rest, holds a ball of this radius about the origin.

    Args:
        robot: the model.
        capability: "velocity" or "force".
        radius: what is required.
        region: (n,) joint positions. A joint of zero width stays fixed.
        resolution: undecided boxes are halved until no side is longer.
        task: as for `Monitor`.
        uncertainty: of the model. An inside box has the radius for every model within it.
        budget: the most boxes to bound. The job stops before a round that would pass it: see `Paving.is_complete`.
        workers: how many local processes; by default one for each core.
        scheduler: the address of a Dask scheduler to work on instead.
        journal: a file that keeps each finished piece. A later call with it does only the rest.
        progress: hears a line of text now and then.
    """
    for name, value in (("radius", radius), ("resolution", resolution), ("budget", budget)):
        if not as_finite(name, value, ()) > 0:
            raise InputError(f"{name} is {value}; give a positive number.")
    survey = survey_of(robot, capability, region, task, uncertainty)
    region, cuts = survey.region, _cuts(survey.region, resolution)
    boxes, counts, remaining = np.array([[region.lower], [region.upper]]), list[int](), 0
    inside, outside = [boxes[:, :0]], [boxes[:, :0]]
    with Workers(survey, workers, scheduler, journal) as team:
        while True:
            heading = f"round {len(counts) + 1} of at most {len(cuts) + 1}: {{}} of {boxes.shape[1]} boxes"
            least, most = team.bounds(boxes[0], boxes[1], lambda done, text=heading: progress(text.format(done))).T  # type: ignore[misc]
            inside.append(boxes[:, least >= radius])
            outside.append(boxes[:, (most < radius) & (least < radius)])
            counts.append(len(least))
            boxes = boxes[:, (least < radius) & ~(most < radius)]
            if len(counts) > len(cuts) or not boxes.shape[1]:
                break
            if sum(counts) + 2 * boxes.shape[1] > budget or len(counts) > _MAX_DEPTH:
                remaining = _remaining(counts, 2 * boxes.shape[1], cuts)
                break
            boxes = _halved(boxes, cuts[len(counts) - 1])
    accepted, rejected = (Interval(*np.concatenate(parts, axis=1)) for parts in (inside, outside))
    depths = np.repeat(np.arange(len(counts)), [part.shape[1] for part in inside[1:]])
    components = _components(accepted, depths, region, cuts[: len(counts) - 1])
    facts = robot.joint_names, capability, float(radius), float(resolution), sum(counts), sum(counts) + remaining
    return Paving(accepted, rejected, Interval(*boxes), components, region, *facts)


def _cuts(region: Interval, resolution: float) -> list[int]:
    """Return the joint that each round halves: always the widest."""
    widths, cuts = region.upper - region.lower, list[int]()
    while widths.max() > resolution and len(cuts) < 10 * _MAX_DEPTH:
        cuts.append(int(widths.argmax()))
        widths[cuts[-1]] /= 2
    return cuts


def _halved(boxes: Array, joint: int) -> Array:
    halves = np.repeat(boxes, 2, axis=1)
    halves[1, ::2, joint] = halves[0, 1::2, joint] = boxes[:, :, joint].mean(0)
    return halves


def _remaining(counts: list[int], following: int, cuts: list[int]) -> int:
    """Estimate the boxes still to come. In the end they trace a surface, of one dimension less than the region."""
    dimensions = len(set(cuts))
    recent = [*counts[-dimensions:], following]
    growth = math.sqrt((recent[-1] / recent[0]) ** (1 / (len(recent) - 1)) * 2 ** (1 - 1 / dimensions))
    return int(sum(following * growth**k for k in range(len(cuts) + 1 - len(counts))))


def _volumes(boxes: Interval, region: Interval) -> Array:
    varied = region.upper > region.lower
    return ((boxes.upper - boxes.lower)[:, varied] / (region.upper - region.lower)[varied]).prod(1)


def _components(boxes: Interval, depths: Array, region: Interval, cuts: list[int]) -> Array:
    """Join each box to the one that holds the centre of the same-sized cell beyond each of its faces.

    Of two boxes that share a face, the smaller finds the larger so. A box is a run of consecutive paths.
    """
    if not len(boxes):
        return np.zeros(0, dtype=int)
    widths = np.where(region.upper > region.lower, region.upper - region.lower, 1.0)
    centers, sizes = (boxes.mid - region.lower) / widths, (boxes.upper - boxes.lower) / widths
    lengths = 1 << (len(cuts) - depths)
    starts = _paths(centers, cuts) // lengths * lengths
    order, pairs = np.argsort(starts), [np.zeros((2, 0), dtype=int)]
    for joint, sign in itertools.product(set(cuts), (-1, 1)):
        beyond = centers + sign * sizes * (np.arange(len(widths)) == joint)
        paths = _paths(beyond, cuts)
        other = order[np.searchsorted(starts[order], paths, side="right") - 1]
        touches = (np.abs(beyond[:, joint] - 0.5) < 0.5) & (paths // lengths[other] * lengths[other] == starts[other])
        pairs.append(
            np.array([np.flatnonzero(touches & (depths[other] <= depths)), other[touches & (depths[other] <= depths)]])
        )
    links = np.hstack(pairs)
    labels = connected_components(
        coo_matrix((np.ones(links.shape[1], dtype=bool), tuple(links)), 2 * (len(boxes),)), directed=False
    )[1]
    return np.argsort(np.argsort(-np.bincount(labels, _volumes(boxes, region)), kind="stable"))[labels]


def _paths(points: Array, cuts: list[int]) -> Array:
    """Return, for points of the unit cube, which half they lie in at each cut, as the bits of an integer."""
    rest, paths = points.T.copy(), np.zeros(len(points), dtype=np.int64)
    for joint in cuts:
        is_upper = rest[joint] >= 0.5
        rest[joint], paths = 2 * rest[joint] - is_upper, 2 * paths + is_upper
    return paths
