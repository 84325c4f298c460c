"""From an enclosure to the rows, radii and ceilings of the four sets."""

from __future__ import annotations

import math
from typing import NamedTuple

from capability_monitor.capabilities import ceilings, force_rows, joint_rows, recourse, wide_rows
from capability_monitor.capabilities.image_rows import allocate_clouds, fill_image_rows
from capability_monitor.capabilities.motion import JointLimits, fill_velocity_reach
from capability_monitor.capabilities.pushing import allocate_pushing
from capability_monitor.capabilities.radii import measure
from capability_monitor.capabilities.witnesses import Domain, allocate_witnesses, choose_witnesses
from capability_monitor.enclosure.enclosure import Enclosure
from capability_monitor.kernels.backends import Runner
from capability_monitor.kernels.records import Range, empty_range
from capability_monitor.kernels.solvers import Rows, allocate_program, allocate_rows, allocate_search, set_rows
from capability_monitor.kernels.surface import MAX_FACES
from capability_monitor.sets.arrays import Array


class Summary(NamedTuple):
    """One set. Its rows are the cycle's own storage, until that set is computed again."""

    rows: Rows | None = None  # None unless the set surely holds a point
    ball: float = 0.0
    cube: float = 0.0
    ceiling: float = math.inf
    joint: int = -1  # the one that limits it most, if that is known


class Cycle:
    """Each method computes one set from the enclosure as it stands. A kernel compiles when it is first called."""

    def __init__(self, enclosure: Enclosure, limits: JointLimits, moves_tip: Array, backend: str) -> None:
        (m, n), jacobian = enclosure.central.shape, enclosure.corners.jacobian
        self._enclosure, self._limits, self._moves_tip, self._run = enclosure, limits, moves_tip, Runner(backend)
        self._is_wide, self._wide = m > 3, wide_rows.allocate_wide(m, n)
        most = max(MAX_FACES, 2 * len(self._wide.choices), 8 * n * m, joint_rows.most_joint_rows(n))
        self._velocity, self._force, self._acceleration = (allocate_rows(most, m) for _ in range(3))
        self._joint, self._row_work = (
            allocate_rows(joint_rows.most_joint_rows(n), n),
            joint_rows.allocate_joint(enclosure),
        )
        joint_program = allocate_program(len(self._joint.d), n, self._run.width)
        self._task_work = allocate_program(most, m, self._run.width), allocate_search(m)
        self._widest, self._chosen = empty_range(n), allocate_rows(len(self._joint.d), n)
        self._recourse_work, self._drift = recourse.allocate_recourse(enclosure)
        self._joint_work = joint_program, allocate_search(n)
        pushing = allocate_pushing(self._row_work.owner, self._row_work.side, n)
        self._speeds = Domain(box=empty_range(n), program=joint_program, pushing=pushing)
        self._accelerations = Domain(box=empty_range(n), program=joint_program, pushing=pushing, is_acceleration=True)
        self._witnesses, self._clouds = allocate_witnesses(n, self._run.width), allocate_clouds(enclosure)
        self._force_work, self._ceiling_work = (
            force_rows.allocate_force(jacobian),
            ceilings.allocate_ceiling(enclosure, self._run.width),
        )

    def prepare(self) -> None:
        """Build or load the kernels that only a task of over three rows needs, so that no cycle waits for them."""
        if self._is_wide:
            enclosure, reach, rows = self._enclosure, self._speeds.box, self._velocity
            self._run[wide_rows.fill_zonotope_rows](enclosure, reach, self._wide, rows)
            self._run[wide_rows.fill_inverse_rows](enclosure, reach, self._joint, self._wide, rows)

    def velocity(self, positions: Range) -> Summary:
        """Return the tip velocities that the limits allow at all these positions."""
        run, enclosure, reach, rows = self._run, self._enclosure, self._speeds.box, self._velocity
        run[fill_velocity_reach](self._limits, positions, reach, self._widest)
        if self._is_wide:
            run[wide_rows.fill_zonotope_rows](enclosure, reach, self._wide, rows)
        else:
            self._fill_image(self._speeds, rows)
        has_point, ball, cube, nearest = run[measure](rows, *self._task_work)
        ceiling = run[ceilings.velocity_ceiling](enclosure, self._widest, rows.H[nearest]) if nearest >= 0 else math.inf
        return Summary(rows if has_point else None, ball, cube, ceiling)

    def force(self, torque: Range) -> Summary:
        """Return the tip forces that these torques allow."""
        run, enclosure, rows = self._run, self._enclosure, self._force
        run[force_rows.fill_force_rows](enclosure, torque, self._moves_tip, self._force_work, rows)
        has_point, ball, cube, _ = run[measure](rows, *self._task_work)
        ceiling, joint = run[ceilings.force_ceiling](enclosure, torque)
        return Summary(rows if has_point else None, ball, cube, ceiling, joint)

    def joint_acceleration(self, window: Range, limit: Range) -> Summary:
        """Return the joint accelerations within a limit that these torques allow."""
        run, enclosure, rows, reach = self._run, self._enclosure, self._joint, self._accelerations.box
        run[joint_rows.fill_acceleration_reach](enclosure, window, limit, reach)
        run[joint_rows.fill_joint_rows](enclosure, window, reach, self._row_work, rows)
        has_point, ball, cube, _ = run[measure](rows, *self._joint_work)
        ceiling, joint = run[ceilings.joint_ceiling](enclosure, window, limit)
        return Summary(rows if has_point else None, ball, cube, ceiling, joint)

    def acceleration(self, window: Range, limit: Range) -> Summary:
        """Return the tip accelerations of the joint accelerations, which must have been computed, and not be empty."""
        run, enclosure, domain, rows = self._run, self._enclosure, self._accelerations, self._acceleration
        if self._is_wide:
            run[wide_rows.fill_inverse_rows](enclosure, domain.box, self._joint, self._wide, rows)
            run[set_rows](self._joint, domain.program)
        else:
            work, drift = self._recourse_work, self._drift
            run[recourse.fill_recourse](enclosure, self._joint, self._row_work, domain.box, work, self._chosen, drift)
            run[recourse.fill_limits](enclosure, window, self._chosen, work, domain.pushing)
            run[set_rows](self._chosen, domain.program)
            self._fill_image(domain, rows)
        has_point, ball, cube, nearest = run[measure](rows, *self._task_work)
        ceiling = math.inf
        if nearest >= 0:
            ceiling = run[ceilings.acceleration_ceiling](
                enclosure, window, limit, domain, rows.H[nearest], self._ceiling_work
            )
        return Summary(rows if has_point else None, ball, cube, ceiling)

    def _fill_image(self, domain: Domain, out: Rows) -> None:
        if self._run[choose_witnesses](self._enclosure, domain, self._witnesses):
            self._run[fill_image_rows](
                self._enclosure, self._witnesses, domain.is_acceleration, self._drift, self._clouds, out
            )
        else:
            out.count = 0
