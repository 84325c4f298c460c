"""Where the recordings of real robots are. They are other people's data, and no part of this repository."""

import os
from pathlib import Path


def recordings_folder():
    return Path(os.environ.get("CAPABILITY_MONITOR_RECORDINGS") or Path(__file__).parents[3] / "shared" / "recordings")
