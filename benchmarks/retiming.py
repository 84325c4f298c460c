"""`retime` beside TOPP-RA with torque limits on 1,000 grid points, on 30 random Panda paths with a 3 kg load.

A path is the clamped cubic spline through five random poses in the middle 80% of the joints' ranges. TOPP-RA's time
includes pinocchio's dynamics. Its motion is sampled every 0.2 ms, to see how far it passes a limit between grid points.
"""

import time
import tracemalloc

import numpy as np
import pinocchio as pin
import toppra
from common import show
from guarded import LOAD, Judge, guarded_panda
from toppra import constraint

import capability_monitor as cm
from capability_monitor.analysis import Trajectory, retime

SEEDS = range(1000, 1030)  # the method was tuned on seeds below 100
KNOWN = cm.Payload(LOAD)
PLAIN, SMOOTH = guarded_panda(jerk_limit=None, torque_rate_limit=None, payload=KNOWN), guarded_panda(payload=KNOWN)
JUDGE = Judge(PLAIN, loads=[LOAD])


def path_of(seed, count=5, poses=5):
    """Return a path as TOPP-RA takes it, and as that many waypoints."""
    limits, knots, random = PLAIN.limits.position, np.linspace(0, poses - 1, count), np.random.default_rng(seed)
    while True:
        drawn = random.uniform(-0.8, 0.8, (poses, 7)) * limits.rad + limits.mid
        path = toppra.SplineInterpolator(np.arange(poses), drawn, bc_type="clamped")
        if limits.contains(path(np.linspace(0, poses - 1, 200 * poses))):
            return path, Trajectory(knots, path(knots), path(knots, 1))


def by_toppra(path):
    """Return TOPP-RA's motion."""
    velocity, acceleration, torque = (
        np.transpose([each.lower, each.upper])
        for each in (PLAIN.limits.velocity, PLAIN.limits.acceleration, PLAIN.limits.torque)
    )
    limits = [
        constraint.JointVelocityConstraint(velocity),
        constraint.JointAccelerationConstraint(acceleration),
        constraint.JointTorqueConstraint(
            lambda *state: pin.rnea(*JUDGE.models[0], *state).copy(), torque, np.zeros(7), 1
        ),
    ]
    grid = np.linspace(*path.path_interval, 1000)
    return toppra.algorithm.TOPPRA(limits, path, grid, parametrizer="ParametrizeConstAccel").compute_trajectory()


def clocked(function, *arguments, **options):
    """Return a call's result, and its seconds."""
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def cost(waypoints):
    """Return the seconds and the peak bytes of one retiming."""
    seconds = min(clocked(retime, SMOOTH, waypoints)[1] for _ in range(3))
    tracemalloc.start()
    retime(SMOOTH, waypoints)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak])


def main(seeds=SEEDS):
    """Print the ratios."""
    retime(SMOOTH, path_of(0)[1])
    ratios, excess, unknown = [], [], {"uncertainty": cm.Uncertainty(payload=LOAD)}
    for path, waypoints in map(path_of, seeds):
        theirs, their_time = clocked(by_toppra, path)
        ours = [
            clocked(retime, robot, waypoints, **options)
            for robot, options in ((PLAIN, {}), (SMOOTH, {}), (guarded_panda(), unknown))
        ]
        ratios.append(
            [(motion.time[-1] / theirs.duration, seconds / their_time, 1e3 * seconds) for motion, seconds in ours]
        )
        times = np.arange(0, theirs.duration, 2e-4)
        uses = JUDGE.uses(np.stack([theirs(times, order) for order in range(3)], axis=1), 2e-4)
        excess.append([100 * (uses[kind] - 1) for kind in ("velocity", "acceleration", "torque")])
    names = ("TOPP-RA's limits", "with jerk and torque rate", "the same, with an unknown load of 0 to 3 kg")
    rows = [
        (name, f"**{np.median(each[:, 0]):.3f}**", f"{each[:, 0].max():.3f}", *np.median(each[:, 1:], axis=0))
        for name, each in zip(names, np.swapaxes(ratios, 0, 1), strict=True)
    ]
    show(("`retime`", "Median duration / TOPP-RA's", "Worst", "Time to compute / TOPP-RA's", "ms"), rows)
    rows = [
        (name, int((each > 1e-4).sum()), each.max())
        for name, each in zip(("velocity", "acceleration", "torque"), np.transpose(excess), strict=True)
    ]
    show(("TOPP-RA's motion", "Paths past the limit", "Worst excess (%)"), rows)
    pairs = {"on the same path": ((0, 201), (0, 2001)), "on a path ten times as long": ((0, 5, 5), (0, 41, 41))}
    rows = [(name, *cost(path_of(*more)[1]) / cost(path_of(*fewer)[1])) for name, (fewer, more) in pairs.items()]
    show(("Ten times the waypoints", "Time", "Memory"), rows)
