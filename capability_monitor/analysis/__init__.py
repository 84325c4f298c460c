"""Offline analysis, with no ROS: maps and pavings of a workspace, and certificates and timings for trajectories."""

from capability_monitor.analysis.bisection import Violation
from capability_monitor.analysis.certification import Certificate, certify
from capability_monitor.analysis.maps import RadiusMap, link_reach, radius_map
from capability_monitor.analysis.paving import Paving, pave
from capability_monitor.analysis.payloads import LoadLimit, largest_payload
from capability_monitor.analysis.replays import Moment, Replay, replay
from capability_monitor.analysis.retiming import retime
from capability_monitor.control.trajectory import Trajectory
from capability_monitor.formats.trajectories import read_trajectories, read_trajectory

__all__ = [
    "Certificate",
    "LoadLimit",
    "Moment",
    "Paving",
    "RadiusMap",
    "Replay",
    "Trajectory",
    "Violation",
    "certify",
    "largest_payload",
    "link_reach",
    "pave",
    "radius_map",
    "read_trajectories",
    "read_trajectory",
    "replay",
    "retime",
]
