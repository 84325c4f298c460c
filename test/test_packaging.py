"""The package installs with pip, and runs outside the checkout."""

import json
import os
import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def test_the_cache_needs_neither_the_install_nor_a_home(tmp_path):
    (tmp_path / "home").write_text("a file, in which no folder can be made")
    places = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path)}
    script = "from capability_monitor.enclosure import box; from capability_monitor.kernels import backends; "
    script += "backends.Runner('compiled')[box.split_box](box.allocate_box(1), box.allocate_middle(1))"
    subprocess.run([sys.executable, "-c", script], env=os.environ | places, check=True)
    assert list(tmp_path.glob("cache-*/**/*split_box*.nbc"))


@pytest.mark.sweep
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_it_installs_and_runs_elsewhere(route, tmp_path):
    def run(*command, cwd=tmp_path):
        return subprocess.check_output(
            [str(each) for each in command], cwd=cwd, text=True, env=os.environ | {"PYTHONPATH": ""}
        )

    source, python = tmp_path / "source", tmp_path / "venv/bin/python"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "*.egg-info", "build", "install", "log", "__pycache__")
    )
    if route == "git":
        for step in ("init -q", "add .", "-c user.name=test -c user.email=test@localhost commit -qm test"):
            run("git", *step.split(), cwd=source)
    else:
        run(sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", source)
    venv.create(tmp_path / "venv", with_pip=True)
    run(
        python,
        "-m",
        "pip",
        "install",
        "-q",
        "--no-deps",
        f"git+file://{source}" if route == "git" else next(tmp_path.glob("*.whl")),
    )
    shutil.rmtree(source)
    # The dependencies are borrowed from this environment, behind the new one's own packages.
    borrowed = [path for path in sys.path if any(path.startswith(each) for each in site.getsitepackages())]
    (next(tmp_path.glob("venv/lib/*/site-packages")) / "borrowed.pth").write_text("\n".join(borrowed))
    assert run(python, "-c", "import capability_monitor as cm; print(cm.__file__)").startswith(str(tmp_path))
    assert json.loads(run(python.with_name("capability-monitor"), "check", "fr3", "--json"))["radii"]["force"] > 20
    assert (tmp_path / "venv/share/capability_monitor/launch/panda.launch.py").is_file()
