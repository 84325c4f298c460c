"""The median time of one evaluation of all four sets at 20 ms, on random chains of revolute joints."""

import numpy as np
from checks import chain
from common import show, timed

import capability_monitor as cm


def main():
    """Print the times."""
    rows, random = [], np.random.default_rng(0)
    for n in range(3, 13):
        robot, drawn = cm.Robot(chain(["revolute"] * n), acceleration_limit=10), random.uniform(-1, 1, (200, 2, n))
        plain, compiled = (
            1e3 * np.median(timed(cm.Monitor(robot, backend=name).evaluate, drawn[:count]))
            for name, count in (("pinocchio", 7), ("compiled", 200))
        )
        rows.append((n, plain, compiled, plain / compiled))
    show(("Joints", "pinocchio (ms)", "compiled (ms)", "Ratio"), rows)
