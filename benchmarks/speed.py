"""One evaluation on the Panda at 20 ms, beside pycapacity. All take turns, so that they share the machine's noise."""

import contextlib
import time
from collections import defaultdict

import numpy as np
from common import ERRORS, PANDA, oracle_of, peer_polytopes, real_states, show, timed
from oracle import SETS
from scipy.spatial import QhullError

import capability_monitor as cm


def reader(uncertainty=ERRORS, **options):
    """Return a function that evaluates a state and reads all that a controller would."""
    monitor = cm.Monitor(PANDA, 0.02, backend="compiled", uncertainty=uncertainty, **options)

    def read(*state):
        result = monitor.evaluate(*state)
        return [
            (each.H, each.d, each.ball_radius, each.cube_radius) for each in (getattr(result, name) for name in SETS)
        ]

    return read


def main():
    """Print the ratios."""
    ours = {"all": reader(), "joint": reader(sets=SETS[3:]), "exact": reader(None)}
    ours["six"], (source, drawn) = reader(task="full", sets=SETS[:2]), real_states(4000)
    times, linear, full = defaultdict(list), oracle_of(), oracle_of(range(6))
    for batch in np.reshape(np.random.default_rng(0).permutation(drawn), (20, -1, 3, 7)):
        for name, read in ours.items():
            times[name].extend(timed(read, batch))
        given = [(linear, linear.terms(*state[:2])) for state in batch[:6]]
        times["peer"].extend(timed(peer_polytopes, given)[1:])
        for state, terms in zip(batch, given, strict=False):
            for name, function, arguments in (("peer alone", peer_polytopes, terms), ("alone", ours["all"], state)):
                time.sleep(0.01)
                times[name].extend(timed(function, [arguments]))
        with contextlib.suppress(QhullError), contextlib.redirect_stdout(None):  # it fails on some states
            times["peer six"].extend(
                timed(peer_polytopes, [(full, full.terms(*each[:2]), False) for each in batch[:2]])
            )
    median = {name: 1e3 * np.median(each) for name, each in times.items()}
    median["slow"] = 1e3 * np.percentile(times["all"], 99)
    rows = [
        ("pycapacity's three polytopes / our four", "peer", "all"),
        ("the same, for one call between other work", "peer alone", "alone"),
        ("our 99th percentile / our median", "slow", "all"),
        ("pycapacity's three / `joint_acceleration` alone", "peer", "joint"),
        ("the preset's uncertainties / none", "all", "exact"),
        ("six rows, velocity and force: pycapacity / ours", "peer six", "six"),
    ]
    print(f"With the errors of the `panda` preset, on 4,000 {source}, shuffled.\n")
    show(("Measure", "ms", "ms", "Ratio"), [(name, median[a], median[b], median[a] / median[b]) for name, a, b in rows])
