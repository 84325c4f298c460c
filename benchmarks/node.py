"""The node beside the simulated 1 kHz Panda, with the Panda's preset."""

import re
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
from common import PANDA, show
from oracle import SETS
from probe import arrivals, rig_in_use
from visualization_msgs.msg import MarkerArray

import capability_monitor as cm
from capability_monitor.formats.parameter_files import read_parameters
from capability_monitor.model.bundled import preset_path

PRESET = {**read_parameters(preset_path("panda")), "urdf": "panda"}


def start_up(environment):
    """Return the seconds to a valid set, discovery included, and until the log names the compiled back end."""
    with rig_in_use() as rig:
        rig.start("simulator", PRESET)
        rig.listen_to_sets()
        time.sleep(3)
        started = time.time()
        rig.start("monitor", PRESET, environment)
        rig.next_set()
        first = time.time() - started
        return first, float(rig.until(lambda: re.search(r"\[([\d.]+)\].*on the compiled", rig.log()))[1]) - started


def steady(rate, sets=SETS, has_viewer=False):
    """Return the slowest topic's rate, the latency's median and 99th percentile, the load and the memory."""
    with rig_in_use() as rig:
        rig.start("simulator", PRESET)
        process = psutil.Process(rig.start("monitor", {**PRESET, "rate": rate, "sets": list(sets)}).pid)
        if has_viewer:
            rig.node.create_subscription(MarkerArray, "capability_monitor/markers", lambda _: None, 1, raw=True)
        rig.until(lambda: rig.diagnostics.get("back end") == "compiled")
        time.sleep(2)
        process.cpu_percent()
        with ThreadPoolExecutor(4) as pool:
            topics = list(pool.map(lambda name: arrivals(rig, name, 20), sets))
        valid = [each[each[:, 2] < cm.Status.EMPTY] for each in topics]
        slowest, ages = (
            min(len(each) / np.ptp(each[:, 0]) for each in valid),
            np.concatenate([each[:, 0] - each[:, 1] for each in valid]),
        )
        return (
            rate,
            ("all" if sets == SETS else ", ".join(sets)) + ", and markers" * has_viewer,
            slowest,
            *1e3 * np.percentile(ages, [50, 99]),
            process.cpu_percent(),
            process.memory_info().rss / 1e6,
        )


def main():
    """Print the figures."""
    cm.Monitor(PANDA, backend="compiled")
    show(
        (
            "`rate`",
            "Sets",
            "Measured (Hz)",
            "Median age (ms)",
            "99th percentile (ms)",
            "Of one core (%)",
            "Memory (MB)",
        ),
        [steady(100), steady(100, has_viewer=True), steady(1000, SETS[3:])],
    )
    with tempfile.TemporaryDirectory() as empty:
        rows = [("warm", *start_up({})), ("cold", *start_up({"XDG_CACHE_HOME": empty, "NUMBA_CACHE_DIR": empty}))]
    show(("Cache", "First valid set (s)", "Compiled back end in use (s)"), rows)
