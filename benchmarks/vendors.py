"""`check` with no options on each robot in the clones that lie in the folder CAPABILITY_MONITOR_VENDORS.

A robot is a file named *.urdf or *.urdf.xacro. Grippers, sensors and files of macros are left out.
"""

import json
import os
import re
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import show

OUTCOMES = {
    "Names an argument": "Give it in the parameter",
    "Asks which arm": r"has \d+ arms",
    None: "no <link>|No joint moves",
}
COLUMNS = ("Loads", "Asks which arm", "Names an argument", "Fails")


def outcome(path):
    """Return a column; or None, if the file is no arm."""
    command = [sys.executable, "-m", "capability_monitor", "check", path, "--json", "--set", "sets=velocity"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"AMENT_PREFIX_PATH": ""})
    if done.stdout:
        return "Loads" if len(json.loads(done.stdout)["joints"]) > 2 else None
    found = next((name for name, words in OUTCOMES.items() if re.search(words, done.stderr)), "Fails")
    print(f"{path.name}: {done.stderr.strip()[:200]}\n" * (found == "Fails"), end="")
    return found


def main():
    """Print the counts."""
    if not (folder := os.environ.get("CAPABILITY_MONITOR_VENDORS")):
        sys.exit("Clone the vendors' repositories into one folder, and name it in CAPABILITY_MONITOR_VENDORS.")
    rows = []
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for clone in sorted(Path(folder).iterdir()):
            counts = Counter(pool.map(outcome, sorted([*clone.rglob("*.urdf"), *clone.rglob("*.urdf.xacro")])))
            rows.append((clone.name, *(counts[name] for name in COLUMNS)))
    show(("Repository", *COLUMNS), rows)
