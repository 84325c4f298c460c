"""A MuJoCo Panda with a 3 kg load chases targets that jump: runs that break each kind of limit."""

import multiprocessing

import numpy as np
from closed_loop import KINDS, run
from common import show


def main():
    """Try the monitor, and then ever smaller constant limits until no run breaks any."""
    rows, scales = [], (1.0, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2)
    trials = [(None, range(100)), (None, range(100, 300)), *((scale, range(100)) for scale in scales)]
    with multiprocessing.get_context("fork").Pool() as pool:
        for scale, seeds in trials:
            broken, errors = zip(*pool.starmap(run, [(seed, scale) for seed in seeds]), strict=True)
            counts = ["" if scale and kind == "box" else sum(kind in each for each in broken) for kind in KINDS]
            name = f"the maker's limits × {scale}" if scale else "the monitor's sets"
            rows.append((name, f"{seeds[0]} to {seeds[-1]}", *counts, np.mean(errors)))
            if scale and not any(broken):
                break
    show(("Constraints", "Seeds", *KINDS, "Mean tip error (m)"), rows)
