"""The demo and the browser page, as real processes and in a real browser."""

import io
import json
import re
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest

pytest.importorskip("rclpy")
psutil = pytest.importorskip("psutil")
COMMAND = [sys.executable, "-m", "capability_monitor"]


@pytest.fixture
def start(warm_cache):
    started = []

    def start(*arguments):
        started.append(
            subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        )
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def line_with(process, pattern):
    return next(match for line in process.stdout if (match := re.search(pattern, line)))


def test_a_timed_demo_ends_with_a_summary(warm_cache):
    done = subprocess.run(
        [*COMMAND, "demo", "--duration", "4", "--json"], capture_output=True, text=True, timeout=120, check=True
    )
    summary = json.loads(done.stdout)
    assert summary["radii"]["velocity"]["greatest"] > summary["radii"]["velocity"]["least"] > 0.3
    assert float(summary["diagnostics"]["predictions missed (%)"]) == 0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_process_outlives_the_demo(start, number):
    demo = start("demo", "--controller")
    line_with(demo, "status ok")
    children = psutil.Process(demo.pid).children(recursive=True)
    demo.send_signal(number)
    output = demo.communicate(timeout=30)[0]
    assert len(children) >= 3
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in psutil.wait_procs(children, 5)[1])
    assert "Traceback" not in output
    assert (demo.returncode, "Summary" in output) == ((0, True) if number == signal.SIGINT else (-9, False))


def test_a_bad_recording_is_refused_before_anything_starts(start, tmp_path):
    (tmp_path / "log.csv").write_text("time,a/position\n0,1\n")
    demo = start("demo", "--recording", str(tmp_path / "log.csv"))
    assert "No column holds the position of panda_joint1" in demo.communicate(timeout=60)[0]
    assert demo.returncode == 2


def test_the_page_shows_the_nodes_markers(start, rig):
    pytest.importorskip("viser")
    playwright, image = pytest.importorskip("playwright.sync_api"), pytest.importorskip("PIL.Image")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    from rig import PANDA

    rig.start("monitor", {**PANDA, "markers.rate": 1, "rate": 20, "horizon": 0.03})
    rig.drive()
    view = start("view", "--namespace", rig.namespace, "--urdf", "panda", "--port", "18080")
    address = line_with(view, r"http://\S+")[0]
    assert {each.laddr.ip for each in psutil.Process(view.pid).net_connections("tcp") if each.status == "LISTEN"} == {
        "127.0.0.1"
    }
    with playwright.sync_playwright() as browsers:
        browser = browsers.chromium.launch(
            executable_path=chromium, args=["--enable-unsafe-swiftshader", "--disable-quic"]
        )
        page = browser.new_page(viewport={"width": 900, "height": 600})
        page.set_default_timeout(90_000)
        page.goto(address)

        def has_orange():
            red, _, blue = np.asarray(image.open(io.BytesIO(page.screenshot())).convert("RGB"), dtype=int)[200:, :500].T
            return (red - blue > 25).mean() > 0.01

        page.get_by_text("back end: compiled").wait_for()
        assert any(has_orange() for _ in range(40))
        page.get_by_label("force", exact=True).click()
        assert any(not has_orange() for _ in range(40))
        rig.edit = lambda _: []
        page.get_by_text("the joint states have stopped").wait_for()
        browser.close()
