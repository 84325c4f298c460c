"""Maps and pavings, against the oracle."""

import json
import os
import shutil
import signal
import sqlite3
from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest
from checks import chain
from oracle import START, Oracle
from scipy.sparse.csgraph import connected_components

import capability_monitor as cm
from capability_monitor.analysis import Paving, RadiusMap, link_reach, pave, radius_map, workers

STORED = Path(__file__).parent / "stored"


@pytest.fixture
def region(panda):
    limits, varied = panda.limits.position, np.isin(range(7), [1, 3])
    return cm.Interval(np.where(varied, limits.lower, START), np.where(varied, limits.upper, START))


def sampled_radii(oracle, name, boxes, random, count=150):
    """Return exact radii at corners and inner points of some of the boxes."""
    radii = []
    for k in random.permutation(len(boxes))[:count]:
        share = random.random(oracle.n)
        for place in (share, share.round()):
            radii.append(
                oracle.exact_radius(name, boxes.lower[k] + place * (boxes.upper[k] - boxes.lower[k]), 0 * share, None)
            )
    return np.array(radii)


def assert_same(first, second):
    assert (first.inside, first.outside, first.undecided) == (second.inside, second.outside, second.undecided)
    assert np.array_equal(first.components, second.components)


@pytest.mark.parametrize(("name", "radius"), [("velocity", 0.8), ("force", 48)])
def test_both_verdicts_hold(panda, panda_oracle, region, name, radius, random):
    paving = pave(panda, name, radius=radius, region=region, resolution=0.01)
    assert paving.is_complete
    assert paving.shares["undecided"] < 0.1
    assert sum(paving.shares.values()) == pytest.approx(1)
    assert (paving.undecided.upper - paving.undecided.lower).max() <= 0.01
    assert radius <= sampled_radii(panda_oracle, name, paving.inside, random).min() < 1.02 * radius
    assert radius > sampled_radii(panda_oracle, name, paving.outside, random).max() > 0.98 * radius


@pytest.mark.parametrize("name", ["velocity", "force"])
def test_maps_bound_every_cell_from_both_sides(name, random):
    robot = cm.Robot(chain(["revolute", "prismatic", "revolute", "revolute"], mass=3))
    oracle, whole = Oracle(robot.urdf, "tip", robot.joint_names), cm.Interval([0, -0.4, -2, -1], [0, 0.6, 2, 0])
    result = radius_map(robot, name, whole, 0.25)
    assert result.radius.shape == (1, 4, 16, 4)
    for cell in np.ndindex(result.radius.shape):
        exact = oracle.exact_radius(
            name, whole.lower + [0, 0.25, 0.25, 0.25] * (cell + random.random(4)), np.zeros(4), None
        )
        assert result.radius[cell] <= exact <= result.ceiling[cell]
    assert np.median(result.radius / result.ceiling) > 0.1


def test_regions_are_the_boxes_that_share_faces(panda, region):
    paving = pave(panda, "force", 49, region, 0.04)
    overlap = np.minimum(paving.inside.upper[:, None], paving.inside.upper) - np.maximum(
        paving.inside.lower[:, None], paving.inside.lower
    )
    count, labels = connected_components((overlap[..., [1, 3]].min(2) >= 0) & (overlap[..., [1, 3]].max(2) > 0))
    assert count > 1
    assert len(set(zip(labels, paving.components, strict=True))) == count == paving.components.max() + 1


def test_an_interrupted_job_resumes_and_repeats_nothing(panda, region, tmp_path, monkeypatch):
    job, whole, bounded = (panda, "velocity", 0.8, region, 0.04), pave(panda, "velocity", 0.8, region, 0.04), []

    def counting(survey, lower, upper, real=workers.radius_bounds):
        bounded.append(len(lower))
        return real(survey, lower, upper)

    def interrupt(_):
        if sum(bounded) > 1500:
            raise KeyboardInterrupt

    monkeypatch.setattr(workers, "radius_bounds", counting)
    with pytest.raises(KeyboardInterrupt):
        pave(*job, workers=1, journal=tmp_path / "journal", progress=interrupt)
    assert_same(pave(*job, workers=1, journal=tmp_path / "journal"), whole)
    assert sum(bounded) == whole.evaluated
    other = pave(cm.Robot(panda.urdf, panda.tip, velocity_limit=1), *job[1:], workers=1, journal=tmp_path / "journal")
    assert not len(other.inside)  # another robot's pieces are not taken for this one's


def test_the_budget_stops_a_job_cleanly(panda, region):
    whole, part = (pave(panda, "velocity", 0.8, region, 0.02, budget=budget) for budget in (10**6, 3000))
    assert not part.is_complete
    assert part.evaluated <= 3000
    assert whole.evaluated / 3 < part.estimate < 3 * whole.evaluated
    assert sum(part.shares.values()) == pytest.approx(1)
    assert pave(panda, "force", 40, panda.limits.position, 1e-4, budget=500).estimate > 1e12
    with pytest.raises(cm.SizeLimitError, match="budget"):
        radius_map(panda, "force", panda.limits.position, 0.1)


@pytest.mark.sweep
def test_a_cluster_gives_the_same_paving_though_a_worker_is_killed(panda, region, warm_cache):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        host="127.0.0.1", n_workers=2, threads_per_worker=1, dashboard_address=None
    ) as cluster:
        victims = [cluster.workers[0].pid]

        def kill(text):
            if victims and text.startswith("round 15"):
                os.kill(victims.pop(), signal.SIGKILL)

        remote = pave(panda, "velocity", 0.8, region, 0.02, scheduler=cluster.scheduler_address, progress=kill)
        assert not victims
        assert cluster.scheduler.n_tasks > 10
    assert_same(remote, pave(panda, "velocity", 0.8, region, 0.02))


def test_format_1_opens():
    paving, heat = Paving.load(STORED / "paving_1.npz"), RadiusMap.load(STORED / "map_1.npz")
    assert (paving.capability, paving.radius, paving.joint_names[0], paving.is_complete) == (
        "velocity",
        0.5,
        "joint1",
        True,
    )
    assert sum(paving.shares.values()) == pytest.approx(1)
    assert len(paving.components) == len(paving.inside) > 0
    assert (heat.radius <= heat.ceiling).all()


def test_a_journal_of_format_1_opens(command):
    job = ("pave", "--robot", "planar", "--radius", 0.6, "--resolution", 0.05, "--workers", 1, "--json")
    fresh = command(*job)[1]["shares"]
    shutil.copy(STORED / "journal_1", "velocity_paving.journal")
    assert command(*job)[1]["shares"] == pytest.approx(fresh)


def test_other_files_are_refused_and_left_alone(panda, region, tmp_path):
    np.savez(tmp_path / "newer.npz", header=json.dumps({"format": "capability_monitor.paving", "version": 2}))
    (tmp_path / "text.npz").write_text("text")
    for name, words in (("newer.npz", "upgrade"), ("text.npz", "not a saved"), (STORED / "map_1.npz", "not a saved")):
        with pytest.raises(cm.InputError, match=words):
            Paving.load(tmp_path / name)
    sqlite3.connect(tmp_path / "theirs.db").execute("CREATE TABLE notes (text)").connection.close()
    for name in ("theirs.db", "text.npz"):
        with pytest.raises(cm.InputError, match="journal"):
            pave(panda, "force", 40, region, 1, journal=tmp_path / name)
    assert (tmp_path / "text.npz").read_text() == "text"


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    paving = Paving.load(STORED / "paving_1.npz")
    paving.save(tmp_path / "kept.npz")
    monkeypatch.setattr(np, "savez_compressed", lambda file, **_: (file.write(b"half"), os.write(-1, b"")))
    with pytest.raises(cm.InputError, match="Cannot write"):
        paving.save(tmp_path / "kept.npz")
    assert os.listdir(tmp_path) == ["kept.npz"]
    assert_same(Paving.load(tmp_path / "kept.npz"), paving)


def test_the_reach_holds_the_tip(random):
    robot = cm.Robot(chain(["revolute", "prismatic", "revolute"]))
    boxes, model = link_reach(robot, cm.Interval.around([1, 0, 1], 0.1))["tip"], pin.buildModelFromXML(robot.urdf)
    for q in random.uniform(-0.1, 0.1, (50, 3)) + np.array([1, 0, 1]):
        pin.framesForwardKinematics(model, data := model.createData(), q)
        tip = data.oMf[model.getFrameId("tip")].translation
        assert ((boxes.lower <= tip) & (tip <= boxes.upper)).all(1).any()
    assert boxes.rad.max() < 0.03


def test_the_commands(command, tmp_path):
    paving = ("pave", "--robot", "planar", "--radius", 0.6, "--resolution", 0.05, "--json")
    code, facts, _ = command(*paving, "--budget", 200)
    assert (code, facts["complete"], (tmp_path / "velocity_paving.journal").exists()) == (1, False, True)
    code, facts, _ = command(*paving, "--connected")
    assert (code, facts["shares"]) == (0, Paving.load("velocity_paving.npz").shares)
    assert sorted(os.listdir(tmp_path)) == ["velocity_paving.npz", "velocity_paving.png"]
    assert command(*paving, "--min-inside", 99)[0] == 1
    code, facts, _ = command("map", "force", "--joints", "panda_joint2=-1:1", "--require", 20, "--json")
    assert (code, facts["cells"], facts["least"]) == (0, 100, RadiusMap.load("force_map.npz").radius.min())
    assert command("map", "force", "--joints", "2=-1:1", "--require", 45)[0] == 1
    assert "panda_hand_tcp" in command("map", "reach", "--joints", "2=0:0.2", "4=-2:-1.8")[1]
    assert "Did you mean 'panda_joint2'" in command("map", "--joints", "panda_jont2")[2]
