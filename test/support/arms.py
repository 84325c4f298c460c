"""Real arms' URDFs, from the example-robot-data package."""

import sysconfig
from pathlib import Path

import pytest


def example_urdf(name):
    roots = [Path(sysconfig.get_path("purelib"), "cmeel.prefix"), *Path("/opt/ros").glob("*")]
    found = [path for root in roots if (path := root / "share/example-robot-data/robots" / name).is_file()]
    return found[0] if found else pytest.skip("example-robot-data is not installed")
