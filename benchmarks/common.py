"""The robot, the states, the peer and the clock that the benchmarks share."""

import time

import numpy as np
from oracle import PANDA_ACCELERATION, Oracle, typical_states
from pycapacity import robot as peer

import capability_monitor as cm

PANDA = cm.Robot.from_urdf(
    cm.bundled_urdf("panda"), "panda_hand_tcp", acceleration_limit=PANDA_ACCELERATION, torque_rate_limit=1000
)


def oracle_of(rows=(0, 1, 2)):
    """Return the Panda's oracle."""
    return Oracle(PANDA.urdf, PANDA.tip, PANDA.joint_names, rows, PANDA_ACCELERATION, 1000)


def states(count):
    """Return unrelated positions, velocities and efforts."""
    return list(typical_states(oracle_of(), PANDA.limits.position.lower, PANDA.limits.position.upper, count))


def peer_polytopes(oracle, terms, with_acceleration=True):
    """Return pycapacity's polytopes, from matrices that are given to it free of charge."""
    (J, _, M, h), (slow, fast), (weak, strong) = terms, oracle.speed, oracle.torque
    found = [peer.velocity_polytope(J, fast, slow), peer.force_polytope(J, strong, weak, h)]
    return [*found, peer.acceleration_polytope(J, M, strong, weak, h)] if with_acceleration else found


def timed(function, arguments):
    """Return the seconds that each call takes."""
    times = []
    for each in arguments:
        start = time.perf_counter()
        function(*each)
        times.append(time.perf_counter() - start)
    return np.array(times)


def show(header, rows):
    """Print a Markdown table."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row) + " |")
    print(flush=True)
