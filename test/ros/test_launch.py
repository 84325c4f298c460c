"""The launch files, under the real `ros2 launch`, where that and this package are installed."""

import re
import shutil
import signal
import subprocess

import pytest

import capability_monitor as cm

pytest.importorskip("launch_ros")
if not shutil.which("ros2"):
    pytest.skip("ros2 is not on the PATH", allow_module_level=True)
from std_msgs.msg import Float64MultiArray


@pytest.fixture
def launch(rig):
    started = []

    def launch(file, *arguments):
        started.append(
            subprocess.Popen(["ros2", "launch", "capability_monitor", file, f"namespace:={rig.namespace}", *arguments])
        )
        rig.listen_to_sets()

    yield launch
    for process in started:
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0


def test_the_demo(rig, launch):
    launch("demo.launch.py", "rviz:=false", "horizon:=0.03")
    assert rig.next_set().valid_for == 0.03


def test_a_franka_is_found(rig, launch, panda):
    launch("panda.launch.py", "topic:=joint_states")
    rig.describe(panda.urdf)
    rig.drive()
    assert rig.next_set("joint_acceleration").polytope.ball_radius <= 7.5


def test_any_arm_with_a_file_that_ros_would_refuse(rig, launch, tmp_path):
    (tmp_path / "arm.yaml").write_text("acceleration_limit: [1, 1.5, 2, 2, 2, 2, 2]\r\n", encoding="utf-8-sig")
    launch(
        "monitor.launch.py",
        f"urdf:={cm.bundled_urdf('panda')}",
        "tip:=panda_link8",
        f"params_file:={tmp_path}/arm.yaml",
    )
    rig.drive()
    assert rig.next_set("joint_acceleration").polytope.ball_radius == pytest.approx(1)


def test_a_franka_without_inertials_is_found_in_its_drivers_namespace(rig, panda, tmp_path):
    bare = tmp_path / "bare.urdf"
    bare.write_text(re.sub("<inertial>.*?</inertial>", "", panda.urdf, flags=re.S))
    heard = rig.listen(Float64MultiArray, "/capability_monitor/constraints/force")
    rig.drive(topic="franka/joint_states")
    rig.describe(bare.read_text())
    for arguments in ([], [f"urdf:={bare}"]):
        with subprocess.Popen(["ros2", "launch", "capability_monitor", "panda.launch.py", *arguments]) as process:
            heard.clear()
            try:
                rig.until(lambda: heard and cm.decode_constraints(heard[-1]).polytope.ball_radius > 20)
            finally:
                process.send_signal(signal.SIGINT)


def test_the_guard_starts_with_a_simulated_arm(rig, launch):
    launch("guard.launch.py")
    rig.until(lambda: rig.diagnostics.get("summary") == "no target comes")
    assert rig.diagnostics["controller"] == f"{rig.namespace}/simulator/joint_trajectory"
