"""The guard and its rivals on a Panda with an unknown load of 0 to 3 kg, at a period of 4 ms.

The target jumps every 0.7 s, for 2.8 s. In a third of the runs it is anywhere, also past the limits; the rivals get it
cut to them. Plain pinocchio judges each millisecond, with no load and with 3 kg. The error is the mean distance in
joint space from that cut target.
"""

import multiprocessing

import numpy as np
import ruckig
from closed_loop import nominal_rows
from common import ERRORS, show, states, timed
from guarded import KINDS, LOAD, PERIOD, Judge, between, commands, guarded_panda, targets_of, tracked
from oracle import START

import capability_monitor as cm
from capability_monitor.model.dynamics import Dynamics

SEEDS = range(1000, 2000)  # the guard was tuned on seeds below 100
ROBOT, UNKNOWN, PARTS = guarded_panda(), cm.Uncertainty(payload=LOAD), 4
JUDGE, LIMITS = Judge(ROBOT), ROBOT.limits
TRACKING = [8, 8, 8, 8, 1.5, 1.5, 0.5]  # torque that is left to the tracking controller (Nm)
TRACKED_RATE = 900  # and a tenth of the torque rate
SAFE_JERK = 0.01  # the share of the jerk limits with which a slowed Ruckig keeps the torque rate


def started(uncertainty=UNKNOWN, robot=ROBOT):
    """Return a guard at the start pose."""
    guard = cm.Guard(robot, PERIOD, uncertainty=uncertainty)
    guard.reset(START)
    return guard


def guarded(targets, *options):
    """Return the guard's commands."""
    guard = started(*options)
    return commands(START, [guard.step(target_position=target) for target in targets])


def by_ruckig(targets, scale=1.0, jerk_scale=1.0, synchronization="Time"):
    """Return Ruckig's states at each millisecond, under shares of the maker's limits."""
    planner, given, found = ruckig.Ruckig(7, PERIOD / PARTS), ruckig.InputParameter(7), ruckig.OutputParameter(7)
    given.max_velocity, given.max_acceleration = scale * LIMITS.velocity.upper, scale * LIMITS.acceleration.upper
    given.max_jerk = jerk_scale * LIMITS.jerk.upper
    given.current_position, given.synchronization = START, getattr(ruckig.Synchronization, synchronization)
    motion = [[START, 0 * START, 0 * START]]
    for target in np.repeat(targets, PARTS, axis=0).tolist():
        given.target_position = target
        planner.update(given, found)
        found.pass_to_input(given)
        motion.append([found.new_position, found.new_velocity, found.new_acceleration])
    return np.array(motion)


def by_qp(targets):
    """Return the states of a QP with braking bounds, and torque and torque-rate rows for the mean load."""
    robot = ROBOT.with_payload(cm.Payload(LOAD / 2))
    controller, dynamics, q, dq, motion = cm.Controller(robot), Dynamics(robot), START, 0 * START, []
    for target in targets:
        rows = cm.Constraints(nominal_rows(dynamics, LIMITS.torque, q, dq), 0.0, np.inf)
        wanted = 400 * (target - q) - 40 * dq
        push = controller.step(q, dq, rows, now=0.0, period=PERIOD, joint_acceleration=wanted).acceleration
        motion.append([q, dq, push])
        q, dq = q + PERIOD * (dq + PERIOD * push / 2), dq + PERIOD * push
    return np.array([*motion, [q, dq, push]])


def judged(seed, way, *options):
    """Return the kinds of limit that one run breaks, and its error."""
    targets = targets_of(ROBOT, seed)
    inside = targets.clip(LIMITS.position.lower, LIMITS.position.upper)
    motion = between(guarded(targets), PERIOD, PARTS) if way is guarded else way(inside, *options)
    parts = (len(motion) - 1) // len(targets)
    uses = JUDGE.uses(motion, PERIOD / parts)
    slack = 1e-9 if way is guarded else 1e-6  # the rivals' own rounding is no violation
    error = np.linalg.norm(motion[parts::parts, 0] - inside, axis=1).mean()
    return {kind for kind, use in uses.items() if not use <= 1 + slack}, error


def in_mujoco(seed):
    """Return the greatest shares of the torque limits and of the rate limit, and the greatest tracking error."""
    errors, robot = cm.Uncertainty(payload=LOAD, torque=TRACKING), guarded_panda(torque_rate_limit=TRACKED_RATE)
    motion = guarded(targets_of(ROBOT, seed), errors, robot)
    return np.max([tracked(motion, load) for load in (0, LOAD)], axis=0)


def compare(pool):
    """Print the violations and the errors."""

    def row(name, *way):
        broken, errors = zip(*pool.starmap(judged, [(seed, *way) for seed in SEEDS]), strict=True)
        return name, sum(map(bool, broken)), *(sum(kind in each for each in broken) for kind in KINDS), np.mean(errors)

    rows = [row("**The guard**", guarded), row("Ruckig", by_ruckig), row("Ruckig, joints apart", by_ruckig, 1, 1, "No")]
    for scale in (0.4, 0.35, 0.3, 0.25, 0.2, 0.1):
        scaled = row(f"Ruckig, limits × {scale}, jerk × {SAFE_JERK}", by_ruckig, scale, SAFE_JERK)
        if not scaled[1]:
            break
    rows += [scaled, row("A QP for the mean load", by_qp)]
    header = f"Of {len(SEEDS)} runs", "Break a limit", *KINDS, "Error (rad)", "Over Ruckig's"
    show(header, [(*each, f"{each[-1] / rows[1][-1]:.3f}") for each in rows])


def main():
    """Print the figures."""
    monitor, steps, evaluations = cm.Monitor(ROBOT, backend="compiled", uncertainty=ERRORS), [], []
    for seed, batch in zip(SEEDS, np.reshape(states(4000), (20, -1, 3, 7)), strict=False):
        guard = started()
        steps.extend(timed(lambda q, guard=guard: guard.step(target_position=q), targets_of(ROBOT, seed)[:, None]))
        evaluations.extend(timed(monitor.evaluate, batch))
    times = zip(("median", "99th percentile"), 1e3 * np.percentile(steps, [50, 99]), strict=True)
    show(
        ("A step", "ms", "Over one `evaluate`"), [(name, ms, ms / (1e3 * np.median(evaluations))) for name, ms in times]
    )
    with multiprocessing.get_context("fork").Pool() as pool:
        compare(pool)
        worst = np.max(pool.map(in_mujoco, SEEDS[:40]), axis=0)
    show(
        ("In MuJoCo", "Torque / limit", "Torque rate / limit", "Tracking error (rad)"),
        [("The worst of 40 runs", *worst)],
    )
