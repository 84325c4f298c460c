"""A paving and a map of the Panda's joints 2 and 4, at a resolution of 0.01, on one core and on all."""

import os

import numpy as np
from common import PANDA, show, timed
from oracle import START

import capability_monitor as cm
from capability_monitor.analysis import pave, radius_map


def main():
    """Print the times."""
    varied, limits = np.isin(range(7), [1, 3]), PANDA.limits.position
    region = cm.Interval(np.where(varied, limits.lower, START), np.where(varied, limits.upper, START))
    jobs = {
        "pave, velocity of 0.8": lambda workers: pave(PANDA, "velocity", 0.8, region, 0.01, workers=workers),
        "map, force": lambda workers: radius_map(PANDA, "force", region, 0.01, workers=workers),
    }
    print(f"Undecided: {jobs['pave, velocity of 0.8'](None).shares['undecided']:.1%}\n")
    times = {name: timed(job, [(1,), (None,)]) for name, job in jobs.items()}
    show(
        ("Job", "1 core (s)", f"{os.cpu_count()} cores (s)", "Ratio"),
        [(name, *each, each[0] / each[1]) for name, each in times.items()],
    )
