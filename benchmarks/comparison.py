"""On 40 Panda states at 20 ms: vertices that are out of reach at one of 16 sampled corner states, and median radii.

pycapacity's acceleration polytope knows only the torque limits, so it is held against those alone.
"""

import numpy as np
from checks import TOLERANCE
from common import PANDA, oracle_of, peer_polytopes, show, states
from oracle import SETS, corner_state

import capability_monitor as cm
from capability_monitor.sets import image_set


def out_of_reach(oracle, name, points, corners, window):
    """Say of each point whether some corner state cannot achieve it."""
    if all(oracle.violation(name, points, *state, window) < TOLERANCE for state in corners):
        return [False] * len(points)
    return [
        any(oracle.violation(name, point[None], *state, window) > TOLERANCE for state in corners) for point in points
    ]


def main():
    """Print the shares and the radii."""
    oracle, lenient, random, monitor = (
        oracle_of(),
        oracle_of(),
        np.random.default_rng(0),
        cm.Monitor(PANDA, backend="compiled"),
    )
    lenient.acceleration = lenient.acceleration * np.inf
    theirs, ours, radii = ({name: [] for name in SETS[:3]} for _ in range(3))
    for q, dq, effort in states(40):
        result = monitor.evaluate(q, dq, effort)
        corners, bounds = [corner_state(result.box, random) for _ in range(16)], cm.ModelBounds(PANDA, result.box)
        driven = image_set(bounds.J, PANDA.limits.acceleration, "scaled")
        drifted = cm.Polytope(driven.H, (driven.H @ bounds.drift + driven.d).lower)
        printed = image_set(bounds.J, PANDA.limits.velocity, "scaled"), bounds.wrenches(with_bias=True), drifted
        for name, instant, paper in zip(SETS[:3], peer_polytopes(oracle, oracle.terms(q, dq)), printed, strict=True):
            theirs[name] += out_of_reach(lenient, name, instant.vertices.T, corners, oracle.torque)
            if len(points := getattr(result, name).vertices):
                ours[name] += out_of_reach(oracle, name, points, corners, oracle.window(effort, 0.02))
            radii[name].append((getattr(result, name).ball_radius, paper.ball_radius))
    rows = [
        (
            name,
            *(f"{np.mean(each[name]):.1%} of {len(each[name])}" for each in (theirs, ours)),
            *np.median(radii[name], axis=0),
        )
        for name in radii
    ]
    show(("Set", "pycapacity's vertices", "Our vertices", "Our radius", "Theorem 5's (force: Theorem 8's)"), rows)
