"""`fit`, on recordings whose torques come from plain pinocchio, and on a real one."""

import tracemalloc

import numpy as np
import pinocchio as pin
import pytest
import yaml
from guarded import Judge, guarded_panda
from oracle import START

NAMES = [f"panda_joint{k}" for k in range(1, 8)]
VISCOUS, COULOMB, OFFSET = np.linspace(0.2, 1.4, 7), np.linspace(1.2, 0.3, 7), np.array([0.5, -1, 0, 0.8, 0, -0.3, 0.1])


def record(path, seconds=20, load=1.5, moving=1, scale=1.0, phase=0.0, quantities=3):
    time, rates = np.arange(200 * seconds)[:, None] / 200, np.linspace(0.9, 2.1, 7)
    angle, size = rates * time + phase, 0.7 * np.broadcast_to(moving, 7)
    q, dq, ddq = START + size * np.sin(angle), size * rates * np.cos(angle), -size * rates**2 * np.sin(angle)
    model = Judge(guarded_panda(), loads=[load]).models[0]
    rigid = np.array([pin.rnea(*model, *state).copy() for state in zip(q, dq, ddq, strict=True)])
    effort = rigid + VISCOUS * dq + COULOMB * np.sign(dq) + OFFSET + np.random.default_rng(0).normal(0, 0.05, q.shape)
    header = ["time", *(f"{name}/{each}" for each in ("position", "velocity", "effort")[:quantities] for name in NAMES)]
    rows = np.hstack([time, q, dq, scale * effort])[:, : len(header)]
    np.savetxt(path, rows, "%.6f", ",", header=",".join(header), comments="")


def test_it_finds_the_load_and_the_friction_and_covers_other_motion(command, tmp_path):
    record("log.csv")
    assert command("fit", "log.csv", "--robot", "panda", "--write-config", "arm.yaml")[0] == 0
    found = yaml.safe_load((tmp_path / "arm.yaml").read_text())["/**"]["ros__parameters"]
    assert found["payload.mass"] == pytest.approx(1.5, abs=0.05)
    for name, truth in (("friction.viscous", VISCOUS), ("friction.coulomb", COULOMB), ("torque_offset", OFFSET)):
        assert found[name] == pytest.approx(truth, abs=0.2)
    assert (tmp_path / "arm_residual.png").stat().st_size > 10_000
    record("later.csv", 4, phase=2.0)
    stock, fitted = (command("replay", "later.csv", "--json", *more)[1] for more in ([], ["--config", "arm.yaml"]))
    assert ("prediction missed" in stock["statuses"], "prediction missed" in fitted["statuses"]) == (True, False)
    assert max(fitted["suggestion"]["torque"]) < 1.5 < 5 < max(stock["suggestion"]["torque"])


def test_what_was_not_excited_is_left_alone(command):
    record("log.csv", 8, moving=np.arange(7) != 4)
    facts = command("fit", "log.csv", "--json", "--set", "friction.viscous=0.7")[1]
    assert "the Coulomb friction of panda_joint5" in facts["left_alone"]
    assert facts["changes"]["friction.viscous"][4] == 0.7


@pytest.mark.parametrize(("options", "words"), [({"quantities": 2}, "no effort"), ({"scale": 0.1}, "motor current")])
def test_what_is_no_torque_is_refused(command, options, words):
    record("log.csv", 2, **options)
    code, _, error = command("fit", "log.csv")
    assert (code, words in error) == (2, True)


@pytest.mark.sweep
def test_memory_does_not_grow_with_the_length(command, monkeypatch):
    monkeypatch.setattr("capability_monitor.cli.fit.draw_fit", lambda *_: None)
    peaks = []
    for seconds in (30, 30, 120):
        record("log.csv", seconds)
        tracemalloc.start()
        assert command("fit", "log.csv")[0] == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 1e6  # the further rows would be 3 MB as arrays


@pytest.mark.sweep
def test_the_real_panda_has_no_hand(command, recordings):
    facts = command("fit", recordings / "panda.csv", "--robot", "panda", "--json", "--write-config", "arm.yaml")[1]
    assert facts["changes"]["absent_links"] == ["panda_hand"]
    assert max(facts["after"]) < 3 < max(facts["before"])
    for name, options, is_flagged in (
        ("panda", [], True),
        ("panda", ["--config", "arm.yaml"], False),
        ("fr3", [], False),
    ):
        doubts = command("replay", recordings / f"{name}.csv", "--json", *options)[1]["doubts"]
        assert any("the torque of" in doubt for doubt in doubts) == is_flagged
    assert (
        max(command("replay", recordings / "panda.csv", "--config", "arm.yaml", "--json")[1]["suggestion"]["torque"])
        <= 3
    )
