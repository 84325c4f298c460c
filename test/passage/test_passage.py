"""The ranges over a panel, against dense samples of plain pinocchio."""

import numpy as np
import pytest
from checks import chain, joint, link, perturbed
from numpy.polynomial import polynomial

import capability_monitor as cm
from capability_monitor.enclosure.corners import by_corner
from capability_monitor.model.robot import mechanism_of
from capability_monitor.passage import ranges
from capability_monitor.passage.passage import Passage

BRANCH = joint("side", "l1", "weight", extra='<mimic joint="j1" multiplier="-1.5" offset="0.2"/>') + link("weight", 3)
ARMS = {
    "turns": (chain(["revolute"] * 5), None),
    "mixed": (chain(["prismatic", "revolute", "prismatic", "continuous"], 1), None),
    "branch": (chain(["revolute"] * 3, 2, BRANCH), {"side": ("j1", -1.5, 0.2)}),
}


def worst_excess(name, errors, span, backend, random):
    """Return by how much a sampled torque, rate, tip speed and tip travel pass their ranges, and the torque's width."""
    urdf, followers = ARMS[name]
    robot, errors = (
        cm.Robot(urdf, "tip", rotor_inertia=0.1, viscous_friction=2, coulomb_friction=1),
        cm.Uncertainty(**errors),
    )
    n = len(robot.joint_names)
    passage = Passage(mechanism_of(robot), errors, np.full(n, 4.0), backend=backend, capacity=8)
    terms = random.uniform(-1, 1, (8, n, 6)) * [1, 2, 3, 4, 5, 6] / np.maximum(5 * span, 1) ** np.arange(6)
    found, times = passage.torque_ranges(terms, np.full(8, span)), np.linspace(0, span, 41)
    excess = []
    for k, motion in enumerate(terms):
        oracle = perturbed(robot, errors, random, followers=followers, rows=range(6))
        wrench = np.concatenate(
            [size * (way := random.normal(size=3)) / np.linalg.norm(way) for size in (errors.force, errors.moment)]
        )

        def sample(t, oracle=oracle, motion=motion):
            q, dq, ddq = (polynomial.polyval(t, polynomial.polyder(motion.T, order)) for order in range(3))
            J, _, M, h = oracle.terms(q, dq)
            return M @ ddq + h + 0.1 * ddq + 2 * dq, np.sign(dq), J, dq

        samples = [sample(t) for t in times]
        torque = np.array([smooth + sign + wrench @ J for smooth, sign, J, _ in samples])
        rate = np.array([(sample(t + 1e-6)[0] - sample(t - 1e-6)[0]) / 2e-6 for t in times])
        speed = np.array([np.linalg.norm(J[:3] @ dq) for _, _, J, dq in samples])
        excess.append(
            [
                *(
                    np.maximum(low - each, each - high).max()
                    for each, (low, high) in zip((torque, rate), found[:, :, k], strict=True)
                ),
                speed.max() - by_corner(passage.ranges.speed)[k],
                (speed[1:] + speed[:-1]).mean() / 2 * span * 0.999 - by_corner(passage.ranges.travel)[k],
                np.median(found[0, 1, k] - found[0, 0, k] - np.ptp(torque, axis=0)),
            ]
        )
    return np.max(excess, axis=0)


@pytest.mark.parametrize("name", ARMS)
@pytest.mark.parametrize("errors", [{}, {"mass": 0.3, "payload": 2}, {"length": 0.02}, {"force": 30, "moment": 2}])
def test_every_instant_and_model_is_inside(name, errors, backend, random):
    for span in (0.02, 0.8):
        *excess, spare = worst_excess(name, errors, span, backend, random)
        assert max(excess) < 1e-5
        assert errors or span > 0.1 or spare < 1.1  # all but a doubt about the sign of the friction


def test_five_samples_alone_are_not_enough(monkeypatch, random):
    monkeypatch.setattr(ranges, "VALUE_ERROR", 0.0)
    monkeypatch.setattr(ranges, "SLOPE_ERROR", 0.0)
    assert worst_excess("turns", {}, 0.2, "pinocchio", random)[1] > 1e-3
