"""What ros2_control's joint trajectory controller makes of a stream of trajectories."""

from __future__ import annotations

import numpy as np

from capability_monitor.control.trajectory import Trajectory, control_points, weights_at
from capability_monitor.sets.arrays import Array

AT_REST = 1.2e-7  # that controller rejects a greater last velocity


class Follower:
    """`state` is the position, the velocity and the acceleration that it commanded last."""

    def __init__(self, position: Array) -> None:
        self.state = np.array([position, 0 * position, 0 * position])
        self._followed: Trajectory | None = None
        self._origin, self._segment, self._points = 0.0, -1, np.zeros(0)

    def take(self, stamp: float, trajectory: Trajectory, now: float) -> str:
        """Replace the trajectory, or say why not. A stamp of 0 means now; one in the past is entered as it stands."""
        start, time = stamp or now, trajectory.time
        if not trajectory.is_timed:
            return "its times do not rise"
        if np.abs(np.nan_to_num(trajectory.velocity[-1])).max() > AT_REST:
            return "its last velocity is not 0"
        if stamp and stamp + time[-1] < now:
            return "it ends in the past"
        if start + time[0] > now:  # it starts from the controller's own state
            rows = (trajectory.position, trajectory.velocity, trajectory.acceleration)
            trajectory = Trajectory(np.r_[now - start, time], *map(np.vstack, zip(self.state, rows, strict=True)))
        self._followed, self._origin, self._segment = trajectory, start, -1
        return ""

    def advance(self, now: float) -> Array:
        """Return the state at a time. After the last point it holds that point."""
        if followed := self._followed:
            since, time = now - self._origin, followed.time
            segment = max(int(time.searchsorted(since, "right")) - 1, 0)
            if segment >= len(time) - 1:
                self.state = np.outer([1, 0, 0], followed.position[-1])
                return self.state
            if segment != self._segment:
                self._segment, self._points = segment, control_points(followed, slice(segment, segment + 2))[0, :3]
            self.state = (
                weights_at(np.array([(since - time[segment]) / (time[segment + 1] - time[segment])]))[0] @ self._points
            )
        return self.state
