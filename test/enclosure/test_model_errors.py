"""What the model's errors add to the bounds, against the sum of what each does alone in plain pinocchio."""

import itertools
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from checks import chain, link
from oracle import PANDA_ACCELERATION, START, Oracle, corner_state

import capability_monitor as cm

MIMIC = 'revolute <mimic joint="j0" multiplier="-1.5"/>'
CHAINS = {
    "one": ["revolute"],
    "two": ["revolute"] * 2,
    "three": ["revolute"] * 3,
    "welded": ["revolute", "fixed", "revolute", "fixed", "revolute"],
    "slides": ["revolute", "prismatic", "revolute", "prismatic", "revolute"],
    "mimic": ["revolute", "revolute", MIMIC, "revolute"],
}


def edited(urdf, shifts, factors):
    """Return the URDF with joints' origins shifted, and links' inertias scaled."""
    root = ET.fromstring(urdf)
    for name, shift in shifts.items():
        origin = root.find(f"joint[@name='{name}']/origin")
        origin.set("xyz", " ".join(map(str, np.array(origin.get("xyz").split(), float) + shift)))
    for name, factor in factors.items():
        for part in (root.find(f"link[@name='{name}']/inertial/{tag}") for tag in ("mass", "inertia")):
            part.attrib = {key: str(factor * float(value)) for key, value in part.attrib.items()}
    return ET.tostring(root, encoding="unicode")


def dynamics(oracle, q, dq):
    (_, _, M, h), g = oracle.terms(q, dq), oracle.terms(q, 0 * dq)[3]
    return np.r_[M.ravel(), g, h - g]


@pytest.mark.parametrize(("width", "speed_width"), [(0, 0), (0.1, 0), (0.3, 0.3)])
@pytest.mark.parametrize(("length", "mass"), [(1e-6, 0), (0, 0.2), (0.05, 0), (0.01, 0.5)])
@pytest.mark.parametrize("kinds", CHAINS.values(), ids=CHAINS)
def test_the_bounds_grow_by_all_that_the_errors_can_do(kinds, length, mass, width, speed_width, random):
    urdf = chain(kinds, seed=5).replace(link("tip", None), link("tip", 1.0 if len(kinds) < 3 else None))
    urdf = edited(urdf, {}, {f"l{len(kinds)}": 1e-9})  # or what the tip's error may do to it would hide the rest
    robot, moving = cm.Robot(urdf), [f"j{k}" for k, kind in enumerate(kinds) if kind != "fixed"] + ["tool"]
    n, links = len(robot.joint_names), [f"l{k + 1}" for k in range(len(kinds))] + ["tip"] * (len(kinds) < 3)

    def model(shifts, factors):
        followers = {"j2": ("j0", -1.5, 0)} if MIMIC in kinds else None
        return Oracle(edited(urdf, shifts, factors), "tip", robot.joint_names, followers=followers)

    def with_signs(signs):
        shifts, scales = length * signs[: -len(links)].reshape(-1, 3), 1 + mass * signs[-len(links) :]
        return model(dict(zip(moving, shifts, strict=True)), dict(zip(links, scales, strict=True)))

    nominal, alone = model({}, {}), [with_signs(signs) for signs in np.eye(3 * len(moving) + len(links))]
    box = cm.StateBox(*(cm.Interval.around(random.uniform(-1, 1, n), each) for each in (width, speed_width)))
    exact, doubted = (
        np.r_[bounds.M.rad.ravel(), bounds.g.rad, bounds.c.rad]
        for errors in (cm.Uncertainty(), cm.Uncertainty(length=length, mass=mass))
        for bounds in [cm.ModelBounds(robot, box, uncertainty=errors)]
    )
    for state in (corner_state(box, random) for _ in range(4 if width else 1)):
        center = dynamics(nominal, *state)
        changes = np.array([dynamics(each, *state) - center for each in alone])
        if not (length > 1e-6 or (length and mass)):  # the errors then add up
            assert (np.abs(changes).sum(0) <= doubted - exact + 1e-11).all()
        for entry in random.choice(len(center), 3):
            for sign in (-1, 1):
                worst = dynamics(with_signs(sign * np.sign(changes[:, entry])), *state)
                assert (np.abs(worst - center) <= doubted - exact + 1e-11).all()


@pytest.mark.parametrize("seed", range(4))
def test_tip_accelerations_hold_at_every_corner_for_every_extreme_model(seed, random):
    urdf = chain(["revolute"] * 3, seed, mass=8).replace('effort="400"', 'effort="120"')
    monitor = cm.Monitor(
        cm.Robot(urdf, acceleration_limit=200), backend="compiled", uncertainty=cm.Uncertainty(mass=0.1)
    )
    box = cm.StateBox(*(cm.Interval.around(random.uniform(-1, 1, 3), each) for each in (0.002, seed / 4)))
    points, worst = monitor.evaluate_box(box).acceleration.vertices, -np.inf
    for factors in itertools.product([0.9, 1.1], repeat=3):
        heavier = dict(zip(("l1", "l2", "l3"), factors, strict=True))
        oracle = Oracle(edited(urdf, {}, heavier), "tip", ["j0", "j1", "j2"])
        for signs in itertools.product([-1, 1], repeat=6):
            state = np.r_[box.position.mid, box.velocity.mid] + signs * np.r_[box.position.rad, box.velocity.rad]
            J, drift, M, h = oracle.terms(state[:3], state[3:])
            needed = np.linalg.solve(J, (points - drift).T).T
            worst = max(worst, np.abs(needed @ M + h).max())
    assert 110 < worst <= 120


@pytest.mark.parametrize("sway", [0.1, 0.5])
def test_each_witness_keeps_its_limits_at_every_velocity_corner(panda, sway, random):
    q, dq = START + random.uniform(-0.5, 0.5, 7), random.uniform(-0.5, 0.5, 7)
    robot = cm.Robot(panda.urdf, panda.tip, acceleration_limit=PANDA_ACCELERATION, torque_limit=6, gravity=[0, 0, 0])
    oracle = Oracle(panda.urdf, panda.tip, panda.joint_names)
    oracle.model.gravity.linear = np.zeros(3)
    monitor = cm.Monitor(robot, backend="compiled", uncertainty=cm.Uncertainty(payload=1e-3))
    assert not monitor.evaluate_box(cm.StateBox(q, cm.Interval.around(dq, sway))).acceleration.is_empty
    cycle, spare = monitor._evaluator.cycle, np.inf
    surface = cycle._witnesses.surface
    witnesses = cycle._witnesses.joint[np.unique(surface.faces[: surface.count])]
    for signs in itertools.product([-sway, sway], repeat=7):
        _, _, M, h = oracle.terms(q, dq + signs)
        chosen = witnesses - cycle._recourse_work.gain @ (h - oracle.terms(q, dq)[3])
        assert (np.abs(chosen) <= PANDA_ACCELERATION + 0.01).all()  # the load changes h a little
        spare = min(spare, 6 - np.abs(chosen @ M + h).max())
    assert -0.01 < spare < 0.1
