"""The robot, the states, the peer and the clock that the benchmarks share."""

import time

import numpy as np
from oracle import PANDA_ACCELERATION, Oracle, typical_states
from pycapacity import robot as peer
from recordings import recordings_folder

import capability_monitor as cm

PANDA = cm.Robot.from_urdf(
    cm.bundled_urdf("panda"), "panda_hand_tcp", acceleration_limit=PANDA_ACCELERATION, torque_rate_limit=1000
)
ERRORS = cm.Uncertainty(  # those of the panda preset
    time=0.002,
    position=5e-4,
    velocity=0.02,
    mass=0.05,
    torque=[3, 3, 3, 3, 1, 1, 0.5],
    effort=0.3,
    length=5e-4,
    payload=0.1,
)


def oracle_of(rows=(0, 1, 2)):
    """Return the Panda's oracle."""
    return Oracle(PANDA.urdf, PANDA.tip, PANDA.joint_names, rows, PANDA_ACCELERATION, 1000)


def states(count):
    """Return unrelated positions, velocities and efforts."""
    return list(typical_states(oracle_of(), PANDA.limits.position.lower, PANDA.limits.position.upper, count))


def real_states(count, offset=0.5):
    """Return where the states are from, and states spread over the real recording; or drawn ones, if it is not here."""
    if not (path := recordings_folder() / "panda.csv").is_file():
        return "drawn states, since CAPABILITY_MONITOR_RECORDINGS names no folder with a panda.csv", states(count)
    rows = np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:]
    chosen = rows[((np.arange(count) + offset) * len(rows) / count).astype(int)]
    return "states of the real recording", [tuple(row.reshape(3, 7)) for row in chosen]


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
