"""Builds with colcon, as an ament_python package, and with pip."""

import os
import sys
from glob import glob

from setuptools import find_packages, setup

NAME = "capability_monitor"
NEEDS = ["numpy", "scipy>=1.8", "pin>=2.6", "numba", "pyyaml", "xacro", "daqp", "matplotlib", "rosbags"]
ROS = ["rclpy[fastrtps]", "sensor-msgs", "visualization-msgs", "diagnostic-msgs", "trajectory-msgs"]
FEATURES = {
    "cluster": ["dask[distributed]"],
    "web": ["viser>=1.1"],
}
TEST = [
    "pytest",
    "pytest-xdist",
    "hypothesis",
    "mpmath",
    "example-robot-data",
    "mujoco",
    "playwright",
    "pycapacity",
    "psutil",
]
RIVALS = ["ruckig", "toppra"]

# With colcon, rosdep brings the dependencies, and `ros2 run` looks for executables in lib/<package>.
# With pip, the dependencies are listed here, and executables belong on the PATH.
WITH_COLCON = "COLCON" in os.environ and "bdist_wheel" not in sys.argv
SCRIPTS = {"install": {"install_scripts": f"$base/lib/{NAME}"}, "develop": {"script_dir": f"$base/lib/{NAME}"}}

setup(
    python_requires=">=3.10",  # not in setup.cfg, whose parsed form colcon cannot read
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed", "data/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.py")),
        (f"share/{NAME}/config", glob("config/*")),
    ],
    install_requires=[] if WITH_COLCON else NEEDS,
    extras_require={
        "ros": [f"ros-{name}" for name in ROS],
        "ros-jazzy": [f"ros-jazzy-{name}" for name in ROS],
        **FEATURES,
        "bench": RIVALS,
        "test": [*TEST, *(name for names in FEATURES.values() for name in names)],
    },
    options=SCRIPTS if WITH_COLCON else {},
)
