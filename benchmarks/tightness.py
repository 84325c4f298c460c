"""Our ball radius over the least exact one among 128 sampled corner states, on 60 Panda states.

Each cell: median, tenth percentile, median volume ratio, share of empty sets. The volume is set against that of the
intersection of the sampled exact sets. States whose exact radius is 0 have no radius ratio.
"""

import numpy as np
from common import PANDA, oracle_of, show, states
from oracle import SETS, corner_state, vertices
from scipy.spatial import ConvexHull

import capability_monitor as cm


def ratios(oracle, result, name, window, random):
    """Return the ratio of the radii, that of the volumes, and whether our set is empty."""
    exact, ours = (
        [oracle.exact_set(name, *corner_state(result.box, random), window) for _ in range(128)],
        getattr(result, name),
    )
    if any(each is None for each in exact):
        return np.nan, np.nan, ours.is_empty
    H, d = (np.concatenate(part) for part in zip(*exact, strict=True))
    if name == "joint_acceleration":  # in seven dimensions, count random points of the limits' box
        points = random.uniform(*oracle.acceleration, (4000, 7))
        size, whole = ((points @ rows.T <= ends).all(1).sum() for rows, ends in ((ours.H, ours.d), (H, d)))
    else:
        corners = vertices(H, d)
        size, whole = ours.volume, 0 if corners is None else ConvexHull(corners, qhull_options="QJ").volume
    return ours.ball_radius / d.min() if d.min() > 0 else np.nan, size / whole if whole else np.nan, ours.is_empty


def cell(measured):
    """Return one cell's four figures."""
    radius, volume, empty = np.array(measured, dtype=float).T
    radii = (
        "no exact ball"
        if np.isnan(radius).all()
        else f"**{np.nanmedian(radius):.3f}**, {np.nanpercentile(radius, 10):.2f}"
    )
    return f"{radii}, {np.nanmedian(volume):.2f}, {empty.mean():.0%}"


def main():
    """Print the ratios."""
    oracle, random, rows = oracle_of(), np.random.default_rng(0), []
    for horizon, accuracy in ((0.01, 1), (0.02, 1), (0.05, 1), (0.1, 1), (0.1, 32)):
        monitor = cm.Monitor(PANDA, horizon, backend="compiled", accuracy=accuracy)
        results = [(monitor.evaluate(*state), oracle.window(state[2], horizon)) for state in states(60)]
        cells = [cell([ratios(oracle, result, name, window, random) for result, window in results]) for name in SETS]
        rows.append((f"{1e3 * horizon:g} ms", accuracy, *cells))
    show(("Horizon", "`accuracy`", *SETS), rows)
