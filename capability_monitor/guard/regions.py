"""Where the arm must not go, and the capsules that stand for its links."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from capability_monitor.errors import InputError, SizeLimitError, unknown_name
from capability_monitor.guard.proof import Zones
from capability_monitor.model.robot import Robot, mechanism_of, recipe_of
from capability_monitor.passage.ranges import TIP
from capability_monitor.sets.arrays import Array, ArrayLike, as_finite

MAX_REGIONS = 64


@dataclass(frozen=True)
class HalfSpace:
    """Keeps the arm out of {p : normal·p < offset}, in the base's frame. The normal points to the free side."""

    normal: ArrayLike
    offset: float

    def __post_init__(self) -> None:
        normal = as_finite("A half-space's normal", self.normal, (3,))
        if not np.linalg.norm(normal) > 0:
            raise InputError("A half-space's normal is 0; give a direction, such as (0, 0, 1) for a floor.")
        vars(self).update(normal=tuple(normal.tolist()), offset=float(as_finite("Its offset", self.offset, ())))


@dataclass(frozen=True)
class Sphere:
    """Keeps the arm out of a ball, in the base's frame."""

    center: ArrayLike
    radius: float

    def __post_init__(self) -> None:
        if not as_finite("A sphere's radius", self.radius, ()) > 0:
            raise InputError(f"A sphere's radius is {self.radius}; give a positive length.")
        center = as_finite("A sphere's centre", self.center, (3,))
        vars(self).update(center=tuple(center.tolist()), radius=float(self.radius))


Region = HalfSpace | Sphere


class Capsules:
    """The tip, and each named link from its origin to those of its children. `points` follow the tip."""

    def __init__(self, robot: Robot, links: Mapping[str, float]) -> None:
        mechanism, joints = mechanism_of(robot), recipe_of(robot).description.joints.values()
        self._origin, self.points = mechanism.placement[0, :3, 3], list[tuple[int, Array]]()
        capsules = [(TIP, TIP, float(links.get(robot.tip, 0.0)))]
        for name, radius in links.items():
            if name not in mechanism.frames:
                raise unknown_name("link", name, mechanism.frames)
            if not as_finite(f"The radius of {name}", radius, ()) >= 0:
                raise InputError(f"The radius of {name} is {radius}; give a length that is not negative.")
            first, children = len(self.points) + 1, [joint.child for joint in joints if joint.parent == name]
            self.points += [
                (carrier, pose[:3, 3]) for carrier, pose in map(mechanism.frames.__getitem__, [name, *children])
            ]
            capsules += [(first, first + k, float(radius)) for k in range(bool(children), len(children) + 1)]
        self._ends, self._radii = np.array([each[:2] for each in capsules]), np.array([each[2] for each in capsules])

    def zones(self, regions: Sequence[Region], tip_speed: float) -> Zones:
        """Return the regions as kernels read them."""
        if len(regions) > MAX_REGIONS:
            raise SizeLimitError(f"There are {len(regions)} regions, and the limit is {MAX_REGIONS}; join some.")
        vector, level = np.zeros((len(regions), 3)), np.zeros(len(regions))
        for k, region in enumerate(regions):
            if isinstance(region, Sphere):
                vector[k], level[k] = region.center - self._origin, region.radius
            elif isinstance(region, HalfSpace):
                length = np.linalg.norm(region.normal)
                vector[k], level[k] = (
                    np.divide(region.normal, length),
                    (region.offset - self._origin @ region.normal) / length,
                )
            else:
                raise InputError(f"{region!r:.80} is no region; give a HalfSpace or a Sphere.")
        is_sphere = np.array([isinstance(region, Sphere) for region in regions], dtype=bool)
        return Zones(
            tip_speed=tip_speed, is_sphere=is_sphere, vector=vector, level=level, ends=self._ends, radius=self._radii
        )
