"""A MuJoCo Panda chases targets that jump, under one QP with other rows: of 100 runs, those that break a limit."""

import multiprocessing

import numpy as np
from closed_loop import KINDS, run
from common import show

SEEDS = range(1000, 1100)  # the braking was developed on seeds below 100
CASES = {"3 kg, known": (True, 0), "0 to 3 kg, not known": (False, 0), "3 kg, states 5 ms late": (True, 5)}
ROWS = {"monitor": "the monitor's set", "nominal": "nominal torque rows", "constant": "constant limits"}


def main():
    """Print the counts."""
    table = []
    with multiprocessing.get_context("fork").Pool() as pool:
        for case, options in CASES.items():
            for rows in list(ROWS)[: 3 if options == (True, 0) else 2]:
                broken, errors = zip(*pool.starmap(run, [(seed, rows, *options) for seed in SEEDS]), strict=True)
                counts = [sum(kind in each for each in broken) for kind in KINDS]
                table.append((case, ROWS[rows], *counts[:-1], counts[-1] if rows == "monitor" else "", np.mean(errors)))
    show(("Load", "Rows", *KINDS, "Mean tip error (m)"), table)
