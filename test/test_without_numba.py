"""Everything works where numba is not installed, and says once how to get it."""

import subprocess
import sys

import pytest
from checks import CASES

START = "import sys; sys.modules['numba'] = None\n"
COMMAND = START + "from capability_monitor.cli.main import main; sys.exit(main(sys.argv[1:]))"
GUARD = f"""{START}import capability_monitor as cm
robot = cm.Robot.from_urdf(sys.argv[1], acceleration_limit=5, jerk_limit=100)
assert cm.Monitor(robot).evaluate([0, 0, 1], [0, 0, 0]).force.ball_radius > 5
guard = cm.Guard(robot, 0.05)
guard.reset([0, 0, 1])
assert abs([guard.step(target_position=[0.3, 0, 1]) for _ in range(30)][-1].position[0] - 0.3) < 1e-6
"""


@pytest.mark.parametrize(
    "arguments",
    [
        [COMMAND, "certify", CASES / "cubic_move.yaml"],
        [COMMAND, "retime", CASES / "lift_from_zero.yaml", "--robot", CASES / "lift.urdf"],
        [COMMAND, "replay", CASES / "numbered_rtde.csv", "--robot", CASES / "plain.urdf"],
        [COMMAND, "map", "force", "--robot", "planar", "--resolution", "2"],
        [COMMAND, "payload"],
        [GUARD, CASES / "plain.urdf"],
    ],
    ids=["certify", "retime", "replay", "map", "payload", "library"],
)
def test_it_works_and_names_the_remedy_once(arguments, tmp_path):
    done = subprocess.run([sys.executable, "-c", *arguments], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr.count("numba is not installed")) == (0, 1), done.stderr
