"""`fit` on the real Panda recording, and the median ball radii of `replay` on it, before and after."""

import json
import subprocess
import sys
import tempfile

import numpy as np
from common import show
from oracle import SETS
from recordings import recordings_folder


def main():
    """Print the residuals and the radii."""
    if not (path := recordings_folder().resolve() / "panda.csv").is_file():
        return print("Left out, since CAPABILITY_MONITOR_RECORDINGS names no folder with a panda.csv.")
    with tempfile.TemporaryDirectory() as folder:

        def run(name, *options):
            command = [sys.executable, "-m", "capability_monitor", name, path, "--robot", "panda", "--json", *options]
            return json.loads(subprocess.check_output(command, cwd=folder))

        def row(name, *options):
            facts = run("replay", *options)
            table = np.genfromtxt(f"{folder}/{facts['csv']}", delimiter=",", names=True)
            return name, max(facts["suggestion"]["torque"]), *(np.median(table[f"{each}_radius"]) for each in SETS)

        found, stock = run("fit", "--write-config", "fitted.yaml"), row("The preset")
        needed = run("replay")["suggestion"]["torque"]
        covering = row("The preset, with that torque stated", "--set", f"uncertainty.torque={needed}")
        rows = [stock, covering, row("Fitted", "--config", "fitted.yaml")]
    print(found["findings"][0])
    print(f"Largest residual where it was not fitted: {max(found['before']):.2f} Nm, then {max(found['after']):.2f}.\n")
    return show(("Model", "Torque error that it needs (Nm)", *SETS), rows)
