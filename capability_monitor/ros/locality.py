"""Keeps ROS traffic on this machine. It imports no ROS, so that it can act before ROS starts."""

from __future__ import annotations

import os


def local_environment() -> dict[str, str]:
    """Return the variables to set. Humble knows only the older one, of which later distributions warn."""
    is_later = os.environ.get("ROS_DISTRO", "") > "humble"
    return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"} | ({} if is_later else {"ROS_LOCALHOST_ONLY": "1"})
