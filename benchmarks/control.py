"""A MuJoCo Panda with a 3 kg load chases targets that jump: runs, of 100, that break each kind of limit."""

import multiprocessing

import numpy as np
from closed_loop import KINDS, run
from common import show


def main():
    """Try the monitor, and then ever smaller constant limits until no run breaks any."""
    rows = []
    with multiprocessing.get_context("fork").Pool() as pool:
        for scale in (None, 1.0, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2):
            broken, errors = zip(*pool.starmap(run, [(seed, scale) for seed in range(100)]), strict=True)
            counts = ["" if scale and kind == "box" else sum(kind in each for each in broken) for kind in KINDS]
            rows.append((f"the maker's limits × {scale}" if scale else "the monitor's sets", *counts, np.mean(errors)))
            if scale and not any(broken):
                break
    show(("Constraints", *KINDS, "Mean tip error (m)"), rows)
