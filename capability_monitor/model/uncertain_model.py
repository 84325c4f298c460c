"""A mechanism's bodies and offsets, with the errors that an `Uncertainty` allows them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from capability_monitor.model.limits import per_joint
from capability_monitor.model.mechanism import Mechanism
from capability_monitor.model.rigid import Body
from capability_monitor.model.uncertainty import Uncertainty
from capability_monitor.sets.arrays import Array

_SPARE_TRAVEL = 1.25


class UncertainModel:
    """`bodies` are nominal, each with its carrier, and each may differ by its entry of `shares`."""

    def __init__(self, mechanism: Mechanism, uncertainty: Uncertainty) -> None:
        n, self.bodies, self._mechanism = len(mechanism.variables), list(mechanism.bodies), mechanism
        by_joint = per_joint("The mass uncertainty", uncertainty.mass, n)[mechanism.drivers]
        shares = [by_joint[carrier] for carrier, _ in self.bodies]
        if uncertainty.payload:  # half the load is nominal, and all of that half is in doubt
            load = Body(uncertainty.payload / 2, mechanism.tip[:3, 3], np.zeros((3, 3)))
            self.bodies, shares = [*self.bodies, (mechanism.tip_joint, load)], [*shares, 1.0]
        self.shares = np.array(shares)
        self.length = per_joint("The length uncertainty", uncertainty.length, n)[mechanism.drivers]
        rated = np.array([max(-joint.lower, joint.upper) for joint in mechanism.joints])
        self._slides, self._rated = mechanism.prismatic, _SPARE_TRAVEL * np.where(np.isfinite(rated), rated, 0.1)

    @property
    def nominal(self) -> Mechanism:
        """The mechanism with these bodies."""
        return replace(self._mechanism, bodies=tuple(self.bodies))

    def stretched(self) -> list[Mechanism]:
        """Return the nominal mechanism with one error at a time: on each coordinate of each joint's origin in the URDF.

        The origin of a joint on the base changes no torque, and is left out.
        """
        nominal, found = self.nominal, []
        for j in np.flatnonzero((self.length > 0) & (nominal.parent >= 0)):
            for axis in nominal.frames[nominal.joints[j].parent][1][:3, :3].T:
                placement = nominal.placement.copy()
                placement[j, :3, 3] += self.length[j] * axis
                found.append(replace(nominal, placement=placement))
        return found

    def travel(self, farthest: Array) -> Array:
        """Return distances that cover these for each prismatic joint: its range, or a power of two times that.

        So bounds that rest on them are few enough to keep, and do not depend on earlier calls.
        """
        return self._slides * self._rated * 2 ** np.ceil(np.log2(np.maximum(farthest * (1 + 1e-9) / self._rated, 1.0)))
