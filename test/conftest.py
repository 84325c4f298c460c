import json
import os
import warnings

import numpy as np
import pytest
from hypothesis import settings
from oracle import PANDA_ACCELERATION, Oracle
from recordings import recordings_folder

import capability_monitor as cm
from capability_monitor.cli.compile import build

# ROS traffic stays on this machine, in a domain of this run's own.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
os.environ["ROS_DOMAIN_ID"] = str(30 + os.getpid() % 60)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.fixture(params=["pinocchio", "compiled"])
def backend(request):
    if request.param == "compiled":
        pytest.importorskip("numba")
    return request.param


@pytest.fixture(scope="session")
def panda():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        limits = {"acceleration_limit": PANDA_ACCELERATION, "torque_rate_limit": 1000}
        return cm.Robot.from_urdf(cm.bundled_urdf("panda"), tip="panda_hand_tcp", **limits)


@pytest.fixture
def panda_oracle(panda):
    return Oracle(panda.urdf, panda.tip, panda.joint_names, acceleration=PANDA_ACCELERATION, rate=1000)


@pytest.fixture(scope="session")
def warm_cache():
    """Compile once, so that child processes find the machine code."""
    build(["monitor", "guard"])


@pytest.fixture
def recordings():
    folder = recordings_folder()
    if not folder.is_dir():
        pytest.skip("the recordings of real robots are other people's data, and are not beside this checkout")
    return folder


@pytest.fixture
def rig(warm_cache):
    pytest.importorskip("rclpy")
    from rig import Rig

    rig = Rig()
    yield rig
    rig.close()


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run capability-monitor in a scratch folder. Gives its exit code, output (parsed, with --json) and errors."""
    from capability_monitor.cli.main import main

    def run(*arguments):
        code, (out, err) = main([str(each) for each in arguments]), capsys.readouterr()
        return code, json.loads(out) if "--json" in arguments and out else out, err

    monkeypatch.chdir(tmp_path)
    return run
