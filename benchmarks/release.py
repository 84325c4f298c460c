"""This checkout against release 0.1.0, from git's history: the compile, one evaluation, and the results."""

import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import show, states

RELEASE = "559cc98"
ROOT = Path(__file__).resolve().parents[1]
# Runs in either checkout. It answers each batch of states with the times and the radii.
WORKER = """
import pickle, sys, time
import capability_monitor as cm
limits = {"acceleration_limit": [15, 7.5, 10, 12.5, 15, 20, 20], "torque_rate_limit": 1000}
robot, start = cm.Robot.from_urdf(cm.bundled_urdf("panda"), "panda_hand_tcp", **limits), time.perf_counter()
exact = cm.Monitor(robot, backend="compiled")
answer = time.perf_counter() - start
errors = dict(time=0.002, position=5e-4, velocity=0.02, mass=0.05, effort=0.3, length=5e-4, payload=0.1)
preset = cm.Monitor(robot, backend="compiled", uncertainty=cm.Uncertainty(torque=[3, 3, 3, 3, 1, 1, 0.5], **errors))
def row(monitor, state):
    start = time.perf_counter()
    found = monitor.evaluate(*state)
    sets = found.velocity, found.force, found.acceleration, found.joint_acceleration
    return [time.perf_counter() - start, *(each.ball_radius for each in sets)]
while True:
    pickle.dump(answer, sys.stdout.buffer)
    sys.stdout.flush()
    if not (batch := pickle.load(sys.stdin.buffer)):
        break
    answer = [[row(monitor, state) for state in batch] for monitor in (exact, preset)]
"""


def ask(worker, batch):
    """Hand a worker a batch, and return its answer."""
    pickle.dump(batch, worker.stdin)
    worker.stdin.flush()
    return pickle.load(worker.stdout) if batch else worker.wait()


def main():
    """Print the ratios. The two take turns, so that they share the machine's noise."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        workers, compiles, drawn = [], [], states(2000)
        for source in (folder, ROOT):
            options = {"cwd": source, "env": {**os.environ, "NUMBA_CACHE_DIR": f"{folder}/cache"}}
            workers.append(
                subprocess.Popen(
                    [sys.executable, "-c", WORKER], stdin=subprocess.PIPE, stdout=subprocess.PIPE, **options
                )
            )
            compiles.append(pickle.load(workers[-1].stdout))
        answers = [[ask(worker, drawn[start : start + 100]) for worker in workers] for start in range(0, 2000, 100)]
        for worker in workers:
            ask(worker, [])
    then, now = np.concatenate(answers, axis=2)
    times = [("Compile, from a cold cache (s)", *compiles)]
    for k, name in enumerate(("no uncertainty", "the `panda` preset")):
        times.append((f"`evaluate`, with {name} (ms)", 1e3 * np.median(then[k, :, 0]), 1e3 * np.median(now[k, :, 0])))
    show(("Measure", "0.1.0", "Now", "Ratio"), [(name, a, b, b / a) for name, a, b in times])
    rows = []
    for name, before, after in zip(
        ("velocity", "force", "acceleration", "joint_acceleration"), then[0].T[1:], now[0].T[1:], strict=True
    ):
        ratios = after[before > 0] / before[before > 0]
        rows.append(
            (
                name,
                f"{np.mean(abs(ratios - 1) < 1e-9):.1%}",
                *(f"{each:.4f}" for each in np.percentile(ratios, [1, 50, 99])),
            )
        )
    show(
        ("Ball radius over 0.1.0's, with no uncertainty", "Equal to 9 digits", "1st percentile", "Median", "99th"), rows
    )
