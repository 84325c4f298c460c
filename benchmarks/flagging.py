"""How soon the torque check sets PREDICTION_MISSED on a MuJoCo Panda with its preset, in 100 runs each."""

import multiprocessing

import numpy as np
from common import show
from disturbed import first_flag

SEEDS = range(1000, 1100)
CASES = {"None": (0, 0), "A push of 30 N, in a random direction": (30, 0), "An unstated load of 2 kg": (0, 2)}


def main():
    """Print the counts and the delays."""
    rows = []
    with multiprocessing.get_context("fork").Pool() as pool:
        for name, sizes in CASES.items():
            delays = 1e3 * np.array(
                [each[0] for each in pool.starmap(first_flag, [(k, *sizes) for k in SEEDS]) if each]
            )
            in_time = int(((delays >= 0) & (delays <= 100)).sum())
            rows.append((name, len(delays), in_time, *(np.percentile(delays, [50, 100]) if len(delays) else ["", ""])))
    show(("Disturbance", "Flagged", "Within 100 ms", "Median delay (ms)", "Longest"), rows)
