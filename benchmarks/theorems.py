"""The paper's Table III, for a 6 by 7 Jacobian ± 0.01: median ms. A shape's time is on a set that is built already."""

import numpy as np
from common import show, timed

from capability_monitor import Interval
from capability_monitor.sets import image_set, tolerance_set

CENTER, BOX = np.full(6, 0.01), Interval.around(np.zeros(7), 1)
COLUMNS = {
    "Ω(A)": lambda A: image_set(A, BOX),
    "Ω([A])": lambda A: image_set(Interval.around(A, 0.01), BOX),
    "Σ(A)": lambda A: tolerance_set(A.T, BOX),
    "Σ([A])": lambda A: tolerance_set(Interval.around(A.T, 0.01), BOX),
}
SHAPES = {
    "Cube at a point": lambda each: each.largest_cube(CENTER),
    "Free cube": lambda each: each.largest_cube(),
    "Ball at a point": lambda each: each.largest_ball(CENTER),
    "Free ball, exact": lambda each: each.largest_ball(),
}


def main():
    """Print the times."""
    matrices, rows = [(each,) for each in np.random.default_rng(0).normal(size=(200, 6, 7))], []
    rows.append(
        (
            "Half-spaces",
            *(1e3 * np.median(timed(lambda A, build=build: build(A).H, matrices)) for build in COLUMNS.values()),
        )
    )
    built = [[(build(A),) for (A,) in matrices] for build in COLUMNS.values()]
    for sets in built:
        timed(lambda each: each.H, sets)
    rows += [(name, *(1e3 * np.median(timed(shape, sets)) for sets in built)) for name, shape in SHAPES.items()]
    for name, center in (("Ball at a point, quick", CENTER), ("Free ball, Theorem 9", None)):
        times = [timed(lambda each, center=center: each.largest_ball(center, exact=False), sets) for sets in built[2:]]
        rows.append((name, "", "", *1e3 * np.median(times, axis=1)))
    show(("", *COLUMNS), rows)
