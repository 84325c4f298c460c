"""One evaluation on the Panda at 20 ms, beside pycapacity. All take turns, so that they share the machine's noise."""

from collections import defaultdict

import numpy as np
from common import PANDA, oracle_of, peer_polytopes, show, states, timed
from oracle import SETS

import capability_monitor as cm

ERRORS = cm.Uncertainty(mass=0.05, length=5e-4, payload=0.5, torque=1, effort=0.3)


def reader(**options):
    """Return a function that evaluates a state and reads all that a controller would."""
    monitor = cm.Monitor(PANDA, 0.02, backend="compiled", **options)

    def read(*state):
        result = monitor.evaluate(*state)
        return [
            (each.H, each.d, each.ball_radius, each.cube_radius) for each in (getattr(result, name) for name in SETS)
        ]

    return read


def main():
    """Print the ratios."""
    ours = {
        "all": reader(),
        "joint": reader(sets=SETS[3:]),
        "uncertain": reader(uncertainty=ERRORS),
        "six": reader(task="full", sets=SETS[:2]),
    }
    times, drawn, linear, full = defaultdict(list), states(4000), oracle_of(), oracle_of(range(6))
    for start in range(0, len(drawn), 200):
        batch = drawn[start : start + 200]
        for name, read in ours.items():
            times[name].extend(timed(read, batch))
        times["peer"].extend(timed(peer_polytopes, [(linear, linear.terms(*each[:2])) for each in batch[:5]]))
        times["peer six"].extend(timed(peer_polytopes, [(full, full.terms(*each[:2]), False) for each in batch[:2]]))
    median = {name: 1e3 * np.median(each) for name, each in times.items()}
    median["slow"] = 1e3 * np.percentile(times["all"], 99)
    rows = [
        ("pycapacity's three polytopes / our four", "peer", "all"),
        ("our 99th percentile / our median", "slow", "all"),
        ("pycapacity's three / `joint_acceleration` alone", "peer", "joint"),
        ("all model uncertainties / none", "uncertain", "all"),
        ("six rows, velocity and force: pycapacity / ours", "peer six", "six"),
    ]
    show(("Measure", "ms", "ms", "Ratio"), [(name, median[a], median[b], median[a] / median[b]) for name, a, b in rows])
